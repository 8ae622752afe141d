"""From an isotropic covariance to its Schoenberg sequence."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from particles.errors import ParticlesError, integer
from particles.maps.evaluate import call
from particles.maps.expression import parse
from particles.maps.scope import Scope
from particles.runtime.arrays import Floats
from particles.sphere.limits import MAX_DEGREE
from particles.sphere.sites import even_sites

_NODES = 24


def legendre_polynomials(cosine: Floats, degree: int) -> Iterator[Floats]:
    """P_0, ..., P_degree, one at a time."""
    previous, current = np.zeros_like(cosine), np.ones_like(cosine)
    for n in range(degree + 1):
        yield current
        previous, current = current, ((2 * n + 1) * cosine * current - n * previous) / (n + 1)


def schoenberg(covariance: str | Callable[..., Any], *, max_degree: int = 2048) -> Floats:
    """The sequence b_n = (2n + 1)/2 ∫ K(d) P_n(cos d) sin d dd, for `Model(spectrum=...)`.

    Parameters
    ----------
    covariance
        K as a function of an array of angles in [0, π], or as an expression in `d`.
    max_degree
        The last degree in the table.

    >>> schoenberg("(1.25 - cos(d))**-0.5", max_degree=3).round(9).tolist()
    [1.0, 0.5, 0.25, 0.125]
    """
    degree = integer("max_degree", max_degree, 0, MAX_DEGREE)
    scope = Scope(even_sites(1))

    def evaluate(angles: Floats) -> Floats:
        if isinstance(covariance, str):
            values = np.broadcast_to(parse(covariance, ("d",))(scope, d=angles), angles.shape)
        elif callable(covariance):
            values = call("covariance", covariance, scope, angles, shape=angles.shape)
        else:
            raise ParticlesError("covariance must be a function of d, or an expression in d")
        if not np.isfinite(values).all():
            where = angles[np.argmin(np.isfinite(values))]
            raise ParticlesError(f"the covariance is not finite at d = {where:.4g}")
        return values

    # The gap between two quadratures bounds their error, even where K has a kink.
    checked = max(degree, 64)
    rough, fine = (_integrate(evaluate, checked, checked // step + 64) for step in (7, 5))
    size = np.abs(evaluate(np.linspace(0, np.pi, 65))).max()
    gap = np.abs(fine - rough)
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(gap, 16, "edge"), 33).max(axis=1)
    noise = 4 * nearby + 1e-15 * size * (np.arange(checked + 1) + 1)
    negative = fine < -10 * noise
    if negative.any():
        n = np.argmax(negative)
        raise ParticlesError(
            f"the covariance is not positive definite on the sphere: b_{n} is {fine[n]:.3g}"
        )
    # Rounding would read as a rough tail. Only what rounding could explain becomes zero.
    floor = np.minimum(noise, 1e-14 * size * (np.arange(checked + 1) + 1))
    return np.where(fine > floor, fine, 0)[: degree + 1]


def _integrate(function: Callable[[Floats], Floats], degree: int, panels: int) -> Floats:
    """Gauss-Legendre panels, which shrink towards d = 0, where a rough field's K has a cusp."""
    even = np.linspace(0, np.pi, panels + 1)
    edges = np.r_[0, even[1] * 0.25 ** np.arange(12, 0, -1), even[1:]]
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    halves = np.diff(edges)[:, None] / 2
    angles = (edges[:-1, None] + halves * (nodes + 1)).ravel()
    weighted = function(angles) * np.sin(angles) * (halves * weights).ravel()
    sums = [(p * weighted).sum() for p in legendre_polynomials(np.cos(angles), degree)]
    return np.asarray(np.array(sums) * (np.arange(degree + 1) + 0.5))
