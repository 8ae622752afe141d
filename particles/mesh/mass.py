"""Volume, area, centroid and inertia of a closed mesh of uniform density."""

from dataclasses import dataclass

import numpy as np

from particles.sphere.arrays import Floats, Integers
from particles.sphere.jit import kernel


@dataclass(frozen=True)
class MassProperties:
    """`spread` is the covariance matrix of a point drawn uniformly from the solid."""

    volume: float
    area: float
    centroid: Floats
    spread: Floats

    @property
    def inertia(self) -> Floats:
        """The inertia tensor about the centroid, per unit mass."""
        return np.asarray(np.trace(self.spread) * np.eye(3) - self.spread)

    def principal(self) -> tuple[Floats, Floats]:
        """The principal moments per unit mass, ascending, and their right-handed axes as rows."""
        moments, columns = np.linalg.eigh(self.inertia)
        axes = columns.T
        # An eigenvector's sign is arbitrary: fix it, so that every machine gives the same frame.
        axes *= np.sign(axes[np.arange(3), np.abs(axes).argmax(axis=1)])[:, None]
        axes[2] = np.cross(axes[0], axes[1])
        return moments, axes


def mass_properties(vertices: Floats, faces: Integers) -> MassProperties:
    # Tetrahedra from a point on the mesh, so that one far from the origin loses no digits.
    apex = vertices[faces[0, 0]].copy()
    first, second = np.zeros(3), np.zeros((3, 3))
    volume, area = _integrate(vertices, faces, apex, np.empty((4, 3)), first, second)
    with np.errstate(divide="ignore", invalid="ignore"):  # a flat mesh has no centroid
        offset = first / volume
        return MassProperties(
            volume, area, apex + offset, second / volume - np.outer(offset, offset)
        )


@kernel
def _integrate(
    vertices: Floats, faces: Integers, apex: Floats, v: Floats, first: Floats, second: Floats
) -> tuple[float, float]:
    """Sum the signed tetrahedra (apex, a, b, c), using `v` for a, b, c and s = a + b + c.

    Each adds V s / 4 to `first`, and V (aaᵀ + bbᵀ + ccᵀ + ssᵀ) / 20 to `second`.
    """
    volume = area = 0.0
    for face in range(len(faces)):
        for i in range(3):
            for corner in range(3):
                v[corner, i] = vertices[faces[face, corner], i] - apex[i]
            v[3, i] = v[0, i] + v[1, i] + v[2, i]
        ux, uy, uz = v[1, 0] - v[0, 0], v[1, 1] - v[0, 1], v[1, 2] - v[0, 2]
        wx, wy, wz = v[2, 0] - v[0, 0], v[2, 1] - v[0, 1], v[2, 2] - v[0, 2]
        nx, ny, nz = uy * wz - uz * wy, uz * wx - ux * wz, ux * wy - uy * wx
        part = (v[0, 0] * nx + v[0, 1] * ny + v[0, 2] * nz) / 6
        volume += part
        area += np.sqrt(nx * nx + ny * ny + nz * nz) / 2
        for i in range(3):
            first[i] += 0.25 * part * v[3, i]
            for j in range(3):
                second[i, j] += (0.05 * part) * (
                    v[0, i] * v[0, j] + v[1, i] * v[1, j] + v[2, i] * v[2, j] + v[3, i] * v[3, j]
                )
    return volume, area
