"""PLY: point data as vertex properties, a colour ramp, and the recipe in comments."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from particles.errors import ParticlesError, shown
from particles.files.digits import DOUBLE_DIGITS, SINGLE_DIGITS, format_rows, parse_rows
from particles.files.text import plain, wide_encoding
from particles.formats import notes, polygons
from particles.formats.colours import RAMP, Colouring
from particles.formats.output import Output, needs_doubles
from particles.mesh import Mesh
from particles.runtime.arrays import Array, Integers
from particles.runtime.jit import kernel

_COLOURS = ("red", "green", "blue")
_NOT_DATA = ("x", "y", "z", *_COLOURS, "alpha", "nx", "ny", "nz", "s", "t")
_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
_TYPES |= {"float": "f4", "double": "f8", "int64": "i8", "uint64": "u8"}
_TYPES |= {np.dtype(code).name: code for code in _TYPES.values()}
_FACE = np.dtype([("count", "u1"), ("corners", "<i4", 3)])
_FACE_LISTS = ("vertex_indices", "vertex_index")


def write(mesh: Mesh, output: Output) -> None:
    colouring, position = Colouring.of(mesh), "f8" if needs_doubles(mesh) else "f4"
    data = {
        notes.encoded_name(name, _NOT_DATA): values.astype(
            "f4" if values.dtype == "f4" else "f8", copy=False
        )
        for name, values in mesh.point_data.items()
    }
    kinds = dict.fromkeys("xyz", position) | {name: v.dtype.str[1:] for name, v in data.items()}
    lines = ["ply", f"format {'ascii' if output.ascii else 'binary_little_endian'} 1.0"]
    lines += [f"comment {line}" for line in notes.comments(mesh)]
    if colouring:
        lines.append(f"comment colours: from {colouring.low:.6g} to {colouring.high:.6g}")
    lines.append(f"element vertex {len(mesh.vertices)}")
    lines += [f"property {'float' if k == 'f4' else 'double'} {name}" for name, k in kinds.items()]
    # meshio reads `uchar` as signed.
    lines += [f"property uint8 {name}" for name in _COLOURS if colouring]
    lines += [f"element face {len(mesh.faces)}", "property list uint8 int vertex_indices"]
    file = output.open()
    file.write("\n".join([*lines, "end_header\n"]).encode("ascii"))

    def vertex_text(rows: slice) -> Array:
        columns = [mesh.vertices[rows].astype(position), *(v[rows] for v in data.values())]
        columns += [RAMP[colouring.levels(colouring.values[rows])]] if colouring else []
        table = np.column_stack(columns)
        template = " ".join(f"{{{column}}}" for column in range(table.shape[1])) + "\n"
        digits = DOUBLE_DIGITS if "f8" in kinds.values() else SINGLE_DIGITS
        return format_rows(template, table, digits)

    layout: list[Any] = [("xyz", "<" + position, (3,)), ("rgb", "u1", (3 if colouring else 0,))]
    layout[1:1] = [(f"data {name}", "<" + kinds[name], ()) for name in data]

    def vertex_bytes(rows: slice) -> Array:
        records = np.empty(rows.stop - rows.start, layout)
        _copy_triples(mesh.vertices[rows], records["xyz"])
        for name, values in data.items():
            records[f"data {name}"] = values[rows]
        if colouring:
            _paint(colouring.levels(colouring.values[rows]), RAMP, records["rgb"])
        return records.view(np.uint8)

    def face_text(rows: slice) -> Array:
        return format_rows("3 {0} {1} {2}\n", mesh.faces[rows])

    def face_bytes(rows: slice) -> Array:
        records = np.full(_FACE.itemsize * (rows.stop - rows.start), 3, np.uint8)
        _copy_triples(mesh.faces[rows], records.view(_FACE)["corners"])
        return records

    output.stream(file, len(mesh.vertices), vertex_text if output.ascii else vertex_bytes)
    output.stream(file, len(mesh.faces), face_text if output.ascii else face_bytes)


# NumPy copies into the unaligned fields of a record several times more slowly than these do.
@kernel
def _copy_triples(source: Array, target: Array) -> None:
    for row in range(len(source)):
        target[row, 0], target[row, 1], target[row, 2] = (
            source[row, 0],
            source[row, 1],
            source[row, 2],
        )


@kernel
def _paint(levels: Array, ramp: Array, target: Array) -> None:
    for row in range(len(levels)):
        level = levels[row]
        target[row, 0], target[row, 1], target[row, 2] = (
            ramp[level, 0],
            ramp[level, 1],
            ramp[level, 2],
        )


@dataclass
class _Element:
    name: str
    count: int
    properties: dict[str, list[str]] = field(default_factory=dict)
    """The type of each scalar, or the types of each list's count and items."""

    def add(self, name: str, *kinds: str) -> None:
        if name in self.properties:
            raise ParticlesError(f"its {self.plural} have the property {shown(name)} twice")
        self.properties[name] = [_TYPES[kind] for kind in kinds]

    @property
    def scalars(self) -> list[str]:
        return [name for name, kinds in self.properties.items() if len(kinds) == 1]

    @property
    def plural(self) -> str:
        return {"vertex": "vertices", "face": "faces"}.get(self.name, f"rows of {shown(self.name)}")

    @property
    def face_list(self) -> str:
        for name in _FACE_LISTS:
            if len(self.properties.get(name, ())) == 2:
                return name
        raise ParticlesError("its faces have no list of vertex_indices")


