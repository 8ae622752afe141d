"""The mean shape."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from particles.errors import ParticlesError, positive, shown
from particles.runtime.arrays import Floats
from particles.sphere.sites import Sites

MAX_ASPECT = 1000


def checked_axes(axes: Any) -> tuple[float, float, float]:
    axes = axes.tolist() if isinstance(axes, np.ndarray) else axes
    if not isinstance(axes, list | tuple) or len(axes) != 3:
        raise ParticlesError(f"axes must be three numbers, not {shown(axes)}")
    a, b, c = (positive("each of the axes", axis) for axis in axes)
    if max(a, b, c) > MAX_ASPECT * min(a, b, c):
        raise ParticlesError(f"the axes differ by more than the limit of {MAX_ASPECT} to 1")
    return a, b, c


def ellipsoid(axes: Sequence[float], sites: Sites) -> Floats:
    """The radial function of the ellipsoid with these ratios and the unit sphere's volume."""
    mean = math.prod(axis ** (1 / 3) for axis in axes)
    a, b, c = ((mean / axis) ** 2 if len(set(axes)) > 1 else 1.0 for axis in axes)
    # x² + y² + z² = 1 removes one term, or two for a spheroid, which then varies by ring alone.
    squares = b + (c - b) * sites.z**2 if b != c else np.asarray(b)
    if a != b:
        squares = squares + (a - b) * sites.x**2
    return np.asarray(1 / np.sqrt(squares))
