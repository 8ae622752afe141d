"""Polygons of any size, as triangles."""

import numpy as np

from particles.errors import ParticlesError, shown
from particles.formats.digits import parse_rows
from particles.sphere.arrays import Array, Integers
from particles.sphere.limits import MAX_VERTICES


def check_count(what: str, count: int, least_bytes: int, available: int) -> None:
    """Refuse a header's claim before any memory is set aside for it."""
    if count < 0 or count * least_bytes > available:
        raise ParticlesError(
            f"the header claims {count:,} {what}, more than the file holds: it is truncated"
        )
    if count > {"vertices": MAX_VERTICES, "faces": 2 * MAX_VERTICES}.get(what, count):
        raise ParticlesError(f"{count:,} {what} are over the limit of {MAX_VERTICES:,} vertices")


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


def from_counted_lines(lines: list[bytes], skip: int = 0) -> Integers:
    """Triangles from lines of `skip` other numbers, a count, and that many indices."""
    sizes = parse_rows(lines, skip + 1, "face")[:, skip]
    if len(lines) and np.all(sizes == 3):
        return triangulate(parse_rows(lines, skip + 4, "face")[:, skip + 1 :], np.array([3]))
    corners: list[bytes] = []
    for index, (line, size) in enumerate(zip(lines, sizes, strict=True)):
        words = line.split()[skip + 1 :]
        if not 0 <= size <= len(words):
            raise ParticlesError(f"face {index + 1} is cut short: {shown(line.decode('latin-1'))}")
        corners += words[: int(size)]
    return triangulate(np.array(corners, np.float64), sizes.astype(np.int64))
