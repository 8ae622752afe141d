"""Fitting to descriptors alone: a table of them, or one figure for each."""

import numpy as np

from particles.errors import warn
from particles.fitting.features import descriptors, shortfall
from particles.fitting.matching import Simulator, matched
from particles.fitting.outcome import Outcome
from particles.fitting.population import Population, rounded
from particles.fitting.table import Descriptors
from particles.mesh import Mesh
from particles.mesh.mass import mass_properties
from particles.recipe import Recipe
from particles.runtime.arrays import Floats
from particles.sphere.grids import icosphere

TOLERANCE = 0.03
_LAST_SMOOTH_DEGREE = 32


def fit_descriptors(wished: Descriptors, threads: int | None) -> Outcome:
    names, rough = list(wished.columns), (wished.dimension or 2) > 2
    fixed = (
        {"dimension": round(wished.dimension or 2, 3)}
        if rough
        else {"max_degree": _LAST_SMOOTH_DEGREE}
    )

    def measure(mesh: Mesh) -> Floats:
        mass = mass_properties(mesh.vertices, mesh.faces)
        return shortfall(descriptors(mesh.vertices, mesh.faces, mass, names))

    # A rough grain's sphericity depends on its grid, so that must be the recipe's own.
    simulate = Simulator(icosphere(5 if rough else 4), measure, threads)
    real = shortfall(np.column_stack(list(wished.columns.values())))
    population, _, volumes = matched(
        Population.at_start(fixed | {"craters": 0}), real, simulate, strictness=5
    )
    radius = (wished.diameter or 2) / np.cbrt(np.median(volumes) * 6 / np.pi)
    outcome = Outcome(Recipe(population.model(rounded(radius)), grid=icosphere(5)), wished.columns)
    misses = [
        f"{name} {np.median(outcome.reached[name]):.2f} for {np.median(asked):.2f}"
        for name, asked in outcome.asked.items()
        if abs(np.median(outcome.reached[name]) - np.median(asked)) > TOLERANCE
    ]
    if misses:
        warn(f"those figures cannot all be met at once; the nearest has {', '.join(misses)}")
    return outcome
