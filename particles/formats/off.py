"""OFF, as text."""

import re
from pathlib import Path

from particles.errors import ParticlesError
from particles.files.digits import parse_rows
from particles.files.text import plain
from particles.formats import polygons
from particles.mesh import Mesh


def read(path: Path) -> Mesh:
    text = re.sub(rb"#[^\n]*", b"", plain(path.read_bytes()))
    # Some writers put the counts on the first line, even with no space before them.
    header = re.match(rb"\s*(?:(?:ST)?C?N?OFF\s*)?(\d{1,30})\s+(\d{1,30})[^\n]*", text, re.I)
    if not header:
        raise ParticlesError("it does not start with OFF and the numbers of vertices and faces")
    vertices, faces = int(header[1]), int(header[2])
    lines = [line for line in text[header.end() :].split(b"\n") if line.strip()]
    polygons.check_count("vertices", vertices, 1, len(lines))
    polygons.check_count("faces", faces, 1, len(lines) - vertices)
    points = parse_rows(lines[:vertices], 3, "vertex")
    return Mesh(points, polygons.from_counted_lines(lines[vertices : vertices + faces]))
