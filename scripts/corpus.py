"""Particles of known dimension, on which every change to the estimator is judged.

A case is a set of traits and a seed. The seed draws the dimension and how strong each trait is, so
another seed gives a particle that the estimator has never met.
"""

import itertools
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import ducc0
import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from particles import Component, Mesh, Model, describe, icosphere


@dataclass
class Draft:
    """What the traits have asked for so far."""

    dimension: float
    std: float
    """In percent of the radius."""
    model: dict[str, Any] = field(default_factory=lambda: {"min_degree": 2})
    mesh: dict[str, Any] = field(default_factory=dict)
    std_factors: list[str] = field(default_factory=list)
    dimension_spread: str = "0"


def long(draft: Draft, rng: Generator) -> None:
    draft.model["stretch"] = (rng.uniform(1.5, 3.5), 1, rng.uniform(0.5, 1))


def faceted(draft: Draft, rng: Generator) -> None:
    draft.model["facets"] = int(rng.integers(6, 16))
    draft.model["sharpness"] = _log_uniform(rng, 10, 1000)


def cratered(draft: Draft, rng: Generator) -> None:
    draft.model["craters"] = int(_log_uniform(rng, 20, 300))


def capped(draft: Draft, rng: Generator) -> None:
    """Rough within one circle, and exactly smooth outside it."""
    lat = rng.uniform(-40, 40)
    lon = rng.uniform(-180, 180)
    draft.std_factors.append(f"cap({lat:.0f}, {lon:.0f}, {rng.uniform(30, 80):.0f})")


def belted(draft: Draft, rng: Generator) -> None:
    south = rng.uniform(-35, -10)
    north = rng.uniform(10, 35)
    outside = rng.choice([0, 0.05])
    draft.std_factors.append(f"({outside} + band({south:.0f}, {north:.0f}))")


def patchy(draft: Draft, rng: Generator) -> None:
    """The roughness is stronger in some places."""
    least = rng.choice([0, 0.1, 0.3])
    draft.std_factors.append(f"({least} + patches({rng.uniform(20, 70):.0f}))")


def multifractal(draft: Draft, rng: Generator) -> None:
    """The dimension is lower in some places."""
    depth = rng.uniform(0.3, 1) * min(draft.dimension - 2.05, 0.3)
    draft.dimension_spread = f"{depth:.3f} * patches({rng.uniform(30, 70):.0f}, 1)"


def mixed(draft: Draft, rng: Generator) -> None:
    """The roughness lies on broad, smooth lumps."""
    lumps = Component(
        nu=rng.uniform(2, 3.5), std=f"{rng.uniform(3, 10):.1f}%", tau2=6, min_degree=2
    )
    draft.model["mixture"] = [lumps]


def clipped(draft: Draft, rng: Generator) -> None:
    draft.model["clip"] = 1 - rng.uniform(0, 1) * draft.std / 100


def skewed(draft: Draft, rng: Generator) -> None:
    draft.model["skew"] = rng.choice([-1, 1]) * rng.uniform(0.15, 0.5)


def flat_based(draft: Draft, rng: Generator) -> None:
    draft.mesh["flat_base"] = True


TRAITS = {
    trait.__name__.replace("_", "-"): trait
    for trait in (
        *(long, faceted, cratered, capped, belted, patchy),
        *(multifractal, mixed, clipped, skewed, flat_based),
    )
}


@dataclass(frozen=True)
class Reading:
    """How far a figure is from the truth, and the error that was stated for it."""

    miss: float
    error: float

    @property
    def is_wrong(self) -> bool:
        return abs(self.miss) > max(0.1, 4 * self.error)


@dataclass(frozen=True)
class Sample:
    """A mesh, and the range in which its dimension lies. The ends differ if it is multifractal."""

    mesh: Mesh
    lowest: float
    highest: float

    def read(self) -> Reading | None:
        """What `describe` makes of it, or None if it gives no dimension."""
        found = describe(self.mesh, threads=1)
        if found.dimension is None:
            return None
        nearest = min(max(found.dimension, self.lowest), self.highest)
        return Reading(found.dimension - nearest, found.dimension_error)


def modelled(traits: tuple[str, ...], seed: int, level: int = 7) -> Sample:
    """A particle of ours. With no traits it is round, and equally rough everywhere."""
    rng = _generator(traits, seed)
    draft = Draft(dimension=round(rng.uniform(2.1, 2.8), 3), std=_log_uniform(rng, 1, 6))
    for name in traits:
        TRAITS[name](draft, rng)
    model = Model(
        dimension=f"{draft.dimension} - {draft.dimension_spread}",
        std=" * ".join([f"{draft.std:.2f}", *draft.std_factors]) + "%",
        **draft.model,
    )
    mesh = model.sample(seed).mesh(icosphere(level), **draft.mesh)
    written = mesh.point_data["hausdorff_dimension"]
    return Sample(mesh, float(written[written > 2].mean()), float(written.max()))


