"""What facets and craters cost, against a particle with neither."""

from collections.abc import Iterator

import particles
from benchmarks.timing import Row, race, within


def rows() -> Iterator[Row]:
    grid, names = particles.icosphere(8), ("rock", "gravel", "moon")
    rock, gravel, moon = race(*(particles.Recipe.load(n, seed=1, grid=grid).mesh for n in names))
    yield within("`gravel` on icosphere:8", gravel, "`rock`", rock)
    yield within("`moon` on icosphere:8", moon, "`rock`", rock)
