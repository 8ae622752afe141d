"""Descriptors of a solid's overall shape."""

import math
from typing import Any

import numpy as np

from particles.mesh.hull import hull_volume
from particles.mesh.mass import MassProperties
from particles.runtime.arrays import Floats, Integers
from particles.runtime.jit import kernel


def extents(vertices: Floats, mass: MassProperties) -> Floats:
    """The long, intermediate and short axis: caliper lengths along the principal axes."""
    along = mass.principal[1] @ vertices.T
    return np.sort(np.ptp(along, axis=1))[::-1]


def axes_are_arbitrary(vertices: Floats, mass: MassProperties) -> bool:
    """Whether two moments are nearly equal, and other axes in their plane give other extents."""
    moments, axes = mass.principal
    for first in np.flatnonzero(np.diff(moments) < 0.005 * moments[1:]):
        turns = np.linspace(0, np.pi, 7, endpoint=False)
        headings = np.column_stack([np.cos(turns), np.sin(turns)]) @ axes[first : first + 2]
        widths = np.ptp(headings @ vertices.T, axis=1)
        if np.ptp(widths) > 0.03 * widths.mean():
            return True
    return False


def sphericity(mass: MassProperties) -> float:
    return 4 * np.pi * mass.equivalent_radius**2 / mass.area


def solid_descriptors(vertices: Floats, mass: MassProperties) -> dict[str, Any]:
    moments, axes = mass.principal
    diameter = 2 * mass.equivalent_radius
    long, middle, short = extents(vertices, mass).tolist()
    return {
        "volume": mass.volume,
        "area": mass.area,
        "centroid": tuple(mass.centroid.tolist()),
        "principal_moments": tuple(moments.tolist()),
        "principal_axes": tuple(map(tuple, axes.tolist())),
        "extents": (long, middle, short),
        "equivalent_diameter": diameter,
        "sphericity": sphericity(mass),
        "elongation": middle / long,
        "flatness": short / middle,
    }


def convexity(vertices: Floats, mass: MassProperties) -> float:
    """The volume over that of the convex hull."""
    unit = mass.in_principal_frame(vertices) / math.cbrt(mass.volume)
    return min(1.0, 1 / hull_volume(unit))


def roughness(vertices: Floats, faces: Integers, mass: MassProperties) -> float:
    """The RMS radial distance, over directions, from the ellipsoid of like inertia and volume."""
    # That ellipsoid is xᵀ S⁻¹ x = constant, where S is the solid's covariance.
    moments = mass.principal[0]
    spreads = np.sqrt(moments.sum() / 2 - moments)
    semi_axes = spreads * (mass.equivalent_radius / math.cbrt(math.prod(spreads)))
    local = mass.in_principal_frame(vertices)
    return float(np.sqrt(max(0, _mean_square_gap(local, faces, semi_axes, np.empty(len(local))))))


@kernel
def _mean_square_gap(points: Floats, faces: Integers, semi_axes: Floats, gaps: Floats) -> float:
    """It leaves `points` scaled to unit length."""
    for v in range(len(points)):
        square = form = 1e-300
        for i in range(3):
            square, form = square + points[v, i] ** 2, form + (points[v, i] / semi_axes[i]) ** 2
        gaps[v], shrink = square * (1 - 1 / np.sqrt(form)) ** 2, 1 / np.sqrt(square)
        for i in range(3):
            points[v, i] *= shrink
    weighted = whole = 0.0
    for face in range(len(faces)):
        a, b, c = np.uint32(faces[face, 0]), np.uint32(faces[face, 1]), np.uint32(faces[face, 2])
        angle = 0.0  # the triple product, which is nearly twice a small face's solid angle
        for i in range(3):
            j, k = (i + 1) % 3, (i + 2) % 3
            angle += points[a, i] * (points[b, j] * points[c, k] - points[b, k] * points[c, j])
        weighted += angle * (gaps[a] + gaps[b] + gaps[c])
        whole += angle
    return weighted / (3 * whole)
