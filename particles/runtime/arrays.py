"""The array types that the package passes around, and two things to do with any array."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.floating[Any]]
Singles = NDArray[np.float32]
Integers = NDArray[np.integer[Any]]

_PART = 2**16
_AnyArray = TypeVar("_AnyArray", bound=Array)


def frozen(array: _AnyArray) -> _AnyArray:
    """A read-only view, so that an immutable object can hand out its array without a copy."""
    view = array.view()
    view.flags.writeable = False
    return view


def extremes(values: Array) -> Array:
    """The least and the greatest, or NaN. A part is still in the cache for its second pass."""
    flat = values.reshape(-1)
    if len(flat) <= _PART:
        return np.array([flat.min(), flat.max()])
    parts = (flat[start : start + _PART] for start in range(0, len(flat), _PART))
    return extremes(np.array([(part.min(), part.max()) for part in parts]))
