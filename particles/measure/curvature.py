"""How a surface bends at a given scale, whatever its mesh.

Faces are pooled into small patches, whose vector areas average out all that is finer. The shape
operator at a place is then the linear map that best takes the nearby patches' positions to their
normals, which is exact on spheres and cylinders.
"""

from dataclasses import dataclass

import numpy as np

from particles.mesh.mass import MassProperties
from particles.mesh.triangles import Point, along, cross, dot, minus, normal, point, triangle
from particles.runtime.arrays import Floats, Integers
from particles.runtime.jit import helper, kernel

_PATCH, _SPACING = 0.35, 0.7  # of the scale: a patch's width, and the step between places
_MOST_BINS = 128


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
        width = _PATCH * scale
        pool = _Pool(4 * mass.area / (mass.equivalent_radius * width) ** 2)
        while not _pool_faces(unit, np.array(faces, np.int32), scale, width, pool.keys, pool.sums):
            pool = _Pool(len(pool.keys))
        return pool.patches()

    def pooled(self, width: float) -> "Patches":
        pool = _Pool(min(len(self.areas), 4 * self.areas.sum() / width**2))
        while not _pool_patches(self.points, self.normals, self.areas, width, pool.keys, pool.sums):
            pool = _Pool(len(pool.keys))
        return pool.patches()


@dataclass(frozen=True, eq=False)
class Curvature:
    """The principal curvatures at some places, positive where the surface is convex."""

    places: Patches
    greatest: Floats
    least: Floats

    @staticmethod
    def of(patches: Patches, scale: float) -> "Curvature":
        """`scale` is the radius of the window."""
        places, bends = patches.pooled(_SPACING * scale), np.empty((2, len(patches.areas)))
        low = patches.points[:, :2].min(axis=0)
        width = max(scale, float(np.ptp(patches.points[:, :2])) / _MOST_BINS)
        rows, columns = ((patches.points[:, :2] - low) / width).astype(int).T + 1
        stride = int(columns.max()) + 2
        bins = rows * stride + columns
        order = np.argsort(bins, kind="stable")
        starts = np.searchsorted(bins[order], np.arange((rows.max() + 2) * stride + 1))
        near = patches.points[order], patches.normals[order], patches.areas[order]
        homes = (((places.points[:, :2] - low) / width).astype(int) + 1) @ [stride, 1]
        _bend(*near, starts, stride, places.points, places.normals, homes, scale, bends)
        return Curvature(places, *bends[:, : len(places.areas)])

    @property
    def mean(self) -> Floats:
        return (self.greatest + self.least) / 2


class _Pool:
    """A hash table of cubic cells. Each sums its area, area · position, and vector area."""

    def __init__(self, cells: float) -> None:
        self.keys = np.zeros(2 ** int(min(cells, 2**22) + 16).bit_length(), np.int64)
        self.sums = np.empty((len(self.keys), 7))

    def patches(self) -> Patches:
        used = np.flatnonzero(self.keys)
        sums = self.sums[used[np.argsort(self.keys[used])]]
        areas = np.sqrt(np.einsum("pi,pi->p", sums[:, 4:], sums[:, 4:]))
        sums, areas = sums[areas > 0], areas[areas > 0]
        return Patches(sums[:, 1:4] / sums[:, :1], sums[:, 4:] / areas[:, None], areas)


@helper
def _add(keys: Integers, sums: Floats, width: float, at: Point, vector: Point, area: float) -> bool:
    """False if the table is too full."""
    key = 1
    for axis in range(3):
        key = key << 20 | (int(np.floor(at[axis] / width + 0.37)) + 2**19) & (2**20 - 1)
    start = np.int64(np.uint64(key) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(40))
    for step in range(64):
        slot = (start + step) & (len(keys) - 1)
        if not keys[slot]:
            keys[slot] = key
            for column in range(7):
                sums[slot, column] = 0.0
        if keys[slot] == key:
            sums[slot, 0] += area
            for axis in range(3):
                sums[slot, 1 + axis] += area * at[axis]
                sums[slot, 4 + axis] += vector[axis]
            return True
    return False


@kernel
def _pool_faces(
    vertices: Floats, faces: Integers, scale: float, width: float, keys: Integers, sums: Floats
) -> bool:
    for face in range(len(faces)):
        corners = a, b, c = triangle(vertices, faces, face)
        up, ab, ac, bc = normal(corners), minus(b, a), minus(c, a), minus(c, b)
        area, longest = (
            np.sqrt(dot(up, up)) / 2,
            np.sqrt(max(dot(ab, ab), dot(ac, ac), dot(bc, bc))),
        )
        # A small face is a sample of a curved surface; a large one is really flat.
        count = 1 if longest < scale else int(3 * area / width**2 + 2 * longest / width)
        vector = along((0.0, 0.0, 0.0), up, 0.5 / count)
        for k in range(count if area else 0):
            reach, turn = np.sqrt((k + 4 / 9) / count), (0.5 + k * 0.618033988749895) % 1
            at = along(along(a, ab, reach), bc, reach * turn)
            if not _add(keys, sums, width, at, vector, area / count):
                return False
    return True


@kernel
def _pool_patches(
    points: Floats, normals: Floats, areas: Floats, width: float, keys: Integers, sums: Floats
) -> bool:
    for p in range(len(areas)):
        vector = along((0.0, 0.0, 0.0), point(normals, p), areas[p])
        if not _add(keys, sums, width, point(points, p), vector, areas[p]):
            return False
    return True


@kernel
def _bend(
    points: Floats,
    normals: Floats,
    areas: Floats,
    starts: Integers,
    stride: int,
    places: Floats,
    ups: Floats,
    homes: Integers,
    scale: float,
    bends: Floats,
) -> None:
    for place in range(len(places)):
        here, up = point(places, place), point(ups, place)
        east = cross(up, (1.0, 0.0, 0.0) if abs(up[0]) < 0.7 else (0.0, 1.0, 0.0))
        east = along((0.0, 0.0, 0.0), east, 1 / np.sqrt(dot(east, east)))
        north = cross(up, east)
        # Weighted sums of the offsets (x, y), the normals' tilts (u, v), and their products.
        w = x = y = u = v = xx = xy = yy = ux = uy = vx = vy = 0.0
        for row in range(homes[place] - stride, homes[place] + stride + 1, stride):
            for p in range(starts[row - 1], starts[row + 2]):
                offset = minus(point(points, p), here)
                closeness = 1 - dot(offset, offset) / (scale * scale)
                # The far side of a thin body is no neighbour.
                if closeness > 0 and dot(point(normals, p), up) > -0.5:
                    weight = areas[p] * closeness
                    dx, dy = dot(offset, east), dot(offset, north)
                    du, dv = dot(point(normals, p), east), dot(point(normals, p), north)
                    w, x, y = w + weight, x + weight * dx, y + weight * dy
                    u, v = u + weight * du, v + weight * dv
                    xx, xy, yy = xx + weight * dx * dx, xy + weight * dx * dy, yy + weight * dy * dy
                    ux, uy = ux + weight * du * dx, uy + weight * du * dy
                    vx, vy = vx + weight * dv * dx, vy + weight * dv * dy
        w += 1e-300
        spread = xx - x * x / w, xy - x * y / w, yy - y * y / w
        tilts = ux - u * x / w, uy - u * y / w, vx - v * x / w, vy - v * y / w
        bends[0, place], bends[1, place] = _principal(spread, tilts, 1e-4 * w * scale * scale)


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
