"""From a table of coefficients to a field at any sites."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import scipy.fft

from particles.runtime.arrays import Array, Floats, Singles
from particles.runtime.jit import kernel
from particles.runtime.threads import run, spans
from particles.sphere.interpolation import HALO, LARGEST_BY_MATRIX, FineGrid
from particles.sphere.legendre import Rings, sum_orders
from particles.sphere.sites import FreeSites, RingSites, Sites, ring_angles
from particles.sphere.table import Table
from particles.sphere.zones import ZONES

_PASS_BYTES = 2**29  # more channels than fit in this take several passes
_TASK_VALUES = 2**18  # a task's arrays should stay in the second-level cache


@dataclass(frozen=True, eq=False)
class Channels:
    """The field Σ_c w_c(x) Σ_n gains[c, n] Σ_m ξ_nm Y_nm(x).

    `key` has a value for each site, or broadcasts to them. `weigh` turns any part of it into the
    weights, of shape (channels, *part.shape), so that they are never all in memory at once.

    With `taper` = (c, n), the channels from c on add nothing that matters from degree n on, as long
    as the table is white.
    """

    gains: Floats
    key: Array
    weigh: Callable[[Array], Singles]
    taper: tuple[int, int] | None = None

    @staticmethod
    def uniform(gains: Floats) -> "Channels":
        """One channel, with weight 1 everywhere."""
        return Channels(gains[None], np.zeros(()), lambda key: np.ones((1, *key.shape), np.float32))

    @property
    def degree(self) -> int:
        return int(self.gains.shape[1] - 1)

    def split(self, size: int) -> list["Channels"]:
        def part(span: slice) -> Channels:
            return Channels(self.gains[span], self.key, lambda key: self.weigh(key)[span])

        return [self] if len(self.gains) <= size else list(map(part, spans(len(self.gains), size)))

    def groups(self) -> list[tuple[slice, Floats]]:
        """The channels of each length, with their gains."""
        if self.taper is None:
            return [(slice(None), np.ascontiguousarray(self.gains, np.float64))]
        long, end = self.taper
        return [
            (slice(long), np.ascontiguousarray(self.gains[:long])),
            (slice(long, None), np.ascontiguousarray(self.gains[long:, :end])),
        ]


def synthesize(table: Table, channels: Channels, sites: Sites, threads: int | None) -> Singles:
    """The field at the sites, in their shape. The table must reach the channels' degree."""
    degree = channels.degree
    assert degree <= table.degree
    channels = channels if table.white else replace(channels, taper=None)
    field = np.zeros(sites.shape, np.float32)
    rings = sites.shape[0] if isinstance(sites, RingSites) else 2 * degree + 1
    for part in channels.split(max(1, _PASS_BYTES // (8 * rings * (degree + 1)))):
        if isinstance(sites, RingSites):
            _add_on_rings(table, part, sites, field, threads)
        else:
            assert isinstance(sites, FreeSites)
            _add_anywhere(table, part, sites, field, threads)
    return field


def series_values(table: Table, sites: Sites, threads: int | None) -> Floats:
    """The sum of the whole table at the sites. Its mean is added last, in float64."""
    gains = np.r_[0, np.ones(table.degree)]
    relief = synthesize(table, Channels.uniform(gains), sites, threads)
    return np.asarray(relief + np.float64(table.mean), np.float64)


def _order_spans(rings: Rings, channels: int) -> list[slice]:
    return spans(rings.degree + 1, max(8, _TASK_VALUES // (channels * rings.width) // 2 * 2))


@lru_cache(maxsize=8)
def _with_poles(nlat: int, degree: int) -> Rings:
    return Rings(RingSites(nlat, 1).polar[:, 0], degree)


def _add_on_rings(
    table: Table, channels: Channels, sites: RingSites, field: Singles, threads: int | None
) -> None:
    nrings, nlon = sites.shape
    # Weights that are constant along each ring commute with the FFT, so one FFT serves all.
    zonal = channels.key.shape[-1:] in ((), (1,))
    key = np.broadcast_to(channels.key, (nrings, 1) if zonal else sites.shape)
    ring_weights = channels.weigh(key)[..., 0] if zonal else None
    groups = [
        (
            part,
            _on_rings(
                table, gains, nrings, None if ring_weights is None else ring_weights[part], threads
            ),
        )
        for part, gains in channels.groups()
    ]
    if zonal:
        (_, blended), *others = groups
        for _, phases in others:
            blended[: len(phases)] += phases
        groups = [(slice(None), blended)]

    def fourier(band: slice) -> None:
        weights = None if zonal else channels.weigh(key[band])
        for part, phases in groups:
            values = _inverse_fft(phases[..., band], np.ones(len(phases), np.float32), nlon)
            if weights is not None:
                values *= weights[part]
            for channel in values:
                field[band] += channel

    rows = max(8, _TASK_VALUES // (groups[0][1].shape[1] * nlon) // 16 * 8)
    run(fourier, spans(nrings, rows), threads, "Summing along rings")


def _on_rings(
    table: Table, gains: Floats, nrings: int, weights: Singles | None, threads: int | None
) -> Array:
    """Fourier coefficients as [order, channel, ring]. With weights, the channels are blended."""
    rings = _with_poles(nrings - 2, gains.shape[1] - 1)
    phases = np.empty((rings.degree + 1, len(gains) if weights is None else 1, rings.width), "c8")
    doubled = None if weights is None else weights.repeat(2, axis=1)

    def legendre(orders: slice) -> None:
        if doubled is None:
            sum_orders(table, gains, rings, orders, phases[orders])
        else:
            sums = sum_orders(table, gains, rings, orders)[..., rings.inside].view(np.float32)
            np.einsum("mcr,cr->mr", sums, doubled, out=phases[orders, 0, rings.inside].view("f4"))

    run(legendre, _order_spans(rings, len(gains)), threads, "Summing harmonics")
    return phases[..., rings.inside]


@lru_cache(maxsize=8)
def _oversampled(degree: int) -> tuple[FineGrid, Rings]:
    fine = FineGrid(degree)
    return fine, Rings(ring_angles(fine.coarse_rings), degree)


def _add_anywhere(
    table: Table, channels: Channels, sites: FreeSites, field: Singles, threads: int | None
) -> None:
    zones, key = sites.zones(threads), np.broadcast_to(channels.key, sites.shape)
    groups = [(part, *_on_fine_grid(table, gains, threads)) for part, gains in channels.groups()]

    def interpolate(some: slice) -> None:
        inside = slice(zones.starts[some.start], zones.starts[some.stop])
        if not len(chosen := zones.sites[inside].astype(np.intp)):
            return
        weights = np.ascontiguousarray(channels.weigh(key[chosen]))
        values = field[chosen]
        for part, fine, band in groups:
            rows = fine.rows_between(some.start * np.pi / ZONES, some.stop * np.pi / ZONES)
            fine.interpolate(*band(rows), zones.angles[inside], weights[part], values)
        field[chosen] = values

    # Neighbouring bands repeat a window's height of rows, so a band should be many times that.
    height = max(1, 100 * ZONES // groups[0][1].nlat)
    run(interpolate, spans(ZONES, height), threads, "Interpolating")


def _on_fine_grid(
    table: Table, gains: Floats, threads: int | None
) -> tuple[FineGrid, Callable[[slice], tuple[Singles, int]]]:
    """With a function that gives a band which holds some rows, and that band's first row."""
    fine, rings = _oversampled(gains.shape[1] - 1)
    if rings.degree <= LARGEST_BY_MATRIX:
        grid = fine.whole(sum_orders(table, gains, rings, slice(0, rings.degree + 1)), rings.inside)
        return fine, lambda _: (grid, 0)
    phases = np.empty((rings.degree + 1, len(gains), fine.nlat + 2 * HALO), np.complex64)

    def legendre(orders: slice) -> None:
        sums = sum_orders(table, gains, rings, orders)[..., rings.inside]
        fine.refine(sums, orders.start, phases[orders])

    def band(rows: slice) -> tuple[Singles, int]:
        return fine.band(_inverse_fft(phases[..., rows], fine.boost, fine.nlon)), rows.start

    run(legendre, _order_spans(rings, len(gains)), threads, "Summing harmonics")
    return fine, band


def _inverse_fft(phases: Array, factors: Singles, nlon: int) -> Singles:
    """From [order, channel, ring], with a factor on each order, to [channel, ring, longitude]."""
    spectrum = np.zeros((*phases.shape[1:], nlon // 2 + 1), np.complex64)
    direct = min(len(phases), (nlon + 1) // 2)
    _transpose(phases[:direct], factors, spectrum)
    # On a ring too coarse for it, an order looks like a lower one.
    for order in range(direct, len(phases)):
        alias, phase = order % nlon, factors[order] * phases[order]
        if 2 * alias % nlon == 0:
            spectrum[..., alias] += 2 * phase.real
        elif 2 * alias < nlon:
            spectrum[..., alias] += phase
        else:
            spectrum[..., nlon - alias] += phase.conj()
    values: Singles = scipy.fft.irfft(spectrum, nlon, norm="forward")
    return values


@kernel
def _transpose(phases: Array, factors: Singles, spectrum: Array) -> None:
    """A few orders at a time, so that both sides move whole cache lines."""
    for channel in range(phases.shape[1]):
        for first in range(0, len(phases), 16):
            for ring in range(phases.shape[2]):
                for order in range(np.uint64(first), np.uint64(min(first + 16, len(phases)))):
                    phase, factor = phases[order, channel, ring], factors[order]
                    spectrum[channel, ring, order] = complex(
                        phase.real * factor, phase.imag * factor
                    )
