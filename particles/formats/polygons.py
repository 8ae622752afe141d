"""Polygons of any size, as triangles."""

from pathlib import Path

import numpy as np

from particles.errors import ParticlesError, shown, warn
from particles.files.digits import parse_rows
from particles.runtime.arrays import Array, Integers
from particles.sphere.limits import MAX_VERTICES


def check_count(what: str, count: int, least_bytes: int, available: int) -> None:
    """Refuse a header's claim before any memory is set aside for it."""
    if count < 0 or count * least_bytes > available:
        raise ParticlesError(
            f"the header claims {count:,} {what}, more than the file holds: it is truncated"
        )
    if count > {"vertices": MAX_VERTICES, "faces": 2 * MAX_VERTICES}.get(what, count):
        raise ParticlesError(f"{count:,} {what} are over the limit of {MAX_VERTICES:,} vertices")


def check_rest(path: Path, rest: bytes | memoryview, least_bytes: int) -> None:
    """Warn if what follows the counted rows is no mere padding, and could be one more."""
    if len(bytes(rest).strip(b"\0\x1a \t\r\n")) >= least_bytes:
        warn(f"{path} holds more than its header counts, and the rest was not read")


def triangulate(corners: Array, sizes: Integers) -> Integers:
    """Fans of triangles, from all polygons' corners in a row, and the size of each polygon."""
    if corners.dtype.kind == "f" and not np.all(
        (np.abs(corners) < 2**53) & (corners == np.floor(corners))
    ):
        raise ParticlesError("a face has a vertex index that is not a whole number")
    corners = corners.astype(np.int64)
    if np.all(sizes == 3):
        return corners.reshape(-1, 3)
    if sizes.min() < 3:
        raise ParticlesError(f"face {np.argmin(sizes) + 1} has fewer than 3 corners")
    fans = sizes - 2
    first = np.repeat(np.cumsum(sizes) - sizes, fans)
    step = np.arange(fans.sum()) - np.repeat(np.cumsum(fans) - fans, fans)
    return np.asarray(corners[np.column_stack([first, first + step + 1, first + step + 2])])


def from_counted_lines(lines: list[bytes]) -> Integers:
    """Triangles from lines of a count and that many indices."""
    sizes = parse_rows(lines, 1, "face")[:, 0]
    if len(lines) and np.all(sizes == 3):
        return triangulate(parse_rows(lines, 4, "face")[:, 1:], np.array([3]))
    corners: list[bytes] = []
    for index, (line, size) in enumerate(zip(lines, sizes, strict=True)):
        words = line.split()[1:]
        if not 0 <= size <= len(words) or size % 1:
            raise ParticlesError(f"face {index + 1} is cut short: {shown(line.decode('latin-1'))}")
        corners += words[: int(size)]
    return triangulate(np.array(corners, np.float64), sizes.astype(np.int64))
