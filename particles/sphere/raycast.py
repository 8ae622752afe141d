"""Rays from the origin along a lat-long grid, cast at a triangle mesh."""

from dataclasses import dataclass

import numpy as np

from particles.runtime.arrays import Array, Floats, Integers, Singles
from particles.runtime.jit import kernel
from particles.runtime.threads import run, spans
from particles.sphere.sites import FreeSites


@dataclass(frozen=True, eq=False)
class Hits:
    """For each ray, the outermost face that it meets (or -1), and its corners' weights there.

    The weights are those of the face as projected on the sphere, so that equal radii interpolate
    to a sphere, without facets.
    """

    faces: Integers
    face: Integers
    weights: Singles
    threads: int | None

    def interpolate(self, values: Array) -> Floats:
        """Values at the vertices, on the rays. NaN where a ray met nothing."""
        result, known = np.empty(self.face.shape), np.array(values, np.float64)

        def work(rows: slice) -> None:
            _interpolate(known, self.faces, self.face[rows], self.weights[rows], result[rows])

        run(work, spans(len(result), 64), self.threads)
        return result


def cast_rays(
    sites: FreeSites, radii: Floats, faces: Integers, polar: Floats, nlon: int, threads: int | None
) -> Hits:
    """Cast `nlon` rays on each ring, at the mesh whose vertices are `radii` times `sites`.

    `polar` must rise in even steps. Each face visits only the rays in its own small box.
    """
    face = np.full((len(polar), nlon), -1, np.int32)
    weights = np.zeros((len(polar), nlon, 3), np.float32)
    azimuth = np.arange(nlon) * (2 * np.pi / nlon)
    rings = np.column_stack([np.sin(polar), np.cos(polar)])
    columns = np.column_stack([np.cos(azimuth), np.sin(azimuth)])
    step = (polar[-1] - polar[0]) / (len(polar) - 1) if len(polar) > 1 else 1.0
    boxes = np.empty((len(faces), 4), np.int32)
    points, angles = sites.xyz, (sites.polar, sites.azimuth)

    def bound(part: slice) -> None:
        _bound(points, *angles, faces[part], polar[0], step, nlon, boxes[part])

    def cast(band: slice) -> None:
        _cast(points, radii, faces, boxes, rings, columns, band.start, band.stop, face, weights)

    run(bound, spans(len(faces), 2**16), threads)
    run(cast, spans(len(polar), max(32, len(polar) // 8 + 1)), threads, "Casting rays")
    return Hits(faces, face, weights, threads)


@kernel
def _bound(
    points: Floats,
    polar: Floats,
    azimuth: Floats,
    faces: Integers,
    first_polar: float,
    step: float,
    nlon: int,
    boxes: Integers,
) -> None:
    """Each face's first and last ring, and first and last column (which may pass `nlon`)."""
    for face in range(len(faces)):
        north, south, west, east, chord2 = np.pi, 0.0, 0.0, 0.0, 0.0
        start = azimuth[faces[face, 0]]
        for corner in range(3):
            here, there = faces[face, corner], faces[face, (corner + 1) % 3]
            north, south = min(north, polar[here]), max(south, polar[here])
            turn = azimuth[here] - start
            turn -= 2 * np.pi * np.floor(turn / (2 * np.pi) + 0.5)
            west, east = min(west, turn), max(east, turn)
            length2 = 0.0
            for axis in range(3):
                length2 += (points[here, axis] - points[there, axis]) ** 2
            chord2 = max(chord2, length2)
        # An edge bulges towards the pole, and near it a face may span any longitude.
        clearance = min(north, np.pi - south)
        polar_face = clearance * clearance < 3 * chord2
        margin = 1.6 * np.sqrt(chord2) if polar_face else 0.3 * chord2 / (clearance + 1e-300)
        boxes[face, 0] = np.ceil((north - margin - first_polar) / step - 1e-6)
        boxes[face, 1] = np.floor((south + margin - first_polar) / step + 1e-6)
        if east - west > 3.0 or clearance < 1e-9:
            boxes[face, 2], boxes[face, 3] = 0, nlon - 1
        else:
            boxes[face, 2] = np.ceil((start + west) * nlon / (2 * np.pi) - 1e-6) + nlon
            boxes[face, 3] = np.floor((start + east) * nlon / (2 * np.pi) + 1e-6) + nlon


@kernel
def _cast(
    points: Floats,
    radii: Floats,
    faces: Integers,
    boxes: Integers,
    rings: Floats,
    columns: Floats,
    first: int,
    stop: int,
    hit: Integers,
    weights: Singles,
) -> None:
    for face in range(len(faces)):
        if boxes[face, 0] >= stop or boxes[face, 1] < first:
            continue
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        ax, ay, az = points[a, 0], points[a, 1], points[a, 2]
        bx, by, bz = points[b, 0], points[b, 1], points[b, 2]
        cx, cy, cz = points[c, 0], points[c, 1], points[c, 2]
        # A corner's weight is the ray's product with the normal of the opposite edge.
        ux, uy, uz = by * cz - bz * cy, bz * cx - bx * cz, bx * cy - by * cx
        vx, vy, vz = cy * az - cz * ay, cz * ax - cx * az, cx * ay - cy * ax
        wx, wy, wz = ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx
        if ax * ux + ay * uy + az * uz <= 0:
            continue
        for column in range(boxes[face, 2], boxes[face, 3] + 1):
            j = np.uint32(column) % np.uint32(len(columns))
            for i in range(max(first, boxes[face, 0]), min(stop, boxes[face, 1] + 1)):
                x, y, z = rings[i, 0] * columns[j, 0], rings[i, 0] * columns[j, 1], rings[i, 1]
                u, v, w = (
                    x * ux + y * uy + z * uz,
                    x * vx + y * vy + z * vz,
                    x * wx + y * wy + z * wz,
                )
                whole = u + v + w
                if min(u, v, w) < -1e-14 or whole <= 0:
                    continue
                if hit[i, j] >= 0:
                    old = 0.0
                    for corner in range(3):
                        old += weights[i, j, corner] * radii[faces[hit[i, j], corner]]
                    if old * whole >= u * radii[a] + v * radii[b] + w * radii[c]:
                        continue
                hit[i, j], share = face, 1 / whole
                weights[i, j, 0], weights[i, j, 1], weights[i, j, 2] = (
                    u * share,
                    v * share,
                    w * share,
                )


@kernel
def _interpolate(
    values: Floats, faces: Integers, hit: Integers, weights: Singles, result: Floats
) -> None:
    for i in range(hit.shape[0]):
        for j in range(hit.shape[1]):
            face = hit[i, j]
            # Differences, so that the float32 weights put no noise on a constant.
            base = values[faces[face, 0]]
            rise = weights[i, j, 1] * (values[faces[face, 1]] - base)
            rise += weights[i, j, 2] * (values[faces[face, 2]] - base)
            result[i, j] = base + rise if face >= 0 else np.nan
