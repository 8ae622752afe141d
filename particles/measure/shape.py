"""Descriptors of a solid's overall shape."""

from typing import Any

import numpy as np

from particles.mesh.mass import MassProperties
from particles.sphere.arrays import Floats, Integers
from particles.sphere.jit import kernel


def extents(vertices: Floats, mass: MassProperties) -> Floats:
    """The long, intermediate and short axis: caliper lengths along the principal axes."""
    along = np.einsum("ai,vi->av", mass.principal()[1], vertices, order="C")
    return np.sort(np.ptp(along, axis=1))[::-1]


def solid_descriptors(vertices: Floats, mass: MassProperties) -> dict[str, Any]:
    moments, axes = mass.principal()
    diameter = float(np.cbrt(6 * mass.volume / np.pi))
    long, middle, short = extents(vertices, mass).tolist()
    return {
        "volume": mass.volume,
        "area": mass.area,
        "centroid": tuple(mass.centroid.tolist()),
        "principal_moments": tuple(moments.tolist()),
        "principal_axes": tuple(map(tuple, axes.tolist())),
        "extents": (long, middle, short),
        "equivalent_diameter": diameter,
        "sphericity": np.pi * diameter**2 / mass.area,
        "elongation": middle / long,
        "flatness": short / middle,
    }


def convexity(vertices: Floats, mass: MassProperties) -> float:
    """The volume over that of the convex hull."""
    from scipy.spatial import ConvexHull

    unit = (vertices - mass.centroid) / np.cbrt(mass.volume)
    return min(1.0, float(1 / ConvexHull(unit).volume))


def roughness(vertices: Floats, faces: Integers, mass: MassProperties) -> float:
    """The RMS radial distance, over directions, from the ellipsoid of like inertia and volume."""
    # That ellipsoid is xᵀ S⁻¹ x = constant, where S is the solid's covariance.
    scale = np.cbrt(4 * np.pi / 3 * np.sqrt(np.linalg.det(mass.spread)) / mass.volume) ** 2
    offsets = vertices - mass.centroid
    form = np.einsum(
        "vi,vi->v", np.einsum("ij,vj->vi", np.linalg.inv(mass.spread), offsets), offsets
    )
    radii = np.sqrt(np.einsum("vi,vi->v", offsets, offsets)) + 1e-300
    gaps = radii - radii / np.sqrt(scale * form + 1e-300)
    return float(np.sqrt(max(0, _mean_over_directions(offsets / radii[:, None], faces, gaps**2))))


@kernel
def _mean_over_directions(points: Floats, faces: Integers, values: Floats) -> float:
    weighted = whole = 0.0
    for face in range(len(faces)):
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        angle = 0.0  # the triple product, which is nearly twice a small face's solid angle
        for i in range(3):
            j, k = (i + 1) % 3, (i + 2) % 3
            angle += points[a, i] * (points[b, j] * points[c, k] - points[b, k] * points[c, j])
        weighted += angle * (values[a] + values[b] + values[c]) / 3
        whole += angle
    return weighted / whole