def read(path: Path) -> Mesh:
    raw = path.read_bytes()
    raw = plain(raw) if wide_encoding(raw) else raw
    start = re.match(rb"(?:\xef\xbb\xbf)?\s*ply[ \t]*(\r\n|\r|\n)", raw, re.I)
    if not start:
        raise ParticlesError("it does not start with 'ply', so it is not a PLY file")
    # Only a header in CRLF may end with it: in any other, the data could start with that LF.
    ending = rb"\r\n|\r|\n" if start[1] != b"\r" else rb"\r"
    end = re.search(rb"[\r\n][ \t]*end_header[ \t]*(?:" + ending + rb")", raw, re.I)
    if not end:
        raise ParticlesError("the header has no end: the file is truncated")
    layout, elements, comments = _header(plain(raw[start.end() : end.start()]).decode("latin-1"))
    body = memoryview(raw)[end.end() :]
    if layout == "ascii":
        columns, faces, rest = _read_text(plain(bytes(body)), elements)
    else:
        columns, faces, rest = _read_binary(body, elements, ">" if "big" in layout else "<")
    if not {"x", "y", "z"} <= set(columns):
        raise ParticlesError("it has no vertices with x, y and z")
    data = {unquote(name): values for name, values in columns.items() if name not in _NOT_DATA}
    vertices = np.column_stack([columns[axis] for axis in "xyz"])
    mesh = Mesh(vertices, faces, data, **notes.from_comments(comments))
    polygons.check_rest(path, rest, 4)
    return mesh


def _header(text: str) -> tuple[str, list[_Element], list[str]]:
    layout, elements, comments = "", list[_Element](), []
    for line in text.split("\n"):
        match line.lower().split():
            case ["format", "ascii" | "binary_little_endian" | "binary_big_endian" as layout, *_]:
                pass
            case ["comment" | "obj_info", *_] | []:
                comments.append(line.lstrip()[len("comment ") :])
            case ["element", name, count] if re.fullmatch("[0-9]{1,30}", count):
                elements.append(_Element(name, int(count)))
            case ["property", kind, name] if elements and kind in _TYPES:
                name = name if name in _NOT_DATA else line.split()[-1]
                elements[-1].add(name, kind)
            case ["property", "list", size, item, name] if elements and {size, item} <= set(_TYPES):
                elements[-1].add(name, size, item)
            case _:
                raise ParticlesError(f"the header has a line that is not PLY: {shown(line)}")
    if not layout:
        raise ParticlesError("the header has no format line")
    return layout, [element for element in elements if element.properties], comments


