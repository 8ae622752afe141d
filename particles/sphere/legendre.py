"""Sums of associated Legendre functions over rings: the inner loops of the transforms.

For one order m, with x = cos θ and e_n² = (n² - m²) / (4n² - 1),

    x P̄_n = e_{n+1} P̄_{n+1} + e_n P̄_{n-1}.

Used twice, this gives a recurrence in x² that steps two degrees at once: with P̄_{m+2k} = s_k q_k,

    q_{k+1} = (slope_k x² + offset_k) q_k + q_{k-1}.

Used once, it turns a series in the remaining degrees into x times a series in the same q_k. So a
ring and its mirror image get E ± x O from two series E and O, and one recurrence serves both
hemispheres, all degrees and all channels.

The recurrence runs in float64 on `BLOCK` rings at once, and leaves float32 values in a tile that
fits the first-level cache. Each channel then sums the tile in registers.
"""

import math
from typing import Any

import numpy as np

from particles.runtime.arrays import Array, Floats, Integers, Singles
from particles.runtime.jit import helper, kernel
from particles.runtime.simd import LANES, WIDE, fill, fma, load, reverse, single, store, store_pairs
from particles.sphere.table import Table, order_starts

VECTORS = 6 if WIDE else 3  # four sums of three registers each fill those of AVX2
BLOCK = VECTORS * LANES
TILE = 4608 // BLOCK  # steps in a tile of 18 kB

# sin^m θ underflows float64, so a ring carries a count of factors SHRINK that it still owes. While
# it owes any, its values are kept so small that they round to zero in float32. RAMP steps grow a
# value by at most 2^330 below degree 16384, so a check that often is enough.
RAMP = 32
SHRINK_BITS = 400
SHRINK = 2.0**-SHRINK_BITS
RESCALE_ABOVE = 2.0**-500
NEGLIGIBLE = 1e-9
# Added to every float32 value, since denormal numbers are very slow on some processors.
FLOOR = 2.0**-60

# Rows of the array of terms, and of a block's state.
LINK, SLOPE, OFFSET, SCALE, INVERSE = range(5)
PREVIOUS, CURRENT, OWED, SQUARE = range(4)


def aligned(shape: tuple[int, ...], dtype: Any) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    return np.ndarray(shape, dtype, raw, _bytes_to_next_line(raw))


@kernel
def _bytes_to_next_line(raw: Array) -> int:
    return -np.int64(raw.ctypes.data) % 64  # type: ignore[return-value]


