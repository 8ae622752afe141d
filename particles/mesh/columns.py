"""A solid as stretches along a square grid of lines parallel to z.

That is exact along each line, and works for any closed mesh, whatever its genus.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from particles.runtime.arrays import Floats, Integers
from particles.runtime.jit import kernel

# Lines pass this far from the cells' centres, so that none runs exactly through an edge.
_NUDGE = np.array([np.sqrt(2), np.pi]) * 1e-7
_SAMPLED_LINES = 48


@dataclass(frozen=True, eq=False)
class Columns:
    """Line (i, j) stands at `corner + step * (i, j)`, and is number `i * shape[1] + j`."""

    corner: Floats
    step: float
    shape: tuple[int, int]
    line: Integers
    """The line of each stretch, in ascending order."""
    low: Floats
    high: Floats

    @cached_property
    def starts(self) -> Integers:
        """Each line's first stretch, and then the number of stretches."""
        return np.searchsorted(self.line, np.arange(self.shape[0] * self.shape[1] + 1))

    def points(self, draws: Floats) -> Floats:
        """Points spread evenly through the solid, one for each number in (0, 1)."""
        ends = np.cumsum(self.high - self.low)
        stretch = np.searchsorted(ends, draws * ends[-1])
        across = self.corner + self.step * np.column_stack(
            np.divmod(self.line[stretch], self.shape[1])
        )
        return np.column_stack([across, self.high[stretch] - (ends[stretch] - draws * ends[-1])])


def columns(
    vertices: Floats, faces: Integers, corner: Floats, step: float, shape: tuple[int, int]
) -> Columns:
    line, z, winding = _windings(vertices, faces, corner, step, shape)
    inside = (winding[:-1] > 0) & (line[:-1] == line[1:])
    return Columns(corner, step, shape, line[:-1][inside], z[:-1][inside], z[1:][inside])


def miswound_share(vertices: Floats, faces: Integers) -> float:
    """The share of its volume that a closed surface wraps twice or inside out, by sampling."""
    low = np.array([vertices[:, axis].min() for axis in range(2)])
    step = max(vertices[:, axis].max() - low[axis] for axis in range(2)) / _SAMPLED_LINES
    shape = _SAMPLED_LINES, _SAMPLED_LINES
    line, z, winding = _windings(vertices, faces, low + step * np.array([0.47, 0.59]), step, shape)
    lengths, winding = np.diff(z) * (line[:-1] == line[1:]), winding[:-1]
    whole = lengths[winding != 0].sum()
    return float(lengths[(winding < 0) | (winding > 1)].sum() / whole) if whole else 0.0


def _windings(
    vertices: Floats, faces: Integers, corner: Floats, step: float, shape: tuple[int, int]
) -> tuple[Integers, Floats, Floats]:
    """Each crossing's line and height, in order, and the winding number just above it."""
    local = vertices.copy()
    local[:, :2] = (vertices[:, :2] - corner) / step - _NUDGE
    crossings = np.empty((4 * shape[0] * shape[1], 3))
    while (count := _cross(local, faces, *shape, crossings)) > len(crossings):
        crossings = np.empty((count, 3))
    line, z, entering = crossings[:count].T
    order = np.lexsort((z, line))
    # Every line leaves as often as it enters, so one running sum serves them all.
    return line[order].astype(np.int64), z[order], np.cumsum(entering[order])


@kernel
def _cross(points: Floats, faces: Integers, rows: int, cols: int, crossings: Floats) -> int:
    """Rows of (line, z, 1 to enter or -1 to leave). The count may exceed the room for them."""
    count = 0
    for face in range(len(faces)):
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        ax, bx, cx = points[a, 0], points[b, 0], points[c, 0]
        ay, by, cy = points[a, 1], points[b, 1], points[c, 1]
        for i in range(max(0, int(np.ceil(min(ax, bx, cx)))), min(rows, int(max(ax, bx, cx)) + 1)):
            for j in range(
                max(0, int(np.ceil(min(ay, by, cy)))), min(cols, int(max(ay, by, cy)) + 1)
            ):
                u = (bx - i) * (cy - j) - (by - j) * (cx - i)
                v = (cx - i) * (ay - j) - (cy - j) * (ax - i)
                w = (ax - i) * (by - j) - (ay - j) * (bx - i)
                if min(u, v, w) > 0 or max(u, v, w) < 0:
                    if count < len(crossings):
                        z = (u * points[a, 2] + v * points[b, 2] + w * points[c, 2]) / (u + v + w)
                        crossings[count, 0], crossings[count, 1] = i * cols + j, z
                        crossings[count, 2] = 1 if u < 0 else -1
                    count += 1
    return count
