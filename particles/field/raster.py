"""A map given as an equirectangular grid of values."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from particles.errors import ParticlesError
from particles.field.maps import Map
from particles.field.scope import Scope
from particles.sphere.arrays import Array, Floats, frozen
from particles.sphere.sites import Sites

MAX_CELLS = 50_000_000


def checked_grid(name: str, values: Any) -> Floats:
    """A user's rows of finite numbers."""
    try:
        grid = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ParticlesError(f"{name} must be rows of numbers, all of one length") from None
    if grid.ndim != 2 or not 0 < grid.size <= MAX_CELLS:
        raise ParticlesError(
            f"{name} must have rows and columns, and from 1 to {MAX_CELLS:,} cells, "
            f"but its shape is {grid.shape}"
        )
    holes = ~(np.abs(grid) < 1e30) | np.ma.getmaskarray(values)
    if holes.any():
        row, column = np.argwhere(holes)[0] + 1
        raise ParticlesError(f"{name} has a hole at row {row}, column {column}; fill it in")
    return frozen(grid)


def bilinear(grid: Array, sites: Sites) -> Floats:
    """Interpolate between cell centres. The top row is north, and the left edge is at -180°.

    Columns wrap around, and each pole takes the mean of its row: so no seam, and no pinch.
    """
    nlat, nlon = grid.shape
    poles = np.broadcast_to(grid[[0, -1]].mean(axis=1, keepdims=True), (2, nlon))
    padded = np.concatenate([poles[:1], grid, poles[1:]])
    centres = np.r_[0, (np.arange(nlat) + 0.5) * np.pi / nlat, np.pi]
    down = np.interp(sites.polar, centres, np.arange(nlat + 2))
    across = (sites.azimuth / (2 * np.pi) + 0.5) * nlon + (nlon - 0.5)
    row, column = np.minimum(down.astype(int), nlat), across.astype(int)
    west, east, turn = column % nlon, (column + 1) % nlon, across - column
    upper, lower = (
        padded[r, west] + turn * (padded[r, east] - padded[r, west]) for r in (row, row + 1)
    )
    return np.asarray(upper + (down - row) * (lower - upper))


@dataclass(frozen=True, eq=False, repr=False)
class Raster(Map):
    grid: Floats
    percent: bool = False
    source: dict[str, Any] | None = None
    """What a recipe holds in place of the values."""

    def values(self, scope: Scope) -> Floats:
        return bilinear(self.grid, scope.sites)

    def entry(self) -> dict[str, Any]:
        return self.source or {"values": self.grid.tolist(), "percent": self.percent}


@dataclass(frozen=True, eq=False, repr=False)
class Coast(Map):
    """One value where the heights are above 0, and another elsewhere."""

    heights: Array
    sea: float
    land: float
    source: dict[str, Any]

    def values(self, scope: Scope) -> Floats:
        return np.where(bilinear(self.heights, scope.sites) > 0, self.land, self.sea)

    def entry(self) -> dict[str, Any]:
        return self.source