class Rings:
    """Rings that mirror about the equator, made ready for the sums up to `degree`.

    The kernels see the northern ones, from the equator to the pole and padded to whole blocks.
    """

    def __init__(self, polar: Floats, degree: int) -> None:
        self.count, self.degree = len(polar), degree
        northern = polar[: (self.count + 1) // 2][::-1]
        self.half = len(northern) + -len(northern) % BLOCK
        northern = np.concatenate([northern, np.zeros(self.half - len(northern))])
        self.cosine, self.sine = np.maximum(np.cos(northern), 0), np.sin(northern)
        self.log_sine = np.where(self.sine > 0, np.log2(self.sine + 1e-300), -2000)
        orders = np.arange(1, degree + 1)
        # P̄_mm = sectoral[m] sin^m θ
        self.sectoral = np.sqrt(np.cumprod(np.r_[1 / (4 * np.pi), 1 + 0.5 / orders]))
        # Past this order a block holds nothing that float32 could see, by the Airy decay of P̄.
        turning = (degree + 0.5) * self.sine[::BLOCK]
        self.last_order = turning + 7 * np.cbrt(turning) * self.cosine[::BLOCK] ** (2 / 3) + 8
        self._first_starts = self._starts(0)

    @property
    def width(self) -> int:
        """The length of a row of results: all rings from north to south, between padding."""
        return 2 * self.half

    @property
    def inside(self) -> slice:
        """The rings' place in a row of results."""
        start = self.half - (self.count + 1) // 2
        return slice(start, start + self.count)

    def _starts(self, order: int) -> Floats:
        bits = order * self.log_sine
        owed = np.maximum(np.ceil((-900 - bits) / SHRINK_BITS), 0)
        owed[self.sine == 0] = 0
        return np.array([np.exp2(bits + SHRINK_BITS * owed), owed])

    def workspace(self, order: int) -> tuple[Floats, Floats, Floats, Singles]:
        """The start values at `order`, and scratch for the terms, a block's state and a tile."""
        starts = self._first_starts.copy() if order == 0 else self._starts(order)
        terms = np.empty((5, self.degree - order + 8))
        return starts, terms, aligned((4, BLOCK), np.float64), aligned((TILE, BLOCK), np.float32)


@helper
def fill_terms(order: int, steps: int, terms: Floats) -> None:
    """The recurrence's terms. LINK holds e_{m+j}, and INVERSE its reciprocal."""
    link, inverse, scale = terms[LINK], terms[INVERSE], terms[SCALE]
    for j in range(2 * steps + 2):
        degree = np.float64(np.int32(order + j))
        above, below = abs(degree * degree - order * order), abs(4 * degree * degree - 1)
        root = 1 / np.sqrt(above * below + 1e-300)
        link[j], inverse[j] = above * root, below * root
    scale[0] = scale[1] = 1.0
    for k in range(1, steps):
        ratio = link[2 * k - 1] * link[2 * k] * inverse[2 * k + 1] * inverse[2 * k + 2]
        scale[k + 1] = -scale[k - 1] * ratio
    for k in range(steps):
        slope = scale[k] / scale[k + 1] * inverse[2 * k + 1] * inverse[2 * k + 2]
        terms[SLOPE, k] = slope
        terms[OFFSET, k] = -slope * (link[2 * k] * link[2 * k] + link[2 * k + 1] * link[2 * k + 1])


@helper
def start_block(
    first: int, sectoral: float, cosine: Floats, sine: Floats, starts: Floats, state: Floats
) -> None:
    """Set the state to q_0 = P̄_mm on the block's rings, and move `starts` on to the next order."""
    for lane in range(BLOCK):
        ring = np.uint64(first + lane)
        power, owed = starts[0, ring], starts[1, ring]
        state[PREVIOUS, lane], state[CURRENT, lane] = 0.0, sectoral * power
        state[OWED, lane], state[SQUARE, lane] = owed, cosine[ring] * cosine[ring]
        power *= sine[ring]
        tiny = 0 < power < RESCALE_ABOVE * SHRINK
        starts[0, ring] = power / SHRINK if tiny else power
        starts[1, ring] = owed + 1 if tiny else owed


@helper
def fill_tile(
    step: int, steps: int, terms: Floats, state: Floats, tile: Singles
) -> tuple[int, int]:
    """Run the recurrence from `step`. The tile then holds q_k for k in the returned range.

    Leading steps at which every ring is still negligible are passed over.
    """
    first = step
    slope, offset = terms[SLOPE], terms[OFFSET]
    while True:
        owing = audible = False
        for lane in range(BLOCK):
            size = abs(state[CURRENT, lane])
            owes = state[OWED, lane] > 0
            repays = owes & (size > RESCALE_ABOVE)
            factor = SHRINK if repays else 1.0
            state[PREVIOUS, lane] *= factor
            state[CURRENT, lane] *= factor
            state[OWED, lane] -= 1.0 if repays else 0.0
            owing |= owes
            audible |= size + abs(state[PREVIOUS, lane]) > NEGLIGIBLE
        if not audible:
            first = step
        stop = min(steps, first + TILE)
        if step >= stop:
            return first, stop
        if owing or not audible:
            stop = min(stop, step + RAMP)
        previous = load(state, PREVIOUS * BLOCK, VECTORS)
        current = load(state, CURRENT * BLOCK, VECTORS)
        for k in range(np.uint64(step), np.uint64(stop)):
            store(tile, (np.int64(k) - first) * BLOCK, fma(single(current), 1.0, FLOOR))
            factors = fma(load(state, SQUARE * BLOCK, VECTORS), slope[k], offset[k])
            previous, current = current, fma(factors, current, previous)
        store(state, PREVIOUS * BLOCK, previous)
        store(state, CURRENT * BLOCK, current)
        step = stop


def sum_orders(
    table: Table, gains: Floats, rings: Rings, orders: slice, out: Array | None = None
) -> Array:
    """Fourier coefficients on the rings, indexed [order, channel, place in `rings.width`].

    Channel c is the field Σ_n gains[c, n] Σ_m ξ_nm Y_nm, scaled for an inverse real FFT with no
    normalisation.
    """
    channels, steps = len(gains), (rings.degree - orders.start) // 2 + 1
    shape = orders.stop - orders.start, channels, rings.width
    phases = np.empty(shape, np.complex64) if out is None else out
    _sum_orders(
        table.values,
        order_starts(table.degree),
        gains,
        orders.start,
        rings.count % 2,
        rings.cosine,
        rings.sine,
        rings.sectoral,
        rings.last_order,
        *rings.workspace(orders.start),
        np.empty((channels, steps, 4), np.float32),
        aligned((channels, 4, BLOCK), np.float32),
        phases.view(np.float32),
    )
    return phases


@helper
def _fill_series(rows: Singles, gains: Floats, terms: Floats, unit: float, series: Singles) -> None:
    """The coefficients of q_k in E and O, real and imaginary, from one order's rows."""
    link, inverse, scale = terms[LINK], terms[INVERSE], terms[SCALE]
    count = len(gains)
    real = imaginary = 0.0
    for step in range((count - 1) // 2, -1, -1):
        k, even = np.uint64(step), np.uint64(2 * step)
        odd, beyond = np.uint64(2 * step + 1), np.uint64(2 * step + 2)
        if 2 * step + 1 < count:
            gain, carry = gains[odd] * inverse[odd], link[beyond] * inverse[odd]
            real = rows[odd, 0] * gain - real * carry
            imaginary = rows[odd, 1] * gain - imaginary * carry
        size = unit * scale[k]
        series[k, 0] = size * gains[even] * rows[even, 0]
        series[k, 1] = -size * gains[even] * rows[even, 1]
        series[k, 2] = size * real
        series[k, 3] = -size * imaginary


@kernel
def _sum_orders(
    values: Singles,
    rows: Integers,
    gains: Floats,
    first_order: int,
    shared_equator: int,
    cosine: Floats,
    sine: Floats,
    sectoral: Floats,
    last_order: Floats,
    starts: Floats,
    terms: Floats,
    state: Floats,
    tile: Singles,
    series: Singles,
    sums: Singles,
    phases: Singles,
) -> None:
    channels, half = len(gains), len(cosine)
    degree = gains.shape[1] - 1
    zero = fill(0.0, VECTORS)
    for slot in range(len(phases)):
        order = first_order + slot
        steps = (degree - order) // 2 + 1
        fill_terms(order, steps, terms)
        unit = np.sqrt(0.5) if order else 1.0
        for channel in range(channels):
            _fill_series(
                values[rows[order] :], gains[channel, order:], terms, unit, series[channel]
            )
        for ring in range(0, half, BLOCK):
            for part in range(4 * channels):
                store(sums, part * BLOCK, zero)
            stop = steps
            if order <= last_order[ring // BLOCK]:
                start_block(ring, sectoral[order], cosine, sine, starts, state)
                stop = 0
            while stop < steps:
                first, stop = fill_tile(stop, steps, terms, state, tile)
                for channel in range(channels):
                    even_re = even_im = odd_re = odd_im = zero
                    for k in range(np.uint64(first), np.uint64(stop)):
                        q = load(tile, (np.int64(k) - first) * BLOCK, VECTORS)
                        even_re = fma(q, series[channel, k, 0], even_re)
                        even_im = fma(q, series[channel, k, 1], even_im)
                        odd_re = fma(q, series[channel, k, 2], odd_re)
                        odd_im = fma(q, series[channel, k, 3], odd_im)
                    at = 4 * channel * BLOCK
                    for partial in (even_re, even_im, odd_re, odd_im):
                        store(sums, at, fma(partial, 1.0, load(sums, at, VECTORS)))
                        at += BLOCK
            x = single(load(cosine, ring, VECTORS))
            minus_x = fma(x, -1.0, 0.0)
            for channel in range(channels):
                at = 4 * channel * BLOCK
                even_re, even_im = load(sums, at, VECTORS), load(sums, at + BLOCK, VECTORS)
                odd_re = load(sums, at + 2 * BLOCK, VECTORS)
                odd_im = load(sums, at + 3 * BLOCK, VECTORS)
                equator = (2 * (slot * channels + channel) + 1) * half
                north_re, north_im = fma(odd_re, x, even_re), fma(odd_im, x, even_im)
                south_re, south_im = fma(odd_re, minus_x, even_re), fma(odd_im, minus_x, even_im)
                store_pairs(
                    phases, 2 * (equator - ring - BLOCK), reverse(north_re), reverse(north_im)
                )
                store_pairs(phases, 2 * (equator + ring - shared_equator), south_re, south_im)
