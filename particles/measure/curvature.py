"""How a surface bends at a given scale, whatever its mesh.

Faces are pooled into small patches, whose vector areas average out all that is finer. The shape
operator at a place is then the linear map that best takes the nearby patches' positions to their
normals, which is exact on spheres and cylinders.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from particles.mesh.mass import MassProperties
from particles.mesh.triangles import Point, along, cross, dot, minus, normal, point, times, triangle
from particles.runtime.arrays import Floats, Integers, Singles, frozen
from particles.runtime.jit import borrowing_kernel, helper, kernel
from particles.runtime.simd import LANES, WIDE, clamp, fill, fma, fold, load, total

_PATCH, _SPACING = 0.35, 0.7  # of the scale: a patch's width, and the step between places
_MOST_BINS = 128
_VECTORS = 2 if WIDE else 1
_PACK = _VECTORS * LANES


@dataclass(frozen=True, eq=False)
class Patches:
    """In the principal frame, and in units of the equivalent radius."""

    points: Floats
    normals: Floats
    areas: Floats

    @staticmethod
    def of(vertices: Floats, faces: Integers, mass: MassProperties, scale: float) -> "Patches":
        """Fine enough for the curvature at `scale`."""
        unit = mass.in_principal_frame(vertices) / mass.equivalent_radius
        width, corners = _PATCH * scale, frozen(np.asarray(faces, np.int32))
        cells = 2 * mass.area / (mass.equivalent_radius * width) ** 2
        return _pooled(partial(_pool_faces, unit, corners, scale, width), min(cells, 2**21))

    def pooled(self, width: float) -> "Patches":
        add = partial(_pool_patches, self.points, self.normals, self.areas, width)
        return _pooled(add, len(self.areas))


@dataclass(frozen=True, eq=False)
class Curvature:
    """The principal curvatures at some places, positive where the surface is convex."""

    places: Patches
    greatest: Floats
    least: Floats

    @staticmethod
    def of(patches: Patches, scale: float) -> "Curvature":
        """`scale` is the radius of the window."""
        places = patches.pooled(_SPACING * scale)
        bends, bins = (
            np.empty((2, len(places.areas))),
            _binned(patches.points, patches.normals, patches.areas, scale),
        )
        _bend(*bins, places.points, places.normals, scale, bends)
        return Curvature(places, bends[0], bends[1])

    @property
    def mean(self) -> Floats:
        return (self.greatest + self.least) / 2


def _pooled(add: Callable[[Integers, Integers, Floats], int], cells: float) -> Patches:
    """`add` fills a hash table of cubic cells: each slot has a row of keys and of sums, from 1."""
    room, count = 1 << int(cells + 16).bit_length(), -1
    while count < 0:
        sums = np.empty((room, 7))
        count, room = add(np.zeros(2 * room, np.int32), np.empty(room, np.int64), sums), 2 * room
    return Patches(*_averages(sums[1 : count + 1]))


@helper
def _add(
    slots: Integers,
    keys: Integers,
    sums: Floats,
    count: int,
    cells: float,
    at: Point,
    vector: Point,
    area: float,
) -> int:
    """A cell sums its area, area · position, and vector area. The new count, or -1 if full."""
    key = 0
    for axis in range(3):
        key = key << 20 | int(at[axis] * cells + (2**19 + 0.37)) & (2**20 - 1)
    slot, last = np.uint64(key) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(36), len(slots) - 1
    place = np.int64(slot) & last
    while slots[place] and keys[slots[place]] != key:
        place = (place + 1) & last
    row = np.uint64(slots[place])
    if not row:
        count += 1
        if count == len(keys):
            return -1
        row = np.uint64(count)
        slots[place], keys[row] = count, key
        for column in range(7):
            sums[row, column] = 0.0
    sums[row, 0] += area
    for axis in range(3):
        sums[row, 1 + axis] += area * at[axis]
        sums[row, 4 + axis] += vector[axis]
    return count


@borrowing_kernel
def _pool_faces(
    vertices: Floats,
    faces: Integers,
    scale: float,
    width: float,
    slots: Integers,
    keys: Integers,
    sums: Floats,
) -> int:
    used, cells = 0, 1 / width
    for face in range(len(faces)):
        corners = a, b, c = triangle(vertices, faces, face)
        up, ab, ac, bc = normal(corners), minus(b, a), minus(c, a), minus(c, b)
        area, longest = np.sqrt(dot(up, up)) / 2, max(dot(ab, ab), dot(ac, ac), dot(bc, bc))
        # A small face is a sample of a curved surface; a large one is really flat.
        small = longest < scale * scale
        count = 1 if small else int((3 * area * cells + 2 * np.sqrt(longest)) * cells)
        share = 1.0 if small else 1 / count
        vector = times(up, 0.5 * share)
        for k in range(count if area else 0):
            reach, turn = np.sqrt((k + 4 / 9) * share), 0.5 + k * 0.618033988749895
            at = along(along(a, ab, reach), bc, reach * (turn - int(turn)))
            used = _add(slots, keys, sums, used, cells, at, vector, area * share)
            if used < 0:
                return used
    return used


@borrowing_kernel
def _pool_patches(
    points: Floats,
    normals: Floats,
    areas: Floats,
    width: float,
    slots: Integers,
    keys: Integers,
    sums: Floats,
) -> int:
    """There must be room for them all."""
    used = 0
    for p in range(len(areas)):
        vector = times(point(normals, p), areas[p])
        used = _add(slots, keys, sums, used, 1 / width, point(points, p), vector, areas[p])
    return used


@kernel
def _averages(sums: Floats) -> tuple[Floats, Floats, Floats]:
    points, normals, areas = np.empty((len(sums), 3)), np.empty((len(sums), 3)), np.empty(len(sums))
    count = 0
    for row in range(len(sums)):
        areas[count] = np.sqrt(sums[row, 4] ** 2 + sums[row, 5] ** 2 + sums[row, 6] ** 2)
        over_whole, over_net = 1 / sums[row, 0], 1 / areas[count]
        for axis in range(3):
            points[count, axis] = sums[row, 1 + axis] * over_whole
            normals[count, axis] = sums[row, 4 + axis] * over_net
        count += areas[count] > 0
    return points[:count], normals[:count], areas[:count]


_Binning = tuple[float, float, float, int]
"""Square bins in x and y: where they start, how many go to a unit, and how many to a row."""


@helper
def _bin(binning: _Binning, x: float, y: float) -> int:
    return (
        (int((x - binning[0]) * binning[2]) + 1) * binning[3]
        + int((y - binning[1]) * binning[2])
        + 1
    )


@kernel
def _binned(
    points: Floats, normals: Floats, areas: Floats, scale: float
) -> tuple[Singles, Integers, _Binning]:
    """Rows of x, y, z, the normal and the area, bin by bin, and where each bin starts. A row of
    bins ends with patches of no area, so that a vector may run past any bin's end."""
    left = bottom = np.inf
    right = top = -np.inf
    for p in range(len(areas)):
        left, right = min(left, points[p, 0]), max(right, points[p, 0])
        bottom, top = min(bottom, points[p, 1]), max(top, points[p, 1])
    density = 1 / max(scale, (right - left) / _MOST_BINS, (top - bottom) / _MOST_BINS)
    rows, stride = int((right - left) * density) + 3, int((top - bottom) * density) + 4
    binning, starts = (left, bottom, density, stride), np.zeros(rows * stride + 2, np.int64)
    for p in range(len(areas)):
        starts[_bin(binning, points[p, 0], points[p, 1]) + 2] += 1
    for at in range(2, len(starts)):
        starts[at] += starts[at - 1] + (_PACK if (at - 1) % stride == 0 else 0)
    table = np.zeros((7, starts[-1]), np.float32)
    for p in range(len(areas)):
        after = _bin(binning, points[p, 0], points[p, 1]) + 1
        for axis in range(3):
            table[axis, starts[after]], table[3 + axis, starts[after]] = (
                points[p, axis],
                normals[p, axis],
            )
        table[6, starts[after]] = areas[p]
        starts[after] += 1
    for row in range(1, rows + 1):
        starts[row * stride] += _PACK
    return table, starts, binning


