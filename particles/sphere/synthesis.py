"""From a table of coefficients to a field at any sites."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.fft

from particles.runtime.arrays import Array, Floats, Singles
from particles.runtime.threads import run, spans
from particles.sphere.interpolation import HALO, FineGrid
from particles.sphere.legendre import Rings, sum_orders
from particles.sphere.sites import ZONES, FreeSites, RingSites, Sites, ring_angles
from particles.sphere.table import Table

_PASS_BYTES = 2**29  # more channels than fit in this take several passes
_TASK_VALUES = 2**18  # a task's arrays should stay in the second-level cache


@dataclass(frozen=True, eq=False)
class Channels:
    """The field Σ_c w_c(x) Σ_n gains[c, n] Σ_m ξ_nm Y_nm(x).

    `key` has a value for each site, or broadcasts to them. `weigh` turns any part of it into the
    weights, of shape (channels, *part.shape), so that they are never all in memory at once.
    """

    gains: Floats
    key: Array
    weigh: Callable[[Array], Singles]

    @staticmethod
    def uniform(gains: Floats) -> "Channels":
        """One channel, with weight 1 everywhere."""
        return Channels(gains[None], np.zeros(()), lambda key: np.ones((1, *key.shape), np.float32))

    @property
    def degree(self) -> int:
        return int(self.gains.shape[1] - 1)

    def split(self, size: int) -> list["Channels"]:
        def part(span: slice) -> Channels:
            gains = np.ascontiguousarray(self.gains[span], np.float64)
            return Channels(gains, self.key, lambda key: self.weigh(key)[span])

        return [part(span) for span in spans(len(self.gains), size)]


def synthesize(table: Table, channels: Channels, sites: Sites, threads: int | None) -> Singles:
    """The field at the sites, in their shape. The table must reach the channels' degree."""
    degree = channels.degree
    assert degree <= table.degree
    field = np.zeros(sites.shape, np.float32)
    rings = sites.shape[0] if isinstance(sites, RingSites) else 2 * degree + 1
    for part in channels.split(max(1, _PASS_BYTES // (8 * rings * (degree + 1)))):
        if isinstance(sites, RingSites):
            _add_on_rings(table, part, sites, field, threads)
        else:
            assert isinstance(sites, FreeSites)
            _add_anywhere(table, part, sites, field, threads)
    return field


def _order_spans(rings: Rings, channels: int) -> list[slice]:
    return spans(rings.degree + 1, max(8, _TASK_VALUES // (channels * rings.width) // 2 * 2))


@lru_cache(maxsize=8)
def _with_poles(nlat: int, degree: int) -> Rings:
    return Rings(RingSites(nlat, 1).polar[:, 0], degree)


def _add_on_rings(
    table: Table, channels: Channels, sites: RingSites, field: Singles, threads: int | None
) -> None:
    nrings, nlon = sites.shape
    rings = _with_poles(nrings - 2, channels.degree)
    count = len(channels.gains)
    # Weights that are constant along each ring commute with the FFT, so one FFT serves all.
    zonal = channels.key.shape[-1:] in ((), (1,))
    key = np.broadcast_to(channels.key, (nrings, 1) if zonal else sites.shape)
    ring_weights = channels.weigh(key).repeat(2, axis=-1).reshape(count, -1) if zonal else None
    phases = np.empty((channels.degree + 1, 1 if zonal else count, nrings), np.complex64)

    def legendre(orders: slice) -> None:
        sums = sum_orders(table, channels.gains, rings, orders)[..., rings.inside]
        if ring_weights is None:
            phases[orders] = sums
        else:
            blended = phases[orders, 0].view(np.float32)
            np.einsum("mcr,cr->mr", sums.view(np.float32), ring_weights, out=blended)

    def fourier(band: slice) -> None:
        values = _inverse_fft(phases[..., band], nlon)
        if zonal:
            field[band] += values[0]
        else:
            field[band] += np.einsum("crj,crj->rj", values, channels.weigh(key[band]))

    run(legendre, _order_spans(rings, count), threads, "Summing harmonics")
    rows = max(8, _TASK_VALUES // (phases.shape[1] * nlon) // 8 * 8)
    run(fourier, spans(nrings, rows), threads, "Summing along rings")


@lru_cache(maxsize=8)
def _oversampled(degree: int) -> tuple[FineGrid, Rings]:
    fine = FineGrid(degree)
    return fine, Rings(ring_angles(fine.coarse_rings), degree)


def _add_anywhere(
    table: Table, channels: Channels, sites: FreeSites, field: Singles, threads: int | None
) -> None:
    fine, rings = _oversampled(channels.degree)
    count = len(channels.gains)
    phases = np.empty((channels.degree + 1, count, fine.nlat + 2 * HALO), np.complex64)
    key = np.broadcast_to(channels.key, sites.shape)
    polar, azimuth, (by_zone, starts) = sites.polar, sites.azimuth, sites.zones

    def legendre(orders: slice) -> None:
        sums = sum_orders(table, channels.gains, rings, orders)[..., rings.inside]
        fine.refine(sums, orders.start, phases[orders])

    def interpolate(zones: slice) -> None:
        inside = by_zone[starts[zones.start] : starts[zones.stop]]
        if len(inside):
            rows = fine.rows_between(zones.start * np.pi / ZONES, zones.stop * np.pi / ZONES)
            band = _inverse_fft(phases[..., rows], fine.nlon)
            weights = np.ascontiguousarray(channels.weigh(key[inside]))
            fine.interpolate(band, rows.start, polar, azimuth, inside, weights, field)

    run(legendre, _order_spans(rings, count), threads, "Summing harmonics")
    # Neighbouring bands repeat a window's height of rows, so a band should be many times that.
    run(interpolate, spans(ZONES, max(1, 80 * ZONES // fine.nlat)), threads, "Interpolating")


def _inverse_fft(phases: Array, nlon: int) -> Singles:
    """From [order, channel, ring] to [channel, ring, longitude]."""
    bins = nlon // 2 + 1
    spectrum = np.zeros((*phases.shape[1:], bins), np.complex64)
    direct = min(len(phases), (nlon + 1) // 2)
    spectrum[..., :direct] = np.moveaxis(phases[:direct], 0, -1)
    # On a ring too coarse for it, an order looks like a lower one.
    for order in range(direct, len(phases)):
        alias = order % nlon
        if 2 * alias % nlon == 0:
            spectrum[..., alias] += 2 * phases[order].real
        elif alias < bins:
            spectrum[..., alias] += phases[order]
        else:
            spectrum[..., nlon - alias] += phases[order].conj()
    values: Singles = scipy.fft.irfft(spectrum, nlon, norm="forward")
    return values
