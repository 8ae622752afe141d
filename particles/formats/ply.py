"""PLY: point data as vertex properties, a colour ramp, and the recipe in comments."""

from typing import Any

import numpy as np

from particles.files.digits import DOUBLE_DIGITS, SINGLE_DIGITS, format_rows
from particles.formats import notes
from particles.formats.colours import Colouring
from particles.formats.output import Output, needs_doubles
from particles.formats.ply_reader import COLOURS, NOT_DATA, read
from particles.mesh import Mesh
from particles.runtime.arrays import Array
from particles.runtime.jit import kernel

__all__ = ["read", "write"]

_FACE = np.dtype([("count", "u1"), ("corners", "<i4", 3)])


def write(mesh: Mesh, output: Output) -> None:
    colouring = output.colours(mesh)
    position = "f8" if needs_doubles(mesh) else "f4"
    data = {
        notes.encoded_name(name, NOT_DATA): values.astype(
            "f4" if values.dtype == "f4" else "f8", copy=False
        )
        for name, values in mesh.point_data.items()
    }
    kinds = dict.fromkeys("xyz", position) | {name: v.dtype.str[1:] for name, v in data.items()}
    lines = ["ply", f"format {'ascii' if output.ascii else 'binary_little_endian'} 1.0"]
    lines += [f"comment {line}" for line in notes.comments(mesh)]
    if isinstance(colouring, Colouring):
        lines.append(f"comment colours: from {colouring.low:.6g} to {colouring.high:.6g}")
    lines.append(f"element vertex {len(mesh.vertices)}")
    lines += [f"property {'float' if k == 'f4' else 'double'} {name}" for name, k in kinds.items()]
    # meshio reads `uchar` as signed.
    lines += [f"property uint8 {name}" for name in COLOURS if colouring]
    lines += [f"element face {len(mesh.faces)}", "property list uint8 int vertex_indices"]
    file = output.open()
    file.write("\n".join([*lines, "end_header\n"]).encode("ascii"))

    def vertex_text(rows: slice) -> Array:
        columns = [mesh.vertices[rows].astype(position), *(v[rows] for v in data.values())]
        columns += [colouring.palette[colouring.indices(rows)]] if colouring else []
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
            _paint(colouring.indices(rows), colouring.palette, records["rgb"])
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
