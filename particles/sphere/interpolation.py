"""Band-limited interpolation from rings to free directions, as in a non-uniform FFT.

A field of degree L, continued over the poles, is a Fourier series of degree L in both angles. Its
coefficients are divided by the transform of a Kaiser-Bessel window, and summed on an oversampled
grid. Convolving that grid with the window then restores the field anywhere, with every degree at
full strength: polynomial interpolation would damp the high ones, and lower the dimension.
"""

from functools import cache

import numpy as np
import scipy.fft

from particles.runtime.arrays import Array, Floats, Integers, Singles
from particles.runtime.jit import kernel
from particles.runtime.simd import LANES, fill, fma, load, store, total

WIDTH = LANES  # one row of the window is one vector
HALO = WIDTH // 2
OVERSAMPLING = 1.5
_SHAPE = 0.98 * np.pi * WIDTH * (1 - 0.5 / OVERSAMPLING)
_TERMS = 10
_BATCH = 64
_LARGEST_BY_MATRIX = 100  # up to this degree, one product costs less than two transforms


def _window_transform(frequency: Floats) -> Floats:
    root = np.sqrt(_SHAPE**2 - (HALO * frequency) ** 2)
    return np.asarray(WIDTH * np.sinh(root) / root / np.i0(_SHAPE))


@cache
def _window_polynomials() -> Singles:
    """Each tap's weight as a polynomial, highest power first, in a cell's coordinate in [-1, 1]."""
    nodes = np.cos((np.arange(_TERMS) + 0.5) * np.pi / _TERMS)
    distance = (nodes[:, None] + 1) / 2 + HALO - 1 - np.arange(WIDTH)
    window = np.i0(_SHAPE * np.sqrt(1 - (distance / HALO) ** 2)) / np.i0(_SHAPE)
    return np.ascontiguousarray(np.linalg.solve(np.vander(nodes), window), np.float32)


class FineGrid:
    """The oversampled grid for a field of some degree."""

    def __init__(self, degree: int) -> None:
        # The Legendre sums run on the fewest rings that fix the field; a DCT supplies the others.
        self.coarse_rings: int = scipy.fft.next_fast_len(degree + 1, real=True)
        self.nlat: int = scipy.fft.next_fast_len(int(OVERSAMPLING * degree) + WIDTH, real=True)
        self.nlon = 2 * self.nlat
        frequencies = np.arange(degree + 1) * (np.pi / self.nlat)
        self._boost = (1 / _window_transform(frequencies)).astype(np.float32)
        self._matrices = None
        if degree <= _LARGEST_BY_MATRIX:
            identity = np.eye(self.coarse_rings, dtype=np.float32)
            self._matrices = [self._resample(identity, odd) for odd in (0, 1)]

    def refine(self, phases: Array, first_order: int, fine: Array) -> None:
        """Take [order, channel, coarse ring] to the fine rings, with `HALO` more over each pole."""
        for start in range(min(2, len(phases))):
            part, odd = phases[start::2], (first_order + start) % 2
            boost = self._boost[first_order + start :: 2][: len(part), None, None]
            coarse = np.empty((len(part), 2, *part.shape[1:]), np.float32)
            np.multiply(part.real, boost, out=coarse[:, 0])
            np.multiply(part.imag, boost, out=coarse[:, 1])
            rings = coarse @ self._matrices[odd] if self._matrices else self._resample(coarse, odd)
            fine[start::2].real, fine[start::2].imag = rings[:, 0], rings[:, 1]

    def _resample(self, coarse: Singles, odd: int) -> Singles:
        """Over a pole, an even order is a cosine series in θ, and an odd one a sine series."""
        transform, boost = scipy.fft.dst if odd else scipy.fft.dct, self._boost[odd:]
        series = transform(coarse, type=2, norm="forward")[..., : len(boost)]
        rings = np.zeros((*series.shape[:-1], self.nlat + 2 * HALO), np.float32)
        inner, sign = rings[..., HALO:-HALO], -1 if odd else 1
        np.multiply(series, boost, out=inner[..., : len(boost)])
        inner[...] = transform(inner, type=3, overwrite_x=True)
        rings[..., :HALO] = sign * inner[..., HALO - 1 :: -1]
        rings[..., -HALO:] = sign * inner[..., : -HALO - 1 : -1]
        return rings

    def rows_between(self, low: float, high: float) -> slice:
        """The rows of `refine`'s result that the polar angles in [low, high] draw on."""
        first, last = (int(angle * self.nlat / np.pi + 0.5) for angle in (low, high))
        return slice(max(first - 1, 0), last + WIDTH + 1)

    def interpolate(
        self,
        band: Singles,
        first_row: int,
        polar: Floats,
        azimuth: Floats,
        sites: Integers,
        weights: Singles,
        field: Singles,
    ) -> None:
        """Add Σ_c weights[c, i] band[c](site i) to `field[sites[i]]`."""
        wrapped = np.concatenate([band[..., 1 - HALO :], band, band[..., : HALO + 1]], axis=-1)
        _interpolate(
            wrapped,
            first_row,
            self.nlat / np.pi,
            _window_polynomials(),
            polar,
            azimuth,
            sites,
            weights,
            np.empty((2, _BATCH)),
            np.empty((_BATCH, 2, WIDTH), np.float32),
            np.empty(_BATCH, np.int64),
            field,
        )


@kernel
def _interpolate(
    band: Singles,
    first_row: int,
    cells_per_radian: float,
    polynomials: Singles,
    polar: Floats,
    azimuth: Floats,
    sites: Integers,
    weights: Singles,
    places: Floats,
    taps: Singles,
    corners: Integers,
    field: Singles,
) -> None:
    channels, rows, columns = band.shape
    # Short passes over a batch let the processor overlap the sites' long chains of operations.
    for start in range(0, len(sites), _BATCH):
        count = np.uint64(min(_BATCH, len(sites) - start))
        for i in range(count):
            site = np.uint64(sites[np.uint64(start) + i])
            places[0, i] = polar[site] * cells_per_radian + 0.5
            places[1, i] = azimuth[site] * cells_per_radian
        for i in range(count):
            row, column = np.int64(places[0, i]), np.int64(places[1, i])
            corners[i] = (row - first_row) * columns + column
            down = np.float32(2 * (places[0, i] - row) - 1)
            across = np.float32(2 * (places[1, i] - column) - 1)
            row_taps = column_taps = load(polynomials, 0, 1)
            for power in range(1, _TERMS):
                term = load(polynomials, power * WIDTH, 1)
                row_taps, column_taps = fma(row_taps, down, term), fma(column_taps, across, term)
            store(taps, 2 * WIDTH * np.int64(i), row_taps)
            store(taps, 2 * WIDTH * np.int64(i) + WIDTH, column_taps)
        for i in range(count):
            blended = fill(0.0, 1)
            for channel in range(channels):
                at = channel * rows * columns + corners[i]
                summed = fill(0.0, 1)
                for tap in range(WIDTH):
                    summed = fma(load(band, at + tap * columns, 1), taps[i, 0, tap], summed)
                blended = fma(summed, weights[channel, np.uint64(start) + i], blended)
            column_taps = load(taps, 2 * WIDTH * np.int64(i) + WIDTH, 1)
            site = np.uint64(sites[np.uint64(start) + i])
            field[site] += total(fma(blended, column_taps, 0.0))
