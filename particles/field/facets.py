"""The faces of a broken stone: a rounded convex polyhedron, drawn from the seed.

With planes n_i · x = h_i and a sharpness p, its radial function is

    r(x) = (Σ_i (max(n_i · x, 0) / h_i)^p + bound^-p)^(-1/p).

Stored seeds rely on every constant here.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from particles.maps.scope import Scope
from particles.runtime.arrays import Floats
from particles.runtime.threads import run, spans
from particles.sphere.draws import stream, uniforms
from particles.sphere.sites import even_sites

MAX_FACETS = 200
MIN_SHARPNESS, DEFAULT_SHARPNESS, MAX_SHARPNESS = 2.0, 20.0, 1000.0

_BOUND = 1.9  # where the planes leave a gap
_NEAREST = 0.65  # the distances h run from this to 1
_REPULSIONS, _PUSH = 4, 0.2
_BALANCINGS = 2
_SAMPLES = 600
_TURNS = 5


@dataclass(frozen=True, eq=False)
class Facets:
    """The polyhedron has the unit sphere's volume, is centred, and is equally wide every way.

    So the faces leave a particle's size and proportions to the options that set them.
    """

    planes: Floats
    """Rows of n / h."""
    sharpness: float
    scale: float = 1.0

    @staticmethod
    def drawn(count: int, sharpness: float, seed: int) -> "Facets":
        height, turn, distance = uniforms(stream(seed, "facets"), count, 3).T
        z, azimuth = 2 * height - 1, 2 * np.pi * turn
        across = np.sqrt(1 - z * z)
        normals = np.column_stack([across * np.cos(azimuth), across * np.sin(azimuth), z])
        planes = _spread_apart(normals) / (_NEAREST + (1 - _NEAREST) * distance)[:, None]
        for _ in range(_BALANCINGS):
            planes = _balanced(planes)
        radii = Facets(planes, sharpness).along(_directions())
        volume, turn = np.mean(radii**3), _squarest_turn(_directions() * radii[:, None])
        return Facets(planes @ turn.T, sharpness, float(volume ** (-1 / 3)))

    def radii(self, scope: Scope) -> Floats:
        points = scope.sites.xyz.reshape(-1, 3)
        radii = np.empty(len(points))

        def work(part: slice) -> None:
            radii[part] = self.along(points[part])

        run(work, spans(len(points), max(512, 2**17 // len(self.planes))), scope.threads)
        return radii.reshape(scope.sites.shape)

    def along(self, directions: Floats) -> Floats:
        """The largest term is taken out in float64; float32 serves for the rounding of edges."""
        terms = np.empty((len(self.planes) + 1, len(directions)))
        np.einsum("ki,ip->kp", self.planes, np.ascontiguousarray(directions.T), out=terms[1:])
        terms[0] = 1 / _BOUND
        largest = terms.max(axis=0)
        ratios = np.multiply(terms, 1 / largest, dtype=np.float32)
        # Smaller ones add nothing, and their powers would be slow denormals.
        np.maximum(ratios, np.float32(np.exp(-25 / self.sharpness)), out=ratios)
        np.log(ratios, out=ratios)
        ratios *= np.float32(self.sharpness)
        sums = np.exp(ratios, out=ratios).sum(axis=0)
        rounding = np.expm1(np.log(sums) * np.float32(-1 / self.sharpness))
        return np.asarray((1 + rounding.astype(np.float64)) * (self.scale / largest))


@cache
def _directions() -> Floats:
    return even_sites(_SAMPLES).xyz


def _spread_apart(normals: Floats) -> Floats:
    """A few steps of repulsion, which close the widest gaps and leave the faces uneven."""
    spacing = np.sqrt(4 * np.pi / len(normals))
    for _ in range(_REPULSIONS):
        weights = np.exp(2 * (normals @ normals.T - 1) / spacing**2)
        pushes = normals * weights.sum(axis=1)[:, None] - weights @ normals
        normals = normals + 2 * _PUSH * pushes
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return normals


def _balanced(planes: Floats) -> Floats:
    """The planes, about the centroid of their solid and in the frame that makes it equant."""
    directions = _directions()
    radii = 1 / np.maximum((planes @ directions.T).max(axis=0), 1 / _BOUND)
    volume = np.mean(radii**3)
    centroid = 0.75 * (radii**4 @ directions) / len(radii) / volume
    moments = 0.6 * (directions.T * radii**5) @ directions / len(radii) / volume
    variances, axes = np.linalg.eigh(moments - np.outer(centroid, centroid))
    # The unit ball has the variance 1/5.
    widths = axes * np.sqrt(5 * variances) @ axes.T
    return np.asarray((planes / (1 - planes @ centroid)[:, None]) @ widths)


def _squarest_turn(points: Floats) -> Floats:
    """Of a few rotations, the one with the smallest box.

    A stone's broadest faces lie across its axes. Stretched along a corner, it would be a spike.
    """
    widths = np.ptp(_turns().reshape(-1, 3) @ points.T, axis=1).reshape(-1, 3)
    return np.asarray(_turns()[np.argmin(widths.prod(axis=1))])


@cache
def _turns() -> Floats:
    """Reflections in fixed planes, with the sign that makes each a rotation."""
    mirrors = even_sites(2 * _TURNS).xyz[:_TURNS]
    return np.asarray(2 * mirrors[:, :, None] * mirrors[:, None, :] - np.eye(3))