@helper
def _along(x: Any, y: Any, z: Any, way: Point) -> Any:
    return fma(x, way[0], fma(y, way[1], fma(z, way[2], 0.0)))


@borrowing_kernel
def _bend(
    table: Singles,
    starts: Integers,
    binning: _Binning,
    places: Floats,
    ups: Floats,
    scale: float,
    bends: Floats,
) -> None:
    length, stride = table.shape[1], binning[3]
    for place in range(len(places)):
        here, up = point(places, place), point(ups, place)
        east = cross(up, (1.0, 0.0, 0.0) if abs(up[0]) < 0.7 else (0.0, 1.0, 0.0))
        east = times(east, 1 / np.sqrt(dot(east, east)))
        north, home = cross(up, east), _bin(binning, here[0], here[1])
        # Weighted sums of the offsets (x, y), the normals' tilts (u, v), and their products.
        w = x = y = u = v = xx = xy = yy = ux = uy = vx = vy = fill(0.0, _VECTORS)
        for row in range(home - stride, home + stride + 1, stride):
            for p in range(starts[row - 1], starts[row + 2], _PACK):
                a = fma(load(table, p, _VECTORS), 1.0, -here[0])
                b = fma(load(table, length + p, _VECTORS), 1.0, -here[1])
                c = fma(load(table, 2 * length + p, _VECTORS), 1.0, -here[2])
                closeness = clamp(
                    fma(fma(a, a, fma(b, b, fma(c, c, 0.0))), -1 / (scale * scale), 1.0)
                )
                dx, dy = _along(a, b, c, east), _along(a, b, c, north)
                a, b = load(table, 3 * length + p, _VECTORS), load(table, 4 * length + p, _VECTORS)
                c, areas = (
                    load(table, 5 * length + p, _VECTORS),
                    load(table, 6 * length + p, _VECTORS),
                )
                du, dv = _along(a, b, c, east), _along(a, b, c, north)
                # The far side of a thin body is no neighbour: its normals are over 120° away.
                facing = clamp(fma(_along(a, b, c, up), 1e6, 5e5))
                weight = fma(fma(closeness, facing, 0.0), areas, 0.0)
                wx, wy = fma(weight, dx, 0.0), fma(weight, dy, 0.0)
                w, x, y = fma(weight, 1.0, w), fma(wx, 1.0, x), fma(wy, 1.0, y)
                u, v = fma(weight, du, u), fma(weight, dv, v)
                xx, xy, yy = fma(wx, dx, xx), fma(wx, dy, xy), fma(wy, dy, yy)
                ux, uy, vx, vy = fma(wx, du, ux), fma(wy, du, uy), fma(wx, dv, vx), fma(wy, dv, vy)
        whole = _sum(w) + 1e-300
        cx, cy, su, sv = _sum(x) / whole, _sum(y) / whole, _sum(u), _sum(v)
        spread = _sum(xx) - cx * cx * whole, _sum(xy) - cx * cy * whole, _sum(yy) - cy * cy * whole
        tilts = _sum(ux) - su * cx, _sum(uy) - su * cy, _sum(vx) - sv * cx, _sum(vy) - sv * cy
        bends[0, place], bends[1, place] = _principal(spread, tilts, 1e-4 * whole * scale * scale)


@helper
def _sum(pack: Any) -> float:
    return np.float64(total(fold(pack)))


@helper
def _principal(
    spread: Point, tilts: tuple[float, float, float, float], ridge: float
) -> tuple[float, float]:
    """The eigenvalues of the symmetric part of tilts · spread⁻¹."""
    xx, xy, yy = spread[0] + ridge, spread[1], spread[2] + ridge
    ux, uy, vx, vy = tilts
    inverse = 1 / (xx * yy - xy * xy + 1e-300)
    a, d = (ux * yy - uy * xy) * inverse, (vy * xx - vx * xy) * inverse
    b = (uy * xx - ux * xy + vx * yy - vy * xy) * inverse / 2
    gap = np.sqrt((a - d) ** 2 / 4 + b * b)
    return (a + d) / 2 + gap, (a + d) / 2 - gap
