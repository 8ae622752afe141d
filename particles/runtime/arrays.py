"""Names for the array types that the package passes around."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.floating[Any]]
Singles = NDArray[np.float32]
Integers = NDArray[np.integer[Any]]

_AnyArray = TypeVar("_AnyArray", bound=Array)


def frozen(array: _AnyArray) -> _AnyArray:
    """A read-only view, so that an immutable object can hand out its array without a copy."""
    view = array.view()
    view.flags.writeable = False
    return view
