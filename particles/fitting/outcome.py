"""What a fit gives, and how near it came."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from particles.errors import collected_warnings
from particles.fitting.features import DESCRIPTORS, descriptors
from particles.measure import shape
from particles.measure.silhouette import Silhouette, resting_direction
from particles.mesh import Mesh
from particles.mesh.mass import mass_properties
from particles.recipe import Recipe
from particles.runtime.arrays import Floats

_VERTICES = 1_500_000  # in all the siblings that are measured
_VIEWS = 4  # of each falling sibling
_PLASTIC_NUMBER = 1.324717957244746  # its powers spread pairs evenly, as the golden ratio does one


@dataclass(frozen=True, eq=False)
class Outcome:
    recipe: Recipe
    asked: dict[str, Floats]
    """The descriptors of the real grains, or the one figure that was given."""
    projection: str | None = None
    """How the grains lay, if those are of their silhouettes."""
    account: dict[str, str] = field(default_factory=dict)
    """Lines for the user, on what was read from a table."""

    @cached_property
    def reached(self) -> dict[str, Floats]:
        """The same figures for the recipe's first seeds, which the fit has not seen."""
        if not self.asked:
            return {}
        rows = []
        for seed in range(int(np.clip(_VERTICES / len(self.recipe.grid), 5, 100))):
            with collected_warnings():
                mesh = replace(self.recipe, seed=seed).mesh()
            views = (
                range(seed * _VIEWS, (seed + 1) * _VIEWS) if self.projection == "random" else [0]
            )
            rows += [measured(mesh, list(self.asked), self.projection, view) for view in views]
        return dict(zip(self.asked, np.transpose(rows), strict=True))


def measured(mesh: Mesh, names: list[str], projection: str | None, view: int) -> Floats:
    """Give a made grain's figures. `view` numbers the direction in which a falling one is seen."""
    mass = mass_properties(mesh.vertices, mesh.faces)
    usual = [name for name in names if name in DESCRIPTORS]
    figures = dict(zip(usual, descriptors(mesh.vertices, mesh.faces, mass, usual), strict=True))
    if projection:
        resting = projection == "resting"
        direction = resting_direction(mesh.vertices, mass.centroid) if resting else _direction(view)
        figures |= Silhouette(mesh.vertices, mesh.faces, direction).figures()
    else:
        long, middle, short = shape.extents(mesh.vertices, mass)
        figures |= {"long": long, "middle": middle, "short_over_long": short / long}
        short, middle, long = np.sqrt(np.linalg.eigvalsh(mass.spread))
        figures["ellipsoid_elongation"] = middle / long
        figures["ellipsoid_flatness"] = short / middle
        figures["ellipsoid_short_over_long"] = short / long
    return np.array([figures[name] for name in names])


def _direction(view: int) -> Floats:
    """Give a direction, such that any run of views covers a hemisphere evenly."""
    height = view / _PLASTIC_NUMBER % 1
    azimuth = 2 * np.pi * (view / _PLASTIC_NUMBER**2 % 1)
    across = np.sqrt(1 - height**2)
    return np.array([across * np.cos(azimuth), across * np.sin(azimuth), height])
