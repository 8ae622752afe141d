"""The exact distances between neighbours, and numbers that are kept for pairs of grains."""

from collections.abc import Sequence

import numpy as np

from particles.runtime.arrays import Floats, Integers
from particles.specimen.container import Pairs
from particles.specimen.settling.overlaps import Bodies
from particles.specimen.settling.poses import Poses


class PairValues:
    """A number for some pairs of grains, which outlasts the lists that the pairs come in."""

    def __init__(self, grain_count: int, default: float) -> None:
        self._grain_count = grain_count
        self._default = default
        self._keys = np.array([-1], np.int64)  # no pair has it, and it spares a test for emptiness
        self._values = np.array([default])

    def get(self, pairs: Pairs) -> Floats:
        keys = self._keys_of(pairs)
        places = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[places] == keys, self._values[places], self._default)

    def put(self, pairs: Pairs, values: Floats) -> None:
        """A pair that meets across several periodic faces keeps the least of its values."""
        order = np.argsort(values)
        keys = np.r_[self._keys_of(pairs)[order], self._keys]
        self._keys, firsts = np.unique(keys, return_index=True)
        self._values = np.r_[values[order], self._values][firsts]

    def _keys_of(self, pairs: Pairs) -> Integers:
        return np.asarray(pairs.first.astype(np.int64) * self._grain_count + pairs.second)


def exact_distances(forms: Sequence[Bodies], poses: Poses, pairs: Pairs, farthest: float) -> Floats:
    """For each pair, the least distance in any of the grains' forms, up to `farthest`."""
    return np.asarray(np.min([each.distances(poses, pairs, farthest) for each in forms], axis=0))
