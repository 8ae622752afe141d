"""Directions sorted into bands of latitude, so that a band of a grid can serve them together."""

from dataclasses import dataclass

import numpy as np

from particles.runtime.arrays import Floats, Integers
from particles.runtime.jit import kernel
from particles.runtime.threads import run, spans

ZONES = 256
TURN = 2**32
"""Angles are whole numbers of this many to a turn: fine enough for any degree, in half the room."""
_WIDTH = TURN // 2 // ZONES


@dataclass(frozen=True, eq=False)
class Zones:
    starts: Integers
    """Where each band of equal polar angle starts in the other two."""
    sites: Integers
    angles: Integers
    """Rows of the polar angle and the azimuth."""

    @staticmethod
    def of(directions: Floats, threads: int | None) -> "Zones":
        angles, parts = np.empty((len(directions), 2), np.uint32), spans(len(directions), 2**14)
        counts = np.zeros((len(parts), ZONES), np.int64)

        def measure(index: int) -> None:
            x, y, z = np.ascontiguousarray(directions[parts[index]].T)
            polar, azimuth = np.arctan2(np.sqrt(x * x + y * y), z), np.arctan2(y, x)
            _round_and_count(polar, azimuth, angles[parts[index]], counts[index])

        run(measure, range(len(parts)), threads)
        firsts = np.ascontiguousarray((np.cumsum(counts.T) - counts.T.ravel()).reshape(ZONES, -1).T)
        zones = Zones(
            np.r_[firsts[0], len(angles)], np.empty(len(angles), np.uint32), np.empty_like(angles)
        )

        def deal(index: int) -> None:
            part = parts[index]
            _deal(angles, part.start, part.stop, firsts[index], zones.sites, zones.angles)

        run(deal, range(len(parts)), threads)
        return zones


@kernel
def _round_and_count(polar: Floats, azimuth: Floats, angles: Integers, counts: Integers) -> None:
    for site in range(len(polar)):
        down = int(min(polar[site] * (TURN / 2 / np.pi) + 0.5, TURN / 2 - 1))
        angles[site, 0] = down
        angles[site, 1] = np.int64(azimuth[site] * (TURN / 2 / np.pi) + (TURN + 0.5))  # it wraps
        counts[np.uint64(down) // np.uint64(_WIDTH)] += 1


@kernel
def _deal(
    angles: Integers, first: int, last: int, places: Integers, sites: Integers, dealt: Integers
) -> None:
    for site in range(np.uint64(first), np.uint64(last)):
        zone = angles[site, 0] // np.uint32(_WIDTH)
        place = np.uint64(places[zone])
        sites[place], dealt[place, 0], dealt[place, 1] = site, angles[site, 0], angles[site, 1]
        places[zone] += 1
