"""What a fit gives, and how near it came."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from particles.errors import collected_warnings
from particles.fitting.features import descriptors
from particles.mesh.mass import mass_properties
from particles.recipe import Recipe
from particles.runtime.arrays import Floats

_VERTICES = 1_500_000  # in all the siblings that are measured


@dataclass(frozen=True, eq=False)
class Outcome:
    recipe: Recipe
    asked: dict[str, Floats]
    """The descriptors of the real grains, or the one figure that was wished for."""

    @cached_property
    def reached(self) -> dict[str, Floats]:
        """Those of the recipe's first seeds, which the fit has not seen."""
        rows = []
        for seed in range(
            int(np.clip(_VERTICES / len(self.recipe.grid), 5, 100)) if self.asked else 0
        ):
            with collected_warnings():
                mesh = replace(self.recipe, seed=seed).mesh()
            mass = mass_properties(mesh.vertices, mesh.faces)
            rows.append(descriptors(mesh.vertices, mesh.faces, mass, list(self.asked)))
        return dict(zip(self.asked, np.transpose(rows), strict=True))
