"""The series of spherical harmonics that fits a grid of elevations."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from particles.errors import ParticlesError, flag, integer, number
from particles.files.atomic import PathLike
from particles.files.suffixes import checked_suffix
from particles.files.text import reading
from particles.maps.grid_files import NO_DATA_TAG, TIFFS, check_no_data, read_array, read_picture
from particles.maps.harmonics import MAX_SERIES_DEGREE, Harmonics
from particles.maps.raster import checked_grid
from particles.runtime.arrays import Floats
from particles.sphere.analysis import analyze
from particles.sphere.equirectangular import Graticule, rings_between_nodes

_NO_DATA = (-9999, -99999, -999999, -9999999, -32767, -32768, 32767, 65535, -(2**31), 9999, 99999)


def regress(
    elevation: ArrayLike | PathLike,
    *,
    degree: int = 60,
    west: float = -180.0,
    nodes: bool | None = None,
) -> Harmonics:
    """The least-squares series of spherical harmonics for a grid, for `Model(relief=...)`.

    Cells are weighted by Fejér's rule, which is their area to a close approximation. Under it the
    harmonics are exactly orthonormal, so the regression is a single transform. The result can be
    called with directions of shape (n, 3).

    Parameters
    ----------
    elevation
        An equirectangular grid with north at the top, or a TIFF or NPY file of one.
    degree
        The highest degree: below half the number of rows, and of columns.
    west
        The longitude of the grid's left edge, in degrees. A GeoTIFF gives its own.
    nodes
        True if the first and last rows lie on the poles and the first column on the left edge;
        false for values at the centres of cells. By default the shape and the values tell.
    """
    degree, west = integer("degree", degree, 0, MAX_SERIES_DEGREE), number("west", west)
    grid, where = _elevations(elevation)
    if where is not None:
        nodes, first = bool(where.latitudes[0] > 90 - 1e-3), float(where.longitudes[0])
    else:
        nodes = _has_nodes(grid) if nodes is None else flag("nodes", nodes)
        rows, columns = grid.shape
        if _seam_repeats(grid) and (nodes or columns == 2 * rows + 1):
            grid = grid[:, : -1 if columns != 2 * (rows - 1) else None]
        first = west if nodes else west + 180 / grid.shape[1]
    rings = rings_between_nodes(grid) if nodes and len(grid) > 2 else grid
    if 2 * degree >= min(rings.shape):
        raise ParticlesError(
            f"a grid of {grid.shape[0]} by {grid.shape[1]} supports degrees up to "
            f"{(min(rings.shape) - 1) // 2}, not {degree}"
        )
    return Harmonics(analyze(rings, degree, None, first_azimuth=np.radians(first)))


def _elevations(source: Any) -> tuple[Floats, Graticule | None]:
    if isinstance(source, str | os.PathLike):
        is_tiff = checked_suffix(source, (*TIFFS, ".npy")) in TIFFS
        with reading(source):
            picture = read_picture(source) if is_tiff else None
            grid = picture.values if picture else read_array(source)
            return _without_marks(grid), picture.where if picture else None
    grid = checked_grid("elevation", source)
    check_no_data(grid, getattr(source, "tag_v2", {}).get(NO_DATA_TAG))  # an image from Pillow
    return _without_marks(grid), None


def _without_marks(grid: Floats) -> Floats:
    """An array has lost its file's tags, but the usual NoData values stand far from the rest."""
    for mark in {grid.min(), grid.max()}.intersection(_NO_DATA):
        rest = grid[grid != mark]
        if rest.size and np.abs(rest - mark).min() > 0.25 * np.ptp(rest):
            check_no_data(grid, mark)
    return grid


def _seam_repeats(grid: Floats) -> bool:
    """Whether the last column is the first again, to well within the step between columns."""
    if grid.shape[1] < 4:
        return False
    step = np.abs(np.diff(grid, axis=1)).mean()
    return bool(np.abs(grid[:, 0] - grid[:, -1]).mean() <= 0.2 * step)


def _has_nodes(grid: Floats) -> bool:
    rows, columns = grid.shape
    seam = _seam_repeats(grid)
    poles = bool(np.ptp(grid[[0, -1]], axis=1).max() <= 1e-6 * np.ptp(grid))
    if columns in (2 * rows - 1, 2 * rows - 2):  # square cells between the nodes
        return seam if columns % 2 else poles
    varies = np.ptp(grid, axis=1).max() > 0
    if columns not in (2 * rows, 2 * rows + 1) and seam and poles and varies:
        raise ParticlesError(
            "the grid's first and last rows are constant and its last column repeats its first, as "
            "if they lay on the poles and the seam; say so with nodes=True, or else nodes=False"
        )
    return False
