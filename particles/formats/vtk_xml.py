"""The true lengths of the arrays in a VTP or VTU file. VTK reads only as much as a piece claims."""

import base64
import re
from collections.abc import Iterator
from xml.etree import ElementTree

import numpy as np

_COUNTS = {"Points": "NumberOfPoints", "Cells": "NumberOfCells", "Polys": "NumberOfPolys"}
_COUNTS["Strips"] = "NumberOfStrips"


def holds_more_than_it_claims(raw: bytes) -> bool:
    """For a file that VTK has read."""
    try:
        return any(length > claimed for length, claimed in _lengths(raw))
    except (ElementTree.ParseError, ValueError, LookupError, TypeError):  # VTK is more lenient
        return False


def _lengths(raw: bytes) -> Iterator[tuple[int, int]]:
    start = re.search(rb"<AppendedData([^>]*)>\s*_", raw)
    root = ElementTree.fromstring(raw[: start.start()] + b"</VTKFile>" if start else raw)
    for piece in root.iter("Piece"):
        for section, count in _COUNTS.items():
            path = "Points/DataArray" if section == "Points" else f"{section}/*[@Name='offsets']"
            if (array := piece.find(path)) is None:
                continue
            if array.get("format") == "ascii":
                length = len((array.text or "").split())
            else:
                if start and array.get("format") == "appended":
                    at = start.end() + int(array.get("offset", 0))
                    head, encoded = raw[at : at + 32], b"base64" in start[1]
                else:
                    head, encoded = (array.text or "").lstrip()[:32].encode(), True
                size = _stated_bytes(root, head, encoded)
                length = size // np.dtype(array.get("type", "").lower()).itemsize
            yield length // int(array.get("NumberOfComponents", 1)), int(piece.get(count, 0))


def _stated_bytes(root: ElementTree.Element, head: bytes, encoded: bool) -> int:
    """From the words before the data: its size, or its blocks, their size and that of the last."""
    order = ">" if root.get("byte_order") == "BigEndian" else "<"
    word = np.dtype(order + ("u8" if root.get("header_type") == "UInt64" else "u4"))
    count = 3 if root.get("compressor") else 1
    if encoded:
        head = base64.b64decode(head[: -(-count * word.itemsize // 3) * 4])
    words = np.frombuffer(head, word, count).tolist()
    if count == 1:
        return int(words[0])
    blocks, size, last = words
    return int(blocks * size if not last else (blocks - 1) * size + last)
