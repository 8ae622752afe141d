"""STL: true normals, facet colours in the VisCAM layout, and a sidecar for the rest."""

import re
import struct
from pathlib import Path

import numpy as np

from particles.errors import ParticlesError
from particles.files.digits import format_rows, parse_rows
from particles.files.text import plain
from particles.formats import polygons, sidecar
from particles.formats.colours import RAMP, Colouring
from particles.formats.output import Output
from particles.mesh import Mesh
from particles.mesh.topology import weld
from particles.runtime.arrays import Array, Floats, Integers, Singles
from particles.runtime.jit import kernel
from particles.runtime.threads import run

_FACET = np.dtype([("numbers", "<f4", 12), ("colour", "<u2")])
_HEADER = b"Made by particles".ljust(80, b"\0")
_TEXT = (
    "facet normal {0} {1} {2}\nouter loop\nvertex {3} {4} {5}\nvertex {6} {7} {8}\n"
    "vertex {9} {10} {11}\nendloop\nendfacet\n"
)
# Five bits each of red, green and blue, under a bit that marks the colour as valid.
_COLOURS = (0x8000 + (RAMP >> 3).astype(int) @ [1 << 10, 1 << 5, 1]).astype(np.uint16)


def write(mesh: Mesh, output: Output) -> None:
    colouring = Colouring.of(mesh)
    palette = _COLOURS if colouring else np.zeros_like(_COLOURS)
    levels = (
        colouring.levels(colouring.values) if colouring else np.zeros(len(mesh.vertices), np.uint8)
    )

    def facets(rows: slice) -> Array:
        records = np.empty(rows.stop - rows.start, _FACET)
        _fill_facets(
            mesh.vertices, mesh.faces[rows], levels, palette, records["numbers"], records["colour"]
        )
        return format_rows(_TEXT, records["numbers"]) if output.ascii else records.view(np.uint8)

    def write_facets() -> None:
        count = struct.pack("<I", len(mesh.faces))
        file.write(b"solid particle\n" if output.ascii else _HEADER + count)
        output.stream(file, len(mesh.faces), facets)
        file.write(b"endsolid particle\n" if output.ascii else b"")

    file, jobs = output.open(), [write_facets]
    if output.sidecar and (mesh.point_data or mesh.recipe):
        beside = output.files.open(sidecar.path_for(output.path))
        jobs.append(lambda: beside.writelines([_sidecar(mesh)]))
    run(lambda job: job(), jobs, output.threads)


def _sidecar(mesh: Mesh) -> bytes:
    corners = np.full(len(mesh.vertices), -1, np.int32)
    _find_corners(mesh.faces.reshape(-1), corners)
    if corners.min() < 0:  # STL cannot hold a vertex that no face uses
        used = corners >= 0
        data = {name: values[used] for name, values in mesh.point_data.items()}
        faces = (np.cumsum(used) - 1)[mesh.faces]
        return _sidecar(Mesh(mesh.vertices[used], faces, data, recipe=mesh.recipe, unit=mesh.unit))
    return sidecar.encode(mesh, mesh.point_data, corners)


@kernel
def _find_corners(faces: Integers, corners: Integers) -> None:
    for place in range(len(faces)):
        corners[np.uint32(faces[place])] = place


@kernel
def _fill_facets(
    vertices: Floats,
    faces: Integers,
    levels: Array,
    palette: Array,
    numbers: Singles,
    colours: Array,
) -> None:
    single = np.float32
    for face in range(len(faces)):
        a, b, c = np.uint32(faces[face, 0]), np.uint32(faces[face, 1]), np.uint32(faces[face, 2])
        ax, ay, az = single(vertices[a, 0]), single(vertices[a, 1]), single(vertices[a, 2])
        bx, by, bz = single(vertices[b, 0]), single(vertices[b, 1]), single(vertices[b, 2])
        cx, cy, cz = single(vertices[c, 0]), single(vertices[c, 1]), single(vertices[c, 2])
        # The normal is that of the triangle as stored; float64 keeps a tiny one from underflow.
        ux, uy, uz = np.float64(bx - ax), np.float64(by - ay), np.float64(bz - az)
        wx, wy, wz = np.float64(cx - ax), np.float64(cy - ay), np.float64(cz - az)
        nx, ny, nz = uy * wz - uz * wy, uz * wx - ux * wz, ux * wy - uy * wx
        scale = 1 / np.sqrt(nx * nx + ny * ny + nz * nz + 1e-300)
        numbers[face, 0], numbers[face, 1], numbers[face, 2] = nx * scale, ny * scale, nz * scale
        numbers[face, 3], numbers[face, 4], numbers[face, 5] = ax, ay, az
        numbers[face, 6], numbers[face, 7], numbers[face, 8] = bx, by, bz
        numbers[face, 9], numbers[face, 10], numbers[face, 11] = cx, cy, cz
        level = np.uint64(levels[a]) + np.uint64(levels[b]) + np.uint64(levels[c])
        colours[face] = palette[level // np.uint64(3)]


def read(path: Path) -> Mesh:
    raw = path.read_bytes()
    count = int.from_bytes(raw[80:84], "little")
    # A binary file may start with "solid" too, so its size and its bytes decide.
    start = plain(raw[:2048])
    looks_like_text = re.match(rb"\s*solid", start, re.I) and b"\0" not in start
    if looks_like_text and len(raw) != 84 + count * _FACET.itemsize:
        corners = _read_text(plain(raw))
    else:
        if len(raw) < 84:
            raise ParticlesError("the file is truncated: it is shorter than an STL header")
        if not count and raw[84:].strip(b"\0"):  # a writer that streams may never fill it in
            count = -((84 - len(raw)) // _FACET.itemsize)
        polygons.check_count("faces", count, _FACET.itemsize, len(raw) - 84)
        polygons.check_rest(path, raw[84 + count * _FACET.itemsize :], _FACET.itemsize)
        corners = np.frombuffer(raw, _FACET, count, 84)["numbers"][:, 3:].reshape(-1, 3)
    firsts, numbers = weld(corners)
    return sidecar.restore(Mesh(corners[firsts], numbers.reshape(-1, 3)), path)


def _read_text(text: bytes) -> Array:
    text = text.lower()
    lines = re.findall(rb"\n[ \t]*vertex[ \t]([^\n]*)", text)
    unended = re.search(rb"\n[ \t]*(?:solid|facet)", text[text.rfind(b"endsolid") + 1 :])
    if unended or len(lines) != 3 * text.count(b"endloop"):
        raise ParticlesError("the file is truncated, or has a facet without three vertices")
    return parse_rows(lines, 3, "vertex")