_Body = tuple[dict[str, Array], Integers, bytes | memoryview]
"""The vertices' columns, the triangles, and what is left of the file."""


def _read_text(body: bytes, elements: list[_Element]) -> _Body:
    lines = [line for line in body.split(b"\n") if line.strip()]
    columns, faces, at = {}, np.empty((0, 3), int), 0
    for element in elements:
        polygons.check_count(element.plural, element.count, 1, len(lines) - at)
        rows, at = lines[at : at + element.count], at + element.count
        if element.name == "vertex":
            names = element.scalars
            table = parse_rows(_only(names, rows, element), len(names), "vertex").T
            columns = {
                name: values.astype("f4" if element.properties[name] == ["f4"] else "f8")
                for name, values in zip(names, table, strict=True)
            }
        elif element.name == "face":
            faces = polygons.from_counted_lines(_only([element.face_list], rows, element))
    return columns, faces, b"".join(lines[at:])


def _only(names: list[str], rows: list[bytes], element: _Element) -> list[bytes]:
    """Lines that start with these properties. A list before one moves it by its own length."""
    if names == list(element.properties)[: len(names)]:
        return rows

    def picked(words: list[bytes]) -> bytes:
        kept, at = list[bytes](), 0
        for name, kinds in element.properties.items():
            size = 1 + max(int(words[at]), 0) if len(kinds) == 2 else 1
            kept += words[at : at + size] if name in names else []
            at += size
            if name == names[-1]:
                break
        return b" ".join(kept)

    return [picked(row.split()) for row in rows]


def _read_binary(body: memoryview, elements: list[_Element], order: str) -> _Body:
    columns, faces = {}, np.empty((0, 3), int)
    for element in elements:
        least = sum(np.dtype(kinds[0]).itemsize for kinds in element.properties.values())
        polygons.check_count(element.plural, element.count, least, len(body))
        runs, left = list[Array](), element.count
        while left:
            runs.append(
                _alike_rows(body, element, order, left, 2 * len(runs[-1]) if runs else left)
            )
            body, left = body[runs[-1].nbytes :], left - len(runs[-1])
        if element.name == "vertex" and runs:
            columns = {
                name: np.concatenate([run[name] for run in runs]) for name in element.scalars
            }
        elif element.name == "face" and runs:
            lists = [run[element.face_list] for run in runs]
            sizes = np.concatenate([np.full(len(rows), rows.shape[1]) for rows in lists])
            faces = polygons.triangulate(np.concatenate([rows.ravel() for rows in lists]), sizes)
    return columns, faces, body


def _alike_rows(body: memoryview, element: _Element, order: str, left: int, most: int) -> Array:
    """The leading rows, `most` at most, whose lists are as long as those of the first."""
    truncated = f"the header claims {element.count:,} {element.plural}, but the file is truncated"
    layout: list[tuple[str, str] | tuple[str, str, tuple[int]]] = []
    size, lengths = 0, []
    for name, kinds in element.properties.items():
        first = np.dtype(kinds[0]).itemsize
        if size + first > len(body):
            raise ParticlesError(truncated)
        if len(kinds) == 1:
            layout.append((name, order + kinds[0]))
        else:
            stated = np.frombuffer(body, order + kinds[0], 1, size)[0]
            if (length := int(stated)) != stated:
                raise ParticlesError(f"a list has the length {stated:g}, not a whole number")
            size += length * np.dtype(kinds[1]).itemsize
            if length < 0 or size + first > len(body):
                raise ParticlesError(truncated)
            layout += [(name + " count", order + kinds[0]), (name, order + kinds[1], (length,))]
            lengths.append((name + " count", length))
        size += first
    rows = np.frombuffer(body, np.dtype(layout), min(left, most, len(body) // size))
    for name, length in lengths:
        differs = rows[name] != length
        rows = rows[: np.argmax(differs)] if differs.any() else rows
    return rows
