"""A map given as a series of spherical harmonics, and the regression that finds one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from particles.errors import ParticlesError, integer, number
from particles.maps.evaluate import Map
from particles.maps.raster import checked_grid
from particles.maps.scope import Scope
from particles.runtime.arrays import Floats
from particles.sphere.analysis import analyze
from particles.sphere.synthesis import Channels, synthesize
from particles.sphere.table import Table

MAX_SERIES_DEGREE = 512  # a recipe holds every coefficient


@dataclass(frozen=True, eq=False, repr=False)
class Harmonics(Map):
    table: Table
    percent: bool = False
    source: dict[str, Any] | None = None
    """What a recipe holds in place of the coefficients."""

    @staticmethod
    def from_rows(rows: Any, percent: bool) -> "Harmonics":
        """From a list for each degree n, of the coefficients for m = -n, ..., n."""
        if not isinstance(rows, list) or not 0 < len(rows) <= MAX_SERIES_DEGREE + 1:
            raise ParticlesError(
                f"harmonics must list the degrees from 0 to at most {MAX_SERIES_DEGREE}"
            )
        dense = np.zeros((2, len(rows), len(rows)))
        for n, row in enumerate(rows):
            if not isinstance(row, list) or len(row) != 2 * n + 1:
                raise ParticlesError(f"degree {n} of the harmonics must have {2 * n + 1} numbers")
            values = [number("a harmonic's coefficient", value, -1e30, 1e30) for value in row]
            dense[0, n, : n + 1], dense[1, n, 1 : n + 1] = values[n:], values[:n][::-1]
        return Harmonics(Table.from_dense(dense), percent)

    def values(self, scope: Scope) -> Floats:
        gains = np.r_[0, np.ones(self.table.degree)]  # the mean is added in float64
        relief = synthesize(self.table, Channels.uniform(gains), scope.sites, scope.threads)
        return np.asarray(relief + np.float64(self.table.values[0, 0]) / np.sqrt(4 * np.pi))

    def entry(self) -> dict[str, Any]:
        if self.source:
            return self.source
        # Through text, so that a float32 is stored with no more digits than it has.
        cosine, sine = self.table.dense().astype(np.float32).astype(str).astype(np.float64)
        rows = [np.r_[sine[n, n:0:-1], cosine[n, : n + 1]].tolist() for n in range(len(cosine))]
        return {"harmonics": rows, "percent": self.percent}


def regress(elevation: ArrayLike, *, degree: int = 60, west: float = -180.0) -> Harmonics:
    """The least-squares series of spherical harmonics for a grid, for `Model(relief=...)`.

    Cells are weighted by Fejér's rule, which is their area to a close approximation. Under it the
    harmonics are exactly orthonormal, so the regression is a single transform. The result can be
    called with directions of shape (n, 3).

    Parameters
    ----------
    elevation
        Values at the centres of an equirectangular grid's cells, with north at the top.
    degree
        The highest degree: below half the number of rows, and of columns.
    west
        The longitude of the grid's left edge, in degrees.
    """
    grid = checked_grid("elevation", elevation)
    degree = integer("degree", degree, 0, MAX_SERIES_DEGREE)
    if 2 * degree >= min(grid.shape):
        raise ParticlesError(
            f"a grid of {grid.shape[0]} by {grid.shape[1]} supports degrees up to "
            f"{(min(grid.shape) - 1) // 2}, not {degree}"
        )
    first = np.radians(number("west", west)) + np.pi / grid.shape[1]
    return Harmonics(analyze(grid, degree, None, first_azimuth=first))
