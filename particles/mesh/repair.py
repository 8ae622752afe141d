"""Undoing what other programs do to a surface: split seams, repeated faces, mixed windings."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from particles.errors import ParticlesError
from particles.mesh.topology import Edges, groups, patches, weld
from particles.runtime.arrays import Array, Floats, Integers

_WELD_TOLERANCE = 1e-6  # of the mesh's size


@dataclass(frozen=True, eq=False)
class Surface:
    """Faces over a mesh's own vertices. `merged` gives the vertex that stands for each."""

    faces: Integers
    merged: Integers

    @cached_property
    def edges(self) -> Edges:
        return Edges.of(self.faces, len(self.merged))

    @cached_property
    def patches(self) -> tuple[Integers, Array]:
        return patches(self.edges)

    @property
    def is_open(self) -> bool:
        return bool(self.edges.balance.any())

    def merging(self, merged: Integers) -> "Surface":
        return Surface(_without_collapsed(merged[self.faces]), merged[self.merged])


def repaired(vertices: Floats, faces: Integers) -> Surface:
    """Each repair runs only where it is needed, so that a sound mesh is left as it is."""
    surface = Surface(_without_collapsed(faces), np.arange(len(vertices)))
    if not surface.is_open and surface.edges.uses.max() == 2 and not surface.patches[0].any():
        return surface
    firsts, numbers = weld(vertices)
    welded = surface.merging(firsts[numbers])
    # Closed bodies that only touch keep their own vertices.
    if surface.is_open or _copies(welded.faces).max() > 1:
        surface = _without_repeats(welded)
    if surface.is_open:
        surface = _without_repeats(surface.merging(_near_on_rims(vertices, surface)))
    if surface.is_open:
        turned = surface.patches[1][:, None]
        surface = Surface(np.where(turned, surface.faces[:, ::-1], surface.faces), surface.merged)
    return surface


def _without_collapsed(faces: Integers) -> Integers:
    a, b, c = faces.T
    whole = (a != b) & (b != c) & (c != a)
    if not whole.any():
        raise ParticlesError("every face of the mesh is degenerate")
    return faces if whole.all() else faces[whole]


def _copies(faces: Integers) -> Integers:
    """How often each face occurs, in either winding: at its first place, and 0 at the others."""
    firsts, numbers = weld(np.sort(faces, axis=1))
    return np.bincount(firsts[numbers], minlength=len(faces))


def _without_repeats(surface: Surface) -> Surface:
    """Each face once. A wall that two bodies share, or a double-sided fin, goes altogether."""
    copies = _copies(surface.faces)
    if copies.max() == 1:
        return surface
    once, repeated = Surface(surface.faces[copies > 0], surface.merged), copies[copies > 0] > 1
    labels, odd = once.patches[0], once.edges.uses % 2 == 1
    rimmed = np.bincount(labels, odd.any(axis=1)) > 0
    bounds_a_body = np.bincount(labels, ~repeated) > 0
    rimmed_by_sound_edges = np.bincount(labels, (~odd & (once.edges.uses > 2)).any(axis=1)) > 0
    spare = (rimmed & ~bounds_a_body & ~rimmed_by_sound_edges)[labels]
    if spare.any() and not spare.all():
        without = Surface(once.faces[~spare], surface.merged)
        if not (without.edges.uses % 2).any():
            return without
    return once


def _near_on_rims(vertices: Floats, surface: Surface) -> Integers:
    """Close the seams that rounding has opened. Only vertices on open edges move."""
    from scipy.spatial import cKDTree

    sides = surface.edges.balance != 0
    rim = np.unique(surface.faces[sides | np.roll(sides, 1, axis=1)])
    reach = _WELD_TOLERANCE * np.ptp(vertices[rim], axis=0).max()
    near = cKDTree(vertices[rim]).query(vertices[rim], 8, distance_upper_bound=reach)[1]
    found = near < len(rim)
    clusters = groups(len(rim), np.nonzero(found)[0], near[found])
    merged = np.arange(len(vertices))
    merged[rim] = rim[np.unique(clusters, return_index=True)[1]][clusters]
    return merged
