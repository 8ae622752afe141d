"""A field of constant dimension on about two million points, from three other libraries.

Each works on the grid that suits it best. An error is the largest gap from ducc0 in float64, over
the std. GSTools sums random waves in place of harmonics, so its surface is measured instead.
"""

from collections.abc import Iterator

import ducc0
import gstools
import healpy
import numpy as np
import pyshtools

import particles
from benchmarks.timing import THREADS, Row, faster, race

DEGREE, DIMENSION = 999, 2.4
_N = np.arange(DEGREE + 1)
_SPECTRUM = (_N > 0) * (0.1 + _N**2.0) ** (DIMENSION - 3.5)
_NSIDE = 408  # 1,997,568 pixels


def _error(field: np.ndarray, alm: np.ndarray, polar: np.ndarray, azimuth: np.ndarray) -> str:
    places = np.column_stack([polar, azimuth])
    exact = ducc0.sht.synthesis_general(
        alm=alm[None], spin=0, lmax=DEGREE, loc=places, epsilon=1e-12
    )
    return f"error {np.abs(field - exact[0]).max() / exact.std():.0e}"


def _healpy() -> tuple[str, float]:
    power = 4 * np.pi * _SPECTRUM / (2 * _N + 1)
    (seconds,) = race(lambda: healpy.alm2map(healpy.synalm(power), _NSIDE), rounds=5)
    alm = healpy.synalm(power)
    angles = healpy.pix2ang(_NSIDE, np.arange(12 * _NSIDE**2))
    return f"healpy ({_error(healpy.alm2map(alm, _NSIDE), alm, *angles)})", seconds


def _pyshtools() -> tuple[str, float]:
    """With ducc0 as its back end, which is faster than its own."""
    pyshtools.backends.select_preferred_backend("ducc", nthreads=THREADS)

    def draw() -> pyshtools.SHCoeffs:
        return pyshtools.SHCoeffs.from_random(_SPECTRUM, normalization="ortho", csphase=-1)

    (seconds,) = race(lambda: draw().expand(grid="GLQ", extend=False), rounds=5)
    table = draw()
    grid, (m, n) = table.expand(grid="GLQ", extend=False), np.triu_indices(DEGREE + 1)
    alm = (table.coeffs[0, n, m] - 1j * table.coeffs[1, n, m]) / np.where(m, np.sqrt(2), 1)
    polar, azimuth = np.meshgrid(
        np.radians(90 - grid.lats()), np.radians(grid.lons()), indexing="ij"
    )
    return f"pyshtools ({_error(grid.data.ravel(), alm, polar.ravel(), azimuth.ravel())})", seconds


def _gstools(grid: particles.Grid) -> tuple[str, float]:
    gstools.config.NUM_THREADS = THREADS
    field = gstools.SRF(gstools.Matern(dim=3, nu=3 - DIMENSION, var=0.03**2), mean=1, seed=1)
    (seconds,) = race(lambda: field(grid.directions.T), rounds=1, warm=False)
    found = particles.describe(particles.Mesh(grid.directions * field.field[:, None], grid.faces))
    return f"GSTools, 1,000 modes (measures {found.dimension:.2f} for {DIMENSION})", seconds


def rows() -> Iterator[Row]:
    grid, particle = particles.latlon(1000, 2000), particles.Model(dimension=DIMENSION).sample(1)
    (ours,) = race(lambda: particle.radii(grid), rounds=15)
    for name, seconds in (_healpy(), _pyshtools(), _gstools(grid)):
        yield faster("Constant dimension, 2 million points", ours, name, seconds)
