"""Moving a population until its grains have the wanted features, in centre and in covariance.

Grains with widely varied traits give the slopes B of the features on the traits, and the covariance
of what the traits leave to chance. With W its inverse, G = (BᵀWB + λ)⁻¹BᵀW turns a gap in the
features into a step in the traits, and a gap in their covariance into one in the traits'. The same
seeds serve every round, so the rounds converge.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from particles.errors import collected_warnings
from particles.fitting.features import LEADING
from particles.fitting.population import Population
from particles.mesh import Mesh
from particles.runtime.arrays import Floats
from particles.runtime.threads import report, run, watching
from particles.sphere.grids import Grid

_FIRST_SEED = 2**40  # far from those that a user will try
_ROUNDS, _EXPLORING_ROUNDS = 6, (0, 1, 3)
_EMPHASIS = 12.0  # on the leading features, over their variance
_LONGEST_STEP = 3.0  # in a trait's usual scatter
_MODEL_ERROR = 0.04  # of each feature's variance
_SUBTLETY = 10.0  # the precision of the prior on a subtle trait
_FEW = 6  # real grains: fewer say little about the scatter


@dataclass(frozen=True)
class Simulator:
    grid: Grid
    measure: Callable[[Mesh], Floats]
    threads: int | None

    def __call__(self, population: Population, seeds: range) -> tuple[Floats, Floats]:
        """A row of features for each seed, and the volumes."""
        model, rows, volumes = population.model(), dict[int, Floats](), np.empty(len(seeds))

        def make(index: int) -> None:
            with collected_warnings(), watching(None):
                mesh = model.sample(seeds[index]).mesh(self.grid, threads=1)
                rows[index], volumes[index] = self.measure(mesh), mesh.volume

        run(make, range(len(seeds)), self.threads)
        return np.array([rows[index] for index in range(len(seeds))]), volumes


def matched(
    population: Population, real: Floats, simulate: Simulator, *, strictness: float = 1.0
) -> tuple[Population, Floats, Floats]:
    """The fitted population, with the features and the volumes of a sample of it.

    `real` has a row for each grain. More `strictness` lets the traits go further to meet them.
    """
    units, trust = population.limits("scatter"), (len(real) - 1) / (len(real) - 1 + _FEW)
    usual = np.diag((0.6 * units) ** 2) * (len(real) > 1)
    covariance, count = usual, int(np.clip(3 * len(real), 32, 200))
    seeds = range(_FIRST_SEED, _FIRST_SEED + count)
    doubt = population.limits("subtle") * _SUBTLETY / len(real) / strictness
    visited = []
    for step in range(_ROUNDS):
        report("Fitting", step, _ROUNDS)
        if step in _EXPLORING_ROUNDS:
            varied = population.with_covariance(covariance / 2 + np.diag(units**2))
            made, weighted, slopes = _explored(varied, max(count, 80), simulate)
            inverse = np.linalg.inv(weighted @ slopes + np.diag(doubt + 0.5 / strictness))
            spread = made.std(axis=0) + 1e-8
            gain = units[:, None] * inverse @ weighted
        if step:
            made, volumes = simulate(population, seeds)
            visited.append((population, made, volumes))
        shift = gain @ (centre(real) - centre(made))
        shift -= units * (
            inverse @ (doubt * (population.mean - population.limits("start")) / units)
        )
        shift /= max(1, np.abs(shift / units).max() / _LONGEST_STEP)
        if step and len(real) > 1:
            missing = gain @ (_covariance(real) - _covariance(made)) @ gain.T
            covariance = population.factor @ population.factor.T
            covariance += 0.8 * (trust * missing + (1 - trust) * (usual - covariance))
        mean = np.clip(population.mean + shift, population.limits("low"), population.limits("high"))
        population = replace(population, mean=mean).with_covariance(covariance)
    report("Fitting", _ROUNDS, _ROUNDS)
    visited.append((population, *simulate(population, seeds)))
    if len(real) > 1:
        return visited[-1]
    # One grain is a noisy aim, and a round may overshoot it. It has no covariance to wait for.
    gaps = [((centre(real) - centre(made)) / spread)[:LEADING] for _, made, _ in visited]
    return visited[int(np.argmin(np.linalg.norm(gaps, axis=1)))]


def centre(rows: Floats) -> Floats:
    """The mean of the middle half: nearly the median, with less noise."""
    quarter = len(rows) // 4
    return np.asarray(np.sort(rows, axis=0)[quarter : len(rows) - quarter].mean(axis=0))


def _covariance(rows: Floats) -> Floats:
    """With outliers drawn in."""
    return np.atleast_2d(np.cov(rows.clip(*np.quantile(rows, [0.03, 0.97], axis=0)).T))


def _explored(varied: Population, count: int, simulate: Simulator) -> tuple[Floats, Floats, Floats]:
    """The features of `count` grains; BᵀW; and B, for traits in units of their usual scatter."""
    seeds, units = range(2 * _FIRST_SEED, 2 * _FIRST_SEED + count), varied.limits("scatter")
    made = simulate(varied, seeds)[0]
    traits = np.array([varied.traits(seed) for seed in seeds])
    traits = traits.clip(varied.limits("low"), varied.limits("high")) / units
    traits, offsets = traits - traits.mean(axis=0), made - made.mean(axis=0)
    slopes = np.linalg.solve(traits.T @ traits + np.eye(len(units)), traits.T @ offsets).T
    chance = np.atleast_2d(np.cov((offsets - traits @ slopes.T).T))
    # No model is exact, so no combination of features may count as free of error.
    weighted = np.linalg.solve(
        chance + np.diag(_MODEL_ERROR * offsets.var(axis=0) + 1e-8), slopes
    ).T
    weighted[:, :LEADING] += _EMPHASIS * slopes[:LEADING].T / (offsets.var(axis=0)[:LEADING] + 1e-8)
    return made, weighted, slopes
