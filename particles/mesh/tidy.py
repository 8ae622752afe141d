"""A mesh as it came from another program, made fit for geometry."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from particles.errors import ParticlesError
from particles.mesh.mass import MassProperties, mass_properties
from particles.mesh.mesh import Mesh, checked_mesh
from particles.mesh.topology import weld
from particles.runtime.arrays import Array, Floats, Integers

_WELD_TOLERANCE = 1e-6  # of the mesh's size


@dataclass(frozen=True, eq=False)
class Tidied:
    """Only used vertices, each once. If the surface is closed, its faces point outwards."""

    vertices: Floats
    faces: Integers
    open_edges: int
    """Edges that do not have as many faces on one side as on the other."""
    numbers: Integers
    """The number that each of the original's vertices has here, or -1."""

    @cached_property
    def mass(self) -> MassProperties:
        return mass_properties(self.vertices, self.faces)

    @property
    def no_solid(self) -> str | None:
        """Why the mesh has no inside, if it has none."""
        if self.open_edges:
            return f"the mesh is open ({self.open_edges:,} edges lack a second face)"
        if self.mass.volume <= 1e-9 * self.mass.area**1.5:
            return "the mesh encloses no volume"
        return None


def tidy(mesh: Mesh) -> Tidied:
    vertices, faces = checked_mesh(mesh).vertices, mesh.faces
    numbers: Integers = np.arange(len(vertices))
    # Each repair runs only if the mesh is still open, so that a sound one is left as it is.
    unmatched = _unmatched_edges(faces)
    for merge in (_merge_equal, _merge_near):
        if len(unmatched):
            merged = merge(vertices, unmatched)
            numbers, faces = merged[numbers], merged[faces]
            faces = faces[np.all(faces != np.roll(faces, 1, axis=1), axis=1)]
            unmatched = _unmatched_edges(faces)
    if not len(faces):
        raise ParticlesError("every face of the mesh is degenerate")
    if len(unmatched):
        faces = _wound_alike(faces)
        unmatched = _unmatched_edges(faces)
    used = np.zeros(len(vertices), bool)
    used[faces] = True
    if not used.all():
        compact = np.where(used, np.cumsum(used) - 1, -1)
        vertices, faces, numbers = vertices[used], compact[faces], compact[numbers]
    tidied = Tidied(vertices, np.array(faces, np.int32), len(unmatched), numbers)
    if not len(unmatched) and tidied.mass.volume < 0:
        return Tidied(vertices, tidied.faces[:, ::-1].copy(), 0, numbers)
    return tidied


def _edges(faces: Integers) -> tuple[Array, Array]:
    """For each side of each face, a key for its two ends, and whether it runs from the lower."""
    start, end = faces.ravel().astype(np.int64), np.roll(faces, -1, axis=1).ravel()
    return np.minimum(start, end) << 32 | np.maximum(start, end), start < end


def _unmatched_edges(faces: Integers) -> Array:
    keys, rising = _edges(faces)
    up, down = np.sort(keys[rising]), np.sort(keys[~rising])
    if np.array_equal(up, down):
        return up[:0]
    distinct, which = np.unique(keys, return_inverse=True)
    return np.compress(np.bincount(which, 2 * rising - 1) != 0, distinct)


def _merge_equal(vertices: Floats, _: Array) -> Integers:
    firsts, numbers = weld(vertices)
    return firsts[numbers]


def _merge_near(vertices: Floats, unmatched: Array) -> Integers:
    """Close the seams that rounding has opened. Only vertices on open edges move."""
    from scipy.spatial import cKDTree

    rim = np.unique(np.r_[unmatched >> 32, unmatched & 0xFFFFFFFF])
    reach = _WELD_TOLERANCE * np.ptp(vertices[rim], axis=0).max()
    near = cKDTree(vertices[rim]).query(vertices[rim], 8, distance_upper_bound=reach)[1]
    found = near < len(rim)
    groups = _groups(len(rim), np.nonzero(found)[0], near[found])
    merged = np.arange(len(vertices))
    merged[rim] = rim[np.unique(groups, return_index=True)[1]][groups]
    return merged


def _wound_alike(faces: Integers) -> Integers:
    """Turn over the faces that disagree with most of their piece."""
    keys, rising = _edges(faces)
    order, count = np.argsort(keys), len(faces)
    shared = keys[order[1:]] == keys[order[:-1]]
    first, second = order[:-1][shared], order[1:][shared]
    # Each face is two nodes, as it is and turned over; neighbours link the nodes that agree.
    turn = count * (rising[first] == rising[second])
    here, there = first // 3, second // 3
    groups = _groups(
        2 * count, np.r_[here, here + count], np.r_[there + turn, there + count - turn]
    )
    votes = np.bincount(groups[:count], minlength=2 * count) * 2 * count + np.arange(2 * count)
    flip = votes[groups[count:]] > votes[groups[:count]]
    return np.where(flip[:, None], faces[:, ::-1], faces)


def _groups(count: int, first: Integers, second: Integers) -> Integers:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1])
