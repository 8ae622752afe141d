"""The sizes of a series of particles."""

import numpy as np

from particles.batch.grading import Grading
from particles.batch.ranges import Range
from particles.runtime.arrays import Floats, Integers
from particles.sphere.draws import stream, uniforms

_GOLDEN = (np.sqrt(5) - 1) / 2


def target_sizes(sizes: Range | Grading, seed: int, indices: Integers) -> Floats:
    """The size in mm of each of these particles.

    Their quantiles step by the golden ratio, so any number of first particles is spread evenly.
    """
    start = uniforms(stream(seed, "range/size"), 1, 1)[0, 0]
    quantiles = (start + indices * _GOLDEN) % 1
    if isinstance(sizes, Grading):
        return np.array([sizes.size(quantile) for quantile in quantiles])
    return np.array([sizes.at(quantile) for quantile in quantiles[:, None]])
