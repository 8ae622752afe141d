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
LEADING = 4
"""The first features stand for the first four descriptors, which every user will compare."""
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
    # A scan that is far finer than the made grains has area at scales that they lack.
    finer = mass.area / mass.equivalent_radius**2 if finest == SCALE else patches.areas.sum()
    long, middle, short = extents = shape.extents(vertices, mass)
    found = [
        *shortfall(np.array([middle / long, short / middle])),
        np.log(finer / (4 * np.pi) - 0.98),
    ]
    hull = vertices if finest == SCALE else patches.pooled(0.06).points * mass.equivalent_radius
    found += [np.log(1.02 - shape.convexity(hull, mass)), *_proportions(vertices, mass, extents)]
    while scale < 0.5:
        bends = Curvature.of(patches, scale)
        found += _bending(bends)
        found.append(np.log(1.003 - bends.places.areas.sum() / finer))  # the slopes within a place
        finer = bends.places.areas.sum()
        if np.isclose(scale, SCALE):
            found += _outline(bends)
        patches, scale = bends.places, 2 * scale
    return np.array(found)


def _proportions(vertices: Floats, mass: MassProperties, extents: Floats) -> Iterator[float]:
    short, middle, long = np.sqrt(np.linalg.eigvalsh(mass.spread))
    yield from shortfall(np.array([middle / long, short / middle]))
    yield np.log(mass.volume / extents.prod())
    local = mass.in_principal_frame(vertices).T
    low, high = local.min(axis=1), local.max(axis=1)
    yield np.sqrt(np.linalg.norm((high + low) / (high - low)))  # how lopsided it is


def _bending(bends: Curvature) -> Iterator[float]:
    weights, mean = bends.places.areas / bends.places.areas.sum(), bends.mean
    spread = np.sqrt(weights @ (mean - weights @ mean) ** 2)
    yield np.log(spread + 0.02)
    yield _skewness(mean, weights, 0.02)
    yield np.sqrt(weights @ (mean < 0))
    yield np.sqrt(weights @ np.maximum(-bends.least, 0))
    # How flat the flattest parts are, and how far bends are ridges rather than knobs.
    yield weights @ np.log(np.hypot(bends.greatest, bends.least) + 0.1)
    yield np.log(weights @ (bends.greatest - bends.least) + 0.05) - np.log(spread + 0.05)


def _skewness(values: Floats, weights: Floats, floor: float) -> float:
    offsets = values - weights @ values
    squares = offsets * offsets
    return float(
        np.arcsinh(weights @ (squares * offsets) / (np.sqrt(weights @ squares) + floor) ** 3)
    )


def _outline(bends: Curvature) -> Iterator[float]:
    places, inscribed = bends.places, inscribed_radius(bends.places)
    yield np.log(inscribed)
    yield np.log(corner_radius(bends, inscribed))
    yield _share_in_faces(places)
    weights, points = places.areas / places.areas.sum(), places.points
    radii = np.linalg.norm(points / np.sqrt(weights @ points**2), axis=1)
    yield _skewness(radii, weights, 0.01)
    x, y, z = (points / np.sqrt(weights @ points**2)).T
    yield np.sqrt(np.hypot(weights @ (x * x * y), weights @ (x * x * z)))  # how bent it is
    yield np.log(weights @ x**4)  # how pointed its ends are
    # Whether the hollows lie on the broad faces or at the rim, and gather in a few places.
    hollows = weights * (np.maximum(-bends.least, 0) ** 2 + 0.01)
    distances = np.log(np.linalg.norm(points, axis=1))
    yield (hollows / hollows.sum() - weights) @ distances / (np.std(distances) + 0.02)
    yield np.log(hollows @ (hollows / weights) / hollows.sum() ** 2)


def _share_in_faces(places: Patches) -> float:
    """That of the area which faces nearly along one of its few commonest directions."""
    normals = places.normals.astype(np.float32)
    alike = (normals[:: len(normals) // 200 + 1] @ normals.T > _SAME_FACE).astype(np.float32)
    left = (places.areas / places.areas.sum()).astype(np.float32)
    for _ in range(_FACES):
        left *= 1 - alike[np.argmax(alike @ left)]
    return float(1 - left.sum())
