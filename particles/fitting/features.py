"""The numbers by which made grains are compared with real ones.

None depends on size, position or mesh, and each is transformed to be roughly normal over grains.
"""

from collections.abc import Callable, Iterator

import numpy as np

from particles.measure import shape
from particles.measure.curvature import Curvature, Patches
from particles.measure.roundness import SCALE, corner_radius, inscribed_radius, roundness
from particles.mesh.mass import MassProperties
from particles.runtime.arrays import Floats, Integers

DESCRIPTORS = ("elongation", "flatness", "sphericity", "convexity", "roundness")
_SAME_FACE = np.cos(np.radians(15))
_FACES = 6


def descriptors(
    vertices: Floats, faces: Integers, mass: MassProperties, names: list[str]
) -> Floats:
    """As `describe` gives them."""
    long, middle, short = shape.extents(vertices, mass)
    measures: dict[str, Callable[[], float]] = {
        "elongation": lambda: middle / long,
        "flatness": lambda: short / middle,
        "sphericity": lambda: shape.sphericity(mass),
        "convexity": lambda: shape.convexity(vertices, mass),
        "roundness": lambda: roundness(vertices, faces, mass),
    }
    return np.array([measures[name]() for name in names])


def shortfall(ratios: Floats) -> Floats:
    """A ratio's distance from 1, on a scale that spreads out those near it."""
    return np.sqrt(-np.log(np.minimum(ratios, 1)))


def features(vertices: Floats, faces: Integers, mass: MassProperties, finest: float) -> Floats:
    """With curvatures at scales from `finest`, in equivalent radii, doubling up to 0.4."""
    patches, scale = Patches.of(vertices, faces, mass, finest), finest
    found = [*_proportions(vertices, mass), np.log(patches.areas.sum() / (4 * np.pi) - 0.98)]
    while scale < 0.5:
        bends = Curvature.of(patches, scale)
        found += _bending(bends)
        if np.isclose(scale, SCALE):
            found += _outline(bends)
        patches, scale = bends.places, 2 * scale
    return np.array(found)


def _proportions(vertices: Floats, mass: MassProperties) -> Iterator[float]:
    extents = shape.extents(vertices, mass)
    widths = np.sqrt(np.linalg.eigvalsh(mass.spread))[::-1]
    for long, middle, short in (extents, widths):
        yield from shortfall(np.array([middle / long, short / middle]))
    yield np.log(mass.volume / extents.prod())


def _bending(bends: Curvature) -> Iterator[float]:
    weights, mean = bends.places.areas / bends.places.areas.sum(), bends.mean
    offsets = mean - weights @ mean
    spread = np.sqrt(weights @ offsets**2)
    yield np.log(spread + 0.02)
    yield np.arcsinh(weights @ offsets**3 / (spread + 0.02) ** 3)
    yield np.sqrt(weights @ (mean < 0))
    yield np.sqrt(weights @ np.maximum(-bends.least, 0))
    # How flat the flattest parts are, and how far bends are ridges rather than knobs.
    yield weights @ np.log(np.hypot(bends.greatest, bends.least) + 0.1)
    yield np.log(weights @ (bends.greatest - bends.least) + 0.05) - np.log(spread + 0.05)


def _outline(bends: Curvature) -> Iterator[float]:
    from scipy.spatial import ConvexHull

    places, inscribed = bends.places, inscribed_radius(bends.places)
    hollow = 1 - 4 * np.pi / 3 / ConvexHull(places.points).volume
    yield np.log(max(hollow, 0) + 0.02)
    yield np.log(inscribed)
    yield np.log(corner_radius(bends, inscribed))
    yield _share_in_faces(places)


def _share_in_faces(places: Patches) -> float:
    """That of the area which faces nearly along one of its few commonest directions."""
    normals = places.normals.astype(np.float32)
    alike = (normals[:: len(normals) // 200 + 1] @ normals.T > _SAME_FACE).astype(np.float32)
    left = (places.areas / places.areas.sum()).astype(np.float32)
    for _ in range(_FACES):
        left *= 1 - alike[np.argmax(alike @ left)]
    return float(1 - left.sum())
