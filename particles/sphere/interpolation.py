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
from particles.runtime.jit import borrowing_kernel
from particles.runtime.simd import LANES, fill, fma, load, store, total
from particles.sphere.zones import TURN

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
        self.boost = (1 / _window_transform(frequencies)).astype(np.float32)
        """The factor on each frequency. `refine` applies it in θ, and leaves φ to its caller."""
        self._matrices: list[Singles] = []
        for odd in (0, 1) if degree <= _LARGEST_BY_MATRIX else ():
            self._matrices.append(np.empty((self.nlat + 2 * HALO, self.coarse_rings), np.float32))
            self._resample(np.eye(self.coarse_rings, dtype=np.float32), odd, self._matrices[odd])

    def refine(self, phases: Array, first_order: int, fine: Array) -> None:
        """Take [order, channel, coarse ring] to the fine rings, with `HALO` more over each pole."""
        for start in range(min(2, len(phases))):
            odd = (first_order + start) % 2
            coarse, rings = (each[start::2, ..., None].view(np.float32) for each in (phases, fine))
            if self._matrices:
                rings[...] = self._matrices[odd] @ coarse
            else:
                self._resample(coarse, odd, rings)

    def _resample(self, coarse: Singles, odd: int, rings: Singles) -> None:
        """Along the last axis but one. Over a pole, an even order is a cosine series in θ, and an
        odd one a sine series."""
        transform, boost = scipy.fft.dst if odd else scipy.fft.dct, self.boost[odd:]
        series = transform(coarse, type=2, norm="forward", axis=-2)
        inner, sign = rings[..., HALO:-HALO, :], -1 if odd else 1
        factors = boost[:, None].repeat(rings.shape[-1], axis=1)  # in full, NumPy loops faster
        np.multiply(series[..., : len(boost), :], factors, out=inner[..., : len(boost), :])
        inner[..., len(boost) :, :] = 0
        inner[...] = transform(inner, type=3, overwrite_x=True, axis=-2)
        rings[..., :HALO, :] = sign * inner[..., HALO - 1 :: -1, :]
        rings[..., -HALO:, :] = sign * inner[..., : -HALO - 1 : -1, :]

    def rows_between(self, low: float, high: float) -> slice:
        """The rows of `refine`'s result that the polar angles in [low, high] draw on."""
        first, last = (int(angle * self.nlat / np.pi + 0.5) for angle in (low, high))
        return slice(max(first - 1, 0), last + WIDTH + 1)

    def interpolate(
        self, band: Singles, first_row: int, angles: Integers, weights: Singles, values: Singles
    ) -> None:
        """Add Σ_c weights[c, i] band[c](angles[i]) to `values[i]`. The angles are as in `Zones`."""
        wrapped = np.concatenate([band[..., 1 - HALO :], band, band[..., : HALO + 1]], axis=-1)
        places, taps, blended = (
            np.empty(s, np.float32) for s in ((2, _BATCH), (_BATCH, 2, WIDTH), (_BATCH, WIDTH))
        )
        polynomials, corners = _window_polynomials(), np.empty(_BATCH, np.int64)
        _interpolate(
            wrapped, first_row, polynomials, angles, weights, places, taps, blended, corners, values
        )


@borrowing_kernel
def _interpolate(
    band: Singles,
    first_row: int,
    polynomials: Singles,
    angles: Integers,
    weights: Singles,
    places: Singles,
    taps: Singles,
    blended: Singles,
    corners: Integers,
    values: Singles,
) -> None:
    channels, rows, columns = band.shape
    cells, unsigned, single = np.uint32(columns - WIDTH), np.uint64, np.float32
    # Short passes over a batch let the processor overlap the sites' long chains of operations.
    for start in range(0, len(values), _BATCH):
        count = unsigned(min(_BATCH, len(values) - start))
        for i in range(count):
            row = np.int64(unsigned(angles[unsigned(start) + i, 0]) * cells) + TURN // 2
            column = np.int64(unsigned(angles[unsigned(start) + i, 1]) * cells)
            corners[i] = ((row >> 32) - first_row) * columns + (column >> 32)
            places[0, i] = single(np.int32(row - TURN // 2)) * single(2 / TURN)
            places[1, i] = single(np.int32(column - TURN // 2)) * single(2 / TURN)
        for i in range(count):
            row_taps = column_taps = load(polynomials, 0, 1)
            for power in range(1, _TERMS):
                term = load(polynomials, power * WIDTH, 1)
                row_taps = fma(row_taps, places[0, i], term)
                column_taps = fma(column_taps, places[1, i], term)
            store(taps, 2 * WIDTH * np.int64(i), row_taps)
            store(taps, 2 * WIDTH * np.int64(i) + WIDTH, column_taps)
        for channel in range(channels):
            for i in range(count):
                at, summed = channel * rows * columns + corners[i], fill(0.0, 1)
                for tap in range(WIDTH):
                    summed = fma(load(band, at + tap * columns, 1), taps[i, 0, tap], summed)
                so_far = load(blended, WIDTH * np.int64(i), 1) if channel else fill(0.0, 1)
                summed = fma(summed, weights[channel, unsigned(start) + i], so_far)
                store(blended, WIDTH * np.int64(i), summed)
        for i in range(count):
            column_taps = load(taps, 2 * WIDTH * np.int64(i) + WIDTH, 1)
            summed = load(blended, WIDTH * np.int64(i), 1)
            values[unsigned(start) + i] += total(fma(summed, column_taps, 0.0))
