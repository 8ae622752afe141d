"""The exact distances between neighbours, and numbers that are kept for pairs of grains."""

import numpy as np

from particles.runtime.arrays import Floats, Integers
from particles.specimen.container import PERIODIC, Container, Pairs
from particles.specimen.settling.overlaps import Bodies
from particles.specimen.settling.poses import Poses


class PairValues:
    """A number for some pairs of grains, which outlasts the lists that the pairs come in."""

    def __init__(self, default: float) -> None:
        self._default = default
        self._keys = np.array([-1], np.int64)  # no pair has it, and it spares a test for emptiness
        self._values = np.array([default])

    def get(self, pairs: Pairs) -> Floats:
        keys = _keys_of(pairs)
        places = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[places] == keys, self._values[places], self._default)

    def put(self, pairs: Pairs, values: Floats) -> None:
        """A pair that meets across several periodic faces keeps the least of its values."""
        order = np.argsort(values)
        keys = np.r_[_keys_of(pairs)[order], self._keys]
        self._keys, firsts = np.unique(keys, return_index=True)
        self._values = np.r_[values[order], self._values][firsts]


def _keys_of(pairs: Pairs) -> Integers:
    return np.asarray(pairs.first.astype(np.int64) << 32 | pairs.second)


class Clearances:
    """The distances between neighbours in one of their forms, up to `farthest`.

    Measuring is slow, so each grain has an odometer for how far any point of it may have moved. A
    pair is measured again only if the two have moved enough for that to matter.
    """

    def __init__(self, bodies: Bodies, reaches: Floats, farthest: float) -> None:
        self._bodies = bodies
        self._reaches = reaches
        self._farthest = farthest
        self._odometers = np.zeros(len(reaches))
        self._last: tuple[Container, Poses] | None = None
        self._measured = PairValues(-np.inf)
        self._odometers_then = PairValues(-np.inf)

    def __call__(self, container: Container, poses: Poses, exact: float) -> tuple[Pairs, Floats]:
        """The neighbours and their distances, which from `exact` upwards are lower bounds."""
        self._advance(container, poses)
        pairs = container.pairs(poses.positions, self._reaches + self._farthest / 2)
        odometers = self._odometers[pairs.first] + self._odometers[pairs.second]
        moved = odometers - self._odometers_then.get(pairs)
        distances = self._measured.get(pairs) - moved
        is_stale = (distances < exact) & (moved > 0)
        # In a small periodic cell two grains may meet on several sides, and only one is kept.
        _, key, sides = np.unique(_keys_of(pairs), return_inverse=True, return_counts=True)
        is_stale |= sides[key] > 1
        stale = pairs.where(is_stale)
        distances[is_stale] = self._bodies.distances(poses, stale, self._farthest)
        self._measured.put(stale, distances[is_stale])
        self._odometers_then.put(stale, odometers[is_stale])
        return pairs, distances

    def _advance(self, container: Container, poses: Poses) -> None:
        if self._last and np.array_equal(self._last[0].cell, container.cell):
            before = self._last[1]
            shifts = poses.positions - before.positions
            if container.kind == PERIODIC:
                shifts -= container.cell * np.rint(shifts / container.cell)
            # A point moves by at most its arm times the matrices' difference over √2.
            swings = np.linalg.norm(poses.rotations - before.rotations, axis=(1, 2)) / np.sqrt(2)
            self._odometers += np.linalg.norm(shifts, axis=1) + swings * self._reaches
        else:
            self._odometers_then = PairValues(-np.inf)
        self._last = container, poses
