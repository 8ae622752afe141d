"""Carrying the recipe, the unit and users' names through a file's header, as harmless text."""

import re
from collections.abc import Iterable
from typing import Any
from urllib.parse import quote, unquote

from particles.mesh import Mesh
from particles.mesh.lengths import UNITS

_WIDTH = 200  # MeshLab fails on a PLY comment of over 509 characters
_SAFE = " !\"'()*+,-./:;<=>?@[]^_{|}%"
# Some readers act on these words wherever they stand, even in a comment.
_KEYWORDS = re.compile(r"e(?=nd_header|lement)|t(?=exturefile)|m(?=tllib)|u(?=semtl)", re.I)


def _escape(match: re.Match[str]) -> str:
    return f"%{ord(match[0]):02X}"


def comments(mesh: Mesh) -> list[str]:
    """Short lines of ASCII: `recipe:` starts a line of the recipe, and `recipe+` continues it."""
    lines = [f"unit: {encoded_name(mesh.unit)}"] if mesh.unit else []
    for line in (mesh.recipe or "").removesuffix("\n").split("\n") if mesh.recipe else []:
        text = quote(re.sub("%(?=[0-9a-fA-F]{2})", "%25", line), _SAFE)
        text = _KEYWORDS.sub(_escape, text)
        for start in range(0, len(text) or 1, _WIDTH):
            # Tools trim lines, so a space at the end is spelt out.
            piece = re.sub(" $", _escape, text[start : start + _WIDTH])
            lines.append(f"recipe{'+' if start else ':'} {piece}".rstrip())
    return lines


def from_comments(lines: Iterable[str]) -> dict[str, Any]:
    """The keyword arguments of `Mesh` that `comments` wrote."""
    pieces, unit = [], None
    for line in lines:
        if line.startswith(("recipe:", "recipe+")):
            pieces.append(("\n" if line[6] == ":" else "") + line[8:].rstrip())
        elif line.startswith("unit: ") and line[6:].rstrip() in UNITS:
            unit = line[6:].rstrip()
    recipe = unquote("".join(pieces)[1:]) + "\n" if pieces else None
    return {"recipe": recipe, "unit": unit}


def encoded_name(name: str, reserved: Iterable[str] = ()) -> str:
    """An array's name as one word that means nothing to a reader. `unquote` restores it."""
    word = _KEYWORDS.sub(_escape, quote(name, safe=""))
    # Readers ignore the case of their own words, and VTK keeps a prefix for its bookkeeping.
    taken = word.lower() in reserved or word.startswith("vtk")
    return re.sub("^.", _escape, word) if taken else word or "_"