def gaussian_field(rng: Generator, spectrum: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """A field of variance 1 with this spectrum's shape, drawn by NumPy and summed by ducc0."""
    degree = len(spectrum) - 1
    orders, degrees = np.triu_indices(degree + 1)
    real, imaginary = rng.normal(size=(2, len(orders)))
    draws = np.where(orders == 0, real, (real + 1j * imaginary) / np.sqrt(2))
    gains = np.sqrt(4 * np.pi * spectrum / spectrum.sum() / (2 * np.arange(degree + 1) + 1))
    x, y, z = directions.T
    angles = np.column_stack([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) % (2 * np.pi)])
    coefficients = (draws * gains[degrees])[None]
    return ducc0.sht.synthesis_general(
        alm=coefficients, spin=0, lmax=degree, loc=angles, epsilon=1e-9
    )[0]


def power_law(hurst: float, degree: int) -> np.ndarray:
    """The spectrum n^(-2H-1), from degree 2."""
    return np.r_[0, 0, np.arange(2, degree + 1.0) ** (-2 * hurst - 1)]


def intermittent(rng: Generator, directions: np.ndarray, relief: np.ndarray) -> np.ndarray:
    """The relief times a log-normal field, as on real terrain: a few places hold most of it."""
    broad = gaussian_field(rng, power_law(rng.uniform(-0.5, 0.5), rng.integers(8, 25)), directions)
    modulated = relief * np.exp(rng.uniform(0.8, 1.8) * broad)
    return modulated * min(relief.std() / modulated.std(), 0.4 / np.abs(modulated).max())


def hemispheric(rng: Generator, directions: np.ndarray, relief: np.ndarray) -> np.ndarray:
    """The relief on one side alone."""
    pole = rng.normal(size=3)
    heights = directions @ pole / np.linalg.norm(pole)
    return relief * (1 + np.tanh(12 * (heights - rng.uniform(-0.3, 0.6)))) / 2


def boxy(rng: Generator, directions: np.ndarray, relief: np.ndarray) -> np.ndarray:
    """The relief on a box with exactly sharp edges."""
    turn = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    half_sides = rng.uniform(0.8, 1.2, 3)
    return (1 + relief) / np.abs(directions @ turn / half_sides).max(axis=1) - 1


FOREIGN_TRAITS = {trait.__name__: trait for trait in (intermittent, hemispheric, boxy)}


def foreign(traits: tuple[str, ...], seed: int, level: int = 7) -> Sample:
    """A particle whose radii owe nothing to this package."""
    rng = _generator(("foreign", *traits), seed)
    grid = icosphere(level)
    dimension = rng.uniform(2.1, 2.8)
    spectrum = power_law(3 - dimension, grid.nyquist_degree)
    relief = _log_uniform(rng, 0.01, 0.05) * gaussian_field(rng, spectrum, grid.directions)
    for name in traits:
        relief = FOREIGN_TRAITS[name](rng, grid.directions, relief)
    return Sample(Mesh(grid.directions * (1 + relief[:, None]), grid.faces), dimension, dimension)


def self_affine(hurst: float, seed: int, level: int = 7) -> Mesh:
    """A ball with a foreign field of this Hurst exponent, which may be above 1."""
    grid = icosphere(level)
    spectrum = power_law(hurst, grid.nyquist_degree)
    relief = 0.05 * gaussian_field(np.random.default_rng(seed), spectrum, grid.directions)
    return Mesh(grid.directions * (1 + relief[:, None]), grid.faces)


def planet(relief: Path, seed: int, level: int = 7) -> Mesh:
    """A file of harmonics in metres, on a ball as large as the Earth, turned at random."""
    grid = icosphere(level)
    directions = Rotation.random(random_state=seed).apply(np.array(grid.directions))
    model = Model(radius=6_371_000, relief=str(relief), std=0)
    return Mesh(grid.directions * model.sample(0).radii(directions)[:, None], grid.faces)


@dataclass(frozen=True)
class Kind:
    make: Callable[[tuple[str, ...], int, int], Sample]
    traits: tuple[str, ...]

    def sample(self, seed: int, level: int = 7) -> Sample:
        return self.make(self.traits, seed, level)


# No trait, each trait alone, and each pair of traits.
KINDS = [
    Kind(make, chosen)
    for make, traits in ((modelled, TRAITS), (foreign, FOREIGN_TRAITS))
    for count in range(3)
    for chosen in itertools.combinations(traits, count)
]


def _generator(traits: tuple[str, ...], seed: int) -> Generator:
    return np.random.default_rng([zlib.crc32(" ".join(traits).encode()), seed])


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.uniform())
