"""Band-limited interpolation from rings to free directions, as in a non-uniform FFT.

A field of degree L, continued over the poles, is a Fourier series of degree L in both angles. Its
coefficients are divided by the transform of a Kaiser-Bessel window, and summed on an oversampled
grid. Convolving that grid with the window then restores the field anywhere, with every degree at
full strength: polynomial interpolation would damp the high ones, and lower the dimension.
"""

from functools import cache, cached_property

import numpy as np
import scipy.fft

from particles.runtime.arrays import Array, Floats, Integers, Singles
from particles.runtime.jit import borrowing_kernel, helper, kernel
from particles.runtime.simd import LANES, WIDE, fill, fma, load, store, total
from particles.sphere.legendre import aligned
from particles.sphere.zones import TURN

WIDTH = LANES  # one row of the window is one vector
HALO = WIDTH // 2
OVERSAMPLING = 1.5
_SHAPE = 0.98 * np.pi * WIDTH * (1 - 0.5 / OVERSAMPLING)
_TERMS = 10
_BATCH = 64
LARGEST_BY_MATRIX = 60  # up to this degree, products cost less than transforms
_VECTORS = 6 if WIDE else 4
_PACK = _VECTORS * LANES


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

    @cached_property
    def _matrices(self) -> tuple[Singles, Singles]:
        """From coarse rings to fine ones, for even and odd orders; from orders to longitudes."""
        rings = np.zeros((2, _padded(self.nlat + 2 * HALO), self.coarse_rings), np.float32)
        for odd in (0, 1):
            identity = np.eye(self.coarse_rings, dtype=np.float32)
            self._resample(identity, odd, rings[odd, : self.nlat + 2 * HALO])
        orders, columns = np.arange(len(self.boost)), np.arange(_padded(self.nlon + WIDTH))
        angles = np.outer(orders, (columns + 1 - HALO) * (2 * np.pi / self.nlon))
        waves = np.stack([np.cos(angles), -np.sin(angles)], axis=1)
        waves *= (self.boost * np.where(orders, 2, 1))[:, None, None]
        to_columns = aligned((2 * len(orders), len(columns)), np.float32)
        to_columns[...] = waves.reshape(to_columns.shape)
        return rings.swapaxes(1, 2).copy(), to_columns

    def whole(self, phases: Array, rings: slice) -> Singles:
        """For a low degree: from [order, channel, place] to the grid that `interpolate` takes."""
        to_rings, to_columns = self._matrices
        orders, channels, _ = phases.shape
        fine = np.empty((channels, 2 * orders, to_rings.shape[2]), np.float32)
        grid = np.empty(
            (channels, self.nlat + self.nlat % 2 + 2 * HALO, to_columns.shape[1]), np.float32
        )
        _multiply_out(phases.view(np.float32), rings.start, to_rings, to_columns, fine, grid)
        return grid

    def band(self, rings: Singles) -> Singles:
        """Some rings, with the columns that a window needs on either side of the seam."""
        return np.concatenate([rings[..., 1 - HALO :], rings, rings[..., : HALO + 1]], axis=-1)

    def refine(self, phases: Array, first_order: int, fine: Array) -> None:
        """Take [order, channel, coarse ring] to the fine rings, with `HALO` more over each pole."""
        for start in range(min(2, len(phases))):
            odd = (first_order + start) % 2
            coarse, rings = (each[start::2, ..., None].view(np.float32) for each in (phases, fine))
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
        scratch, corners = np.empty((3, 2 * _BATCH * WIDTH), np.float32), np.empty(_BATCH, np.int64)
        places, taps = scratch[0].reshape(2, -1), scratch[1].reshape(_BATCH, 2, WIDTH)
        window = first_row, self.nlon, _window_polynomials()
        _interpolate(band, *window, angles, weights, places, taps, scratch[2], corners, values)


def _padded(count: int) -> int:
    return count + -count % _PACK


@helper
def _combine(factors: Singles, first: int, step: int, rows: Singles, out: Singles, at: int) -> None:
    """Put Σ_k factors[first + k·step] rows[k] in `out` from `at`, and then the same from first + 1.

    `factors` is flat. Two sums at once read the rows half as often.
    """
    count, width = rows.shape
    for column in range(0, width, _PACK):
        one = two = fill(0.0, _VECTORS)
        for k in range(count):
            row, place = load(rows, k * width + column, _VECTORS), np.uint64(first + k * step)
            one, two = fma(row, factors[place], one), fma(row, factors[place + np.uint64(1)], two)
        store(out, at + column, one)
        store(out, at + width + column, two)


@kernel
def _multiply_out(
    phases: Singles,
    first_ring: int,
    to_rings: Singles,
    to_columns: Singles,
    fine: Singles,
    grid: Singles,
) -> None:
    """Two products of matrices. BLAS would wake its threads for them, which costs more."""
    orders, channels, width = phases.shape
    coarse, flat, padded = phases.reshape(-1), fine.reshape(-1), fine.shape[2]
    for channel in range(channels):
        for order in range(orders):
            first = (order * channels + channel) * width + 2 * first_ring
            at = (channel * orders + order) * 2 * padded
            _combine(coarse, first, 2, to_rings[order % 2], fine, at)
        for ring in range(0, grid.shape[1], 2):
            first, at = channel * 2 * orders * padded + ring, channel * grid.shape[1] + ring
            _combine(flat, first, padded, to_columns, grid, at * grid.shape[2])


@borrowing_kernel
def _interpolate(
    band: Singles,
    first_row: int,
    nlon: int,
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
    cells, unsigned, single = np.uint32(nlon), np.uint64, np.float32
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
