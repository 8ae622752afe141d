"""Directions at a mesh's vertices."""

import numpy as np

from particles.mesh.triangles import dot, minus, normal, triangle
from particles.runtime.arrays import Floats, Integers
from particles.runtime.jit import borrowing_kernel


def vertex_normals(vertices: Floats, faces: Integers) -> Floats:
    """Each face counts by its angle at the vertex, so how it is cut does not matter."""
    sums = np.zeros(vertices.shape)
    _add_normals(
        np.array(vertices / (np.abs(vertices).max() or 1)), np.array(faces, np.int32), sums
    )
    return unit_vectors(sums)


def unit_vectors(vectors: Floats) -> Floats:
    """A zero vector points up."""
    lengths = np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
    units = vectors / np.maximum(lengths, 1e-37)[..., None]
    units[~(lengths > 0)] = 0, 0, 1
    return np.asarray(units, vectors.dtype)


@borrowing_kernel
def _add_normals(vertices: Floats, faces: Integers, sums: Floats) -> None:
    for face in range(len(faces)):
        corners = triangle(vertices, faces, face)
        up = normal(corners)
        size = np.sqrt(dot(up, up))
        for k in range(3 if size else 0):
            cosine = dot(minus(corners[k - 1], corners[k]), minus(corners[k - 2], corners[k]))
            weight = np.arctan2(size, cosine) / size
            for axis in range(3):
                sums[faces[face, k], axis] += weight * up[axis]
