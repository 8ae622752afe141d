"""The point from which a surface is most nearly star-shaped.

A very rough particle is star-shaped only about a small region, which need not hold its centroid.
"""

from dataclasses import dataclass

import numpy as np

from particles.mesh.tidy import Tidied
from particles.runtime.arrays import Floats
from particles.runtime.threads import spans

TOLERATED_INWARD_AREA = 0.01
_SAMPLE = 30_000


@dataclass(frozen=True, eq=False)
class Centre:
    point: Floats
    inward_area: float
    """The share of the area that faces the point."""

    @property
    def not_star_shaped(self) -> str | None:
        if self.inward_area <= TOLERATED_INWARD_AREA:
            return None
        return (
            f"the mesh is not star-shaped: {self.inward_area:.1%} of its area faces inward, "
            f"and at most {TOLERATED_INWARD_AREA:.0%} is accepted"
        )


def star_centre(body: Tidied) -> Centre:
    """Maximise the mean log distance behind the faces' planes, with an ever sharper barrier."""
    size, origin = np.cbrt(body.mass.volume), body.mass.centroid
    normals, offsets, areas = _planes((body.vertices - origin) / size, body)
    sample = np.random.default_rng(0).integers(len(areas), size=_SAMPLE)
    sample = sample if len(areas) > _SAMPLE else np.arange(len(areas))
    point: Floats = np.zeros(3)
    best = None
    for softness in (0.1, 0.02, 4e-3, 1e-3, 2e-4):
        inward = np.flatnonzero(offsets < np.einsum("fi,i->f", normals, point))
        inward = inward if len(inward) < _SAMPLE else inward[:0]
        chosen = np.r_[sample, inward]
        weights = np.r_[areas[sample] * len(areas) / len(sample), areas[inward]]
        point = _barrier_centre(normals[chosen], offsets[chosen], weights, point, softness)
        share = float(areas[offsets + 1e-9 < np.einsum("fi,i->f", normals, point)].sum())
        # A few true overhangs can drag the point far, so a move must earn its keep.
        if best is None or share < best.inward_area / 2:
            best = Centre(origin + size * point, share)
        if not share:
            break
    assert best is not None
    return best


def _planes(vertices: Floats, body: Tidied) -> tuple[Floats, Floats, Floats]:
    """Each face's unit normal, its plane's distance from the origin, and its share of the area."""
    normals, offsets = np.empty((len(body.faces), 3)), np.empty(len(body.faces))
    areas = np.empty(len(body.faces))
    for part in spans(len(areas), 2**14):
        a, b, c = (vertices.take(corner, axis=0) for corner in body.faces[part].T)
        crossed = np.cross(b - a, c - a)
        areas[part] = np.sqrt(np.einsum("fi,fi->f", crossed, crossed))
        normals[part] = crossed / np.maximum(areas[part], 1e-300)[:, None]
        offsets[part] = np.einsum("fi,fi->f", normals[part], a)
    return normals, offsets, areas / areas.sum()


def _barrier_centre(
    normals: Floats, offsets: Floats, weights: Floats, point: Floats, softness: float
) -> Floats:
    """Newton's method on Σ w·(-log depth), continued as a straight line below `softness`."""

    def cost(at: Floats) -> float:
        depth = offsets - np.einsum("fi,i->f", normals, at)
        soft = np.maximum(depth, softness)
        return float((weights * ((soft - depth) / softness - np.log(soft))).sum())

    for _ in range(20):
        soft = np.maximum(offsets - np.einsum("fi,i->f", normals, point), softness)
        pulls = normals * (weights / soft)[:, None]
        curvature = np.einsum("fi,fj->ij", pulls, normals / soft[:, None])
        step, before = -np.linalg.lstsq(curvature, pulls.sum(axis=0), rcond=None)[0], cost(point)
        while cost(point + step) > before and np.abs(step).max() > 1e-9:
            step /= 2
        point = point + step
        if np.abs(step).max() < 1e-3 * softness:
            break
    return point


def sees_every_face(body: Tidied) -> bool:
    """Whether the body is strictly star-shaped about the origin."""
    return bool((np.linalg.det(body.vertices[body.faces]) > 0).all())


def seeing_centre(body: Tidied) -> Floats | None:
    """A point that sees every face of one closed shell, or None.

    The origin does for any particle that has not been moved.
    """
    if body.no_solid or len(body.nesting.depth) > 1:
        return None
    if sees_every_face(body):
        return np.zeros(3)
    found = star_centre(body)
    return None if found.not_star_shaped else found.point
