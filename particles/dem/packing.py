"""Placing spheres so that their union follows a surface.

The volume between two close surfaces is the integral of their distance. So the loss is the mean
|d| over points of the surface, where d = min_i (|p - c_i| - r_i) is the signed distance to the
union. Points inside the solid count only while they are uncovered, which keeps voids from opening.
Spheres are added where they lower the loss most, and then all move together, by Adam.
"""

import numpy as np

from particles.dem.columns import Columns
from particles.sphere.arrays import Array, Floats, Integers, Singles
from particles.sphere.jit import helper, kernel

_SOFTNESS = 0.004  # rounds the corner of |d|, in equivalent radii
_SMALLEST = 0.005
_CANDIDATES = 96

_Solid = tuple[float, float, float, int, int, Integers, Floats, Floats]


class Packing:
    """Rows of (x, y, z, r), for a solid of unit equivalent radius."""

    def __init__(self, solid: Columns, surface: Floats, interior: Floats, spheres: Floats) -> None:
        x, y = solid.corner.tolist()
        self._solid = x, y, solid.step, *solid.shape, solid.starts, solid.low, solid.high
        self._points = np.ascontiguousarray(np.r_[surface, interior].T, np.float32)
        self._surface = len(surface)
        self._distance = np.empty(self._points.shape[1], np.float32)
        self._nearest = np.empty(self._points.shape[1], np.int32)
        self._tried = 0
        self.spheres = spheres

    def grow(self, count: int) -> None:
        """Add spheres until there are `count`."""
        while len(self.spheres) < count:
            _measure(self._points, self.spheres, self._distance, self._nearest)
            # Candidates are centred on interior points, a new set each time.
            interior = self._points.shape[1] - self._surface
            steps = np.arange(self._tried, self._tried + _CANDIDATES) * 7919
            self._tried += _CANDIDATES
            best = np.empty(4)
            scratch = np.empty_like(self._distance)
            chosen = self._surface + steps % interior
            _best_candidate(self._points, self._surface, chosen, self._distance, scratch, best)
            self.spheres = np.r_[self.spheres, best[None]]

    def relax(self, steps: int) -> None:
        state = np.zeros((3, *self.spheres.shape))
        _relax(
            self._solid,
            self._points,
            self._surface,
            self.spheres,
            steps,
            self._distance,
            self._nearest,
            state,
        )


@kernel
def _measure(points: Singles, spheres: Floats, distance: Singles, nearest: Integers) -> None:
    single = np.float32
    for p in range(len(distance)):
        distance[p], nearest[p] = 1.0, 0  # far enough, and it keeps an empty union's loss finite
    xs, ys, zs = points[0], points[1], points[2]
    for s in range(len(spheres)):
        x, y, z = single(spheres[s, 0]), single(spheres[s, 1]), single(spheres[s, 2])
        radius, index = single(spheres[s, 3]), np.int32(s)
        for p in range(len(distance)):
            dx, dy, dz = xs[p] - x, ys[p] - y, zs[p] - z
            gap = np.sqrt(dx * dx + dy * dy + dz * dz) - radius
            closer = gap < distance[p]
            nearest[p] = index if closer else nearest[p]
            distance[p] = gap if closer else distance[p]


@helper
def _gain(gaps: Singles, distance: Singles, surface: int, radius: np.float32) -> float:
    gain = 0.0
    for p in range(len(gaps)):
        gap = gaps[p] - radius
        if gap < distance[p]:
            if p < surface:
                gain += abs(distance[p]) - abs(gap)
            else:
                gain += max(distance[p], 0.0) - max(gap, 0.0)
    return gain


@kernel
def _best_candidate(
    points: Singles, surface: int, centres: Array, distance: Singles, gaps: Singles, best: Floats
) -> None:
    most = -np.inf
    xs, ys, zs = points[0], points[1], points[2]
    for centre in centres:
        x, y, z = xs[centre], ys[centre], zs[centre]
        for p in range(len(gaps)):
            dx, dy, dz = xs[p] - x, ys[p] - y, zs[p] - z
            gaps[p] = np.sqrt(dx * dx + dy * dy + dz * dz)
        inscribed = np.float32(np.inf)
        for p in range(surface):
            inscribed = min(inscribed, gaps[p])
        radius = np.float32(
            max(1.06 * float(inscribed), _SMALLEST)
        )  # the best sphere pokes out a little
        gain = _gain(gaps, distance, surface, radius)
        if gain > most:
            most, best[0], best[1], best[2], best[3] = gain, x, y, z, radius


@kernel
def _relax(
    solid: _Solid,
    points: Singles,
    surface: int,
    spheres: Floats,
    steps: int,
    distance: Singles,
    nearest: Integers,
    state: Floats,
) -> None:
    gradient, mean, square = state[0], state[1], state[2]
    for step in range(steps):
        _measure(points, spheres, distance, nearest)
        for p in range(len(distance)):
            gap, s = distance[p], nearest[p]
            if p < surface or gap > 0:
                slope = gap / np.sqrt(gap * gap + _SOFTNESS**2)
                pull = slope / (gap + spheres[s, 3] + 1e-9)
                for axis in range(3):
                    gradient[s, axis] += pull * (spheres[s, axis] - points[axis, p])
                gradient[s, 3] -= slope
        rate = (
            0.05
            * (1 - step / steps) ** 1.5
            * np.sqrt(1 - 0.98 ** (step + 1.0))
            * min(1, 0.1 + step / 10)
        )
        for s in range(len(spheres)):
            # One scale for a sphere's four numbers, so that the path does not depend on the axes.
            size = 0.0
            for k in range(4):
                mean[s, k] += 0.1 * (gradient[s, k] - mean[s, k])
                size += gradient[s, k] ** 2
                gradient[s, k] = 0.0
            square[s, 0] += 0.02 * (size - square[s, 0])
            stride = rate * np.sqrt(spheres[s, 3] / (square[s, 0] + 1e-12))
            x, y = spheres[s, 0] - stride * mean[s, 0], spheres[s, 1] - stride * mean[s, 1]
            z = spheres[s, 2] - stride * mean[s, 2]
            # The loss cannot tell a sphere that lies against the surface from outside.
            if _holds(solid, x, y, z):
                spheres[s, 0], spheres[s, 1], spheres[s, 2] = x, y, z
            spheres[s, 3] = max(spheres[s, 3] - stride * mean[s, 3], _SMALLEST)


@helper
def _holds(solid: _Solid, x: float, y: float, z: float) -> bool:
    west, south, step, rows, cols, starts, low, high = solid
    i, j = int(np.floor((x - west) / step + 0.5)), int(np.floor((y - south) / step + 0.5))
    inside = False
    if 0 <= i < rows and 0 <= j < cols:
        for stretch in range(starts[i * cols + j], starts[i * cols + j + 1]):
            inside |= low[stretch] <= z <= high[stretch]
    return inside
