"""Placing spheres so that their union follows a surface.

The volume between two close surfaces is the integral of their distance. So the loss is the mean
|d| over points of the surface, where d = min_i (|p - c_i| - r_i) is the signed distance to the
union. Points inside the solid count only while they are uncovered, which keeps voids from opening.
Spheres are added where they lower the loss most, and then all move together, by Adam.
"""

import numpy as np

from particles.mesh.columns import Columns
from particles.runtime.arrays import Array, Floats, Integers, Singles
from particles.runtime.jit import borrowing_kernel, helper, kernel

_SOFTNESS = 0.004  # rounds the corner of |d|, in equivalent radii
_SMALLEST = 0.005
_CANDIDATES = 96
# Adam's largest step, its steps of warm-up, and how fast its two running means forget.
_RATE, _WARM_UP, _MEAN_FADE, _SQUARE_FADE = 0.05, 10, 0.1, 0.02

_Solid = tuple[float, float, float, int, int, Integers, Floats, Floats]


class Placement:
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


@borrowing_kernel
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


@borrowing_kernel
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
        _loss_gradient(points, surface, spheres, distance, nearest, gradient)
        rate = _rate(step, steps)
        for s in range(len(spheres)):
            scale = _update_moments(gradient[s], mean[s], square[s])
            # A small sphere takes small steps.
            _move(solid, spheres[s], mean[s], rate * np.sqrt(spheres[s, 3] / scale))


@helper
def _loss_gradient(
    points: Singles,
    surface: int,
    spheres: Floats,
    distance: Singles,
    nearest: Integers,
    gradient: Floats,
) -> None:
    """That of Σ sqrt(d² + softness²), over the surface's points and the uncovered inner ones."""
    for s in range(len(spheres)):
        for k in range(4):
            gradient[s, k] = 0.0
    for p in range(len(distance)):
        gap, s = distance[p], nearest[p]
        if p < surface or gap > 0:
            slope = gap / np.sqrt(gap * gap + _SOFTNESS**2)
            pull = slope / (gap + spheres[s, 3] + 1e-9)
            for axis in range(3):
                gradient[s, axis] += pull * (spheres[s, axis] - points[axis, p])
            gradient[s, 3] -= slope


@helper
def _rate(step: int, steps: int) -> float:
    cooling = (1 - step / steps) ** 1.5
    unbiasing = np.sqrt(1 - (1 - _SQUARE_FADE) ** (step + 1.0))
    warming = min(1, 1 / _WARM_UP + step / _WARM_UP)
    return float(_RATE * cooling * unbiasing * warming)


@helper
def _update_moments(gradient: Floats, mean: Floats, square: Floats) -> float:
    """Adam's running means. A sphere's four numbers share one square, so that its path does not
    depend on the axes; that is returned."""
    size = 0.0
    for k in range(4):
        mean[k] += _MEAN_FADE * (gradient[k] - mean[k])
        size += gradient[k] ** 2
    square[0] += _SQUARE_FADE * (size - square[0])
    return float(square[0] + 1e-12)


@helper
def _move(solid: _Solid, sphere: Floats, slope: Floats, stride: float) -> None:
    x, y = sphere[0] - stride * slope[0], sphere[1] - stride * slope[1]
    z = sphere[2] - stride * slope[2]
    # The loss cannot tell a sphere that lies against the surface from outside.
    if _holds(solid, x, y, z):
        sphere[0], sphere[1], sphere[2] = x, y, z
    sphere[3] = max(sphere[3] - stride * slope[3], _SMALLEST)


@helper
def _holds(solid: _Solid, x: float, y: float, z: float) -> bool:
    west, south, step, rows, cols, starts, low, high = solid
    i, j = int(np.floor((x - west) / step + 0.5)), int(np.floor((y - south) / step + 0.5))
    inside = False
    if 0 <= i < rows and 0 <= j < cols:
        for stretch in range(starts[i * cols + j], starts[i * cols + j + 1]):
            inside |= low[stretch] <= z <= high[stretch]
    return inside
