"""The linear map that undoes a body's stretch, so that its mesh covers the sphere evenly."""

import numpy as np

from particles.measure.radial import face_blur
from particles.mesh.tidy import Tidied
from particles.runtime.arrays import Floats

_SAMPLE = 20_000
_EVEN = 0.02  # the relative variance of the faces' sizes on a geodesic grid is below this
_WORTHWHILE = 0.9


def unstretching(body: Tidied, centre: Floats) -> Floats:
    """A symmetric matrix of determinant 1. A linear map changes no dimension.

    A mesh that is an even grid in some frame was made in that one. Any other is brought to equal
    moments of inertia, if it then resolves finer degrees.
    """
    chosen = np.random.default_rng(0).permutation(len(body.faces))[:_SAMPLE]
    corners = (body.vertices[body.faces[chosen]] - centre).reshape(-1, 3)

    def blur_in(frame: Floats) -> tuple[Floats, float]:
        return face_blur(_unit(corners @ frame), np.arange(len(corners)).reshape(-1, 3))

    plain, isotropic = np.eye(3), _isotropic_frame(corners[::3])
    blur = blur_in(isotropic)[0]
    if blur.var() < _EVEN * blur.mean() ** 2:
        return plain if np.abs(isotropic - plain).max() < 0.025 else isotropic
    equant = _whitening(body.mass.spread)
    return equant if blur_in(equant)[1] < _WORTHWHILE * blur_in(plain)[1] else plain


def _isotropic_frame(points: Floats) -> Floats:
    """The one in which their directions favour no axis (Tyler, 1987)."""
    frame: Floats = np.eye(3)
    for _ in range(16):
        lengths = np.linalg.norm(points @ frame, axis=1, keepdims=True)
        scaled = points / np.maximum(lengths, 1e-300)
        frame = _whitening(scaled.T @ scaled)
    return frame


def _whitening(spread: Floats) -> Floats:
    variances, axes = np.linalg.eigh(spread)
    factors = np.maximum(variances / variances[-1], 1e-12) ** -0.5
    return np.asarray(axes * (factors / np.cbrt(factors.prod())) @ axes.T)


def _unit(points: Floats) -> Floats:
    return np.asarray(points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-300))
