"""Values between the cells of an equirectangular grid."""

import numpy as np

from particles.runtime.arrays import Array, Floats
from particles.sphere.sites import Sites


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
