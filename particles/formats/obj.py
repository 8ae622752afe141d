"""OBJ: the dimension as each vertex's first texture coordinate, with a material that colours it.

Textures repeat, so the picture stands for the coordinates from 2 to 3, and `vt` can hold the
dimension itself.
"""

import re
from pathlib import Path
from urllib.parse import quote

import numpy as np

from particles.errors import ParticlesError
from particles.files.digits import DOUBLE_DIGITS, SINGLE_DIGITS, format_rows, parse_rows
from particles.files.text import plain
from particles.formats import notes, polygons, sidecar
from particles.formats.colours import RAMP, Colouring
from particles.formats.output import Output, needs_doubles
from particles.mesh import DIMENSIONS, Mesh
from particles.runtime.arrays import Array, Integers

_TEXELS = 2048


def write(mesh: Mesh, output: Output) -> None:
    colouring = Colouring.of(mesh)
    if colouring and not (colouring.name in DIMENSIONS and np.isfinite(colouring.values).all()):
        colouring = None
    file = output.open()
    file.write("".join(f"# {line}\n" for line in notes.comments(mesh)).encode())
    if colouring:
        file.write(f"mtllib {_write_material(colouring, output)}\n".encode())
    kind, digits = ("f8", DOUBLE_DIGITS) if needs_doubles(mesh) else ("f4", SINGLE_DIGITS)

    def stream(template: str, table: Array, kind: str, first: int = 0, digits: int = 9) -> None:
        def encode(rows: slice) -> Array:
            return format_rows(template, table[rows].astype(kind) + first, digits)

        output.stream(file, len(table), encode)

    stream("v {0} {1} {2}\n", mesh.vertices, kind, digits=digits)
    if colouring:
        stream("vt {0} 0.5\n", colouring.values[:, None], "f4")
        file.write(f"usemtl {colouring.name}\n".encode())
    stream("f {0}/{0} {1}/{1} {2}/{2}\n" if colouring else "f {0} {1} {2}\n", mesh.faces, "i4", 1)
    others = dict(list(mesh.point_data.items())[bool(colouring) :])
    if others and output.sidecar:
        output.files.open(sidecar.path_for(output.path)).write(sidecar.encode(mesh, others))


def _write_material(colouring: Colouring, output: Output) -> str:
    from PIL import Image

    # Many readers end a file's name at the first space, and differ on its encoding.
    stem = quote(output.path.stem, safe="", errors="surrogateescape").replace("%", "_")
    material, texture = f"{stem}.mtl", f"{stem}_ramp.png"
    dimensions = 2 + (np.arange(_TEXELS) + 0.5) / _TEXELS
    dimensions[-4:] = 2  # a lookup at exactly 2 also draws on the far edge
    picture = np.tile(RAMP[colouring.levels(dimensions)], (4, 1, 1))
    Image.fromarray(picture).save(output.files.open(output.path.with_name(texture)), "PNG")
    lines = f"newmtl {colouring.name}\nKa 0 0 0\nKd 1 1 1\nKs 0 0 0\nillum 1\nmap_Kd {texture}\n"
    output.files.open(output.path.with_name(material)).write(lines.encode())
    return material


def read(path: Path) -> Mesh:
    text = b"\n" + plain(path.read_bytes())
    comments = [line.decode("latin-1") for line in re.findall(rb"\n# ([^\n]*)", text)]
    text = re.sub(rb"#[^\n]*", b"", text).replace(b"\\\n", b" ")

    def records(keyword: bytes) -> list[bytes]:
        return re.findall(rb"\n[ \t]*" + keyword + rb"[ \t]+([^\n]*)", text, re.I)

    if re.search(rb"\n[ \t]*[vV]\n", text):  # to pass over it would renumber all after it
        raise ParticlesError("a vertex has no coordinates")
    vertices = parse_rows(records(b"v"), 3, "vertex")
    faces = _faces(records(b"f"), text, len(vertices))
    data = {}
    name = b"".join(records(b"usemtl")[:1]).strip().decode("latin-1")
    if name in DIMENSIONS and len(coordinates := records(b"vt")) == len(vertices):
        # Another program may have renumbered them, and then they are no longer one a vertex.
        unmatched = re.search(rb"\nf (?!(\d+)/\1 (\d+)/\2 (\d+)/\3\s)", text + b"\n")
        if not unmatched:
            data[name] = parse_rows(coordinates, 1, "texture coordinate")[:, 0].astype(np.float32)
    return sidecar.restore(Mesh(vertices, faces, data, **notes.from_comments(comments)), path)


def _faces(records: list[bytes], text: bytes, vertex_count: int) -> Integers:
    if not records:
        return np.empty((0, 3), int)
    joined = re.sub(rb"/\S*", b"", b"\n".join(records))
    letters = np.frombuffer(joined, np.uint8)
    word_starts = np.flatnonzero(np.diff((letters > 32).view(np.int8), prepend=np.int8(0)) == 1)
    line_ends = np.r_[np.flatnonzero(letters == 10), len(letters)]
    sizes = np.diff(np.searchsorted(word_starts, line_ends), prepend=0)
    if np.all(sizes == sizes[0]) and sizes[0]:
        corners = parse_rows(joined.split(b"\n"), sizes[0], "face").ravel()
    else:
        corners = parse_rows(joined.split(), 1, "face corner").ravel()
    if corners.min(initial=0) < 0:  # these count back from the last vertex before their line
        kinds = np.array(re.findall(rb"\n[ \t]*([vf])[ \t]", text.lower()))
        before = np.repeat(np.cumsum(kinds == b"v")[kinds == b"f"], sizes)
        corners = np.where(corners < 0, corners + before + 1, corners)
    outside = (corners < 1) | (corners > vertex_count)
    if outside.any():
        face = np.searchsorted(np.cumsum(sizes), np.argmax(outside), side="right")
        raise ParticlesError(
            f"face {face + 1} has the vertex index {corners[outside][0]:.0f}, which is out of "
            f"range: there are {vertex_count:,} vertices"
        )
    return polygons.triangulate(corners - 1, sizes)
