"""From radii on a grid to a mesh."""

import numpy as np

from particles.mesh.mesh import DIMENSION, Mesh
from particles.runtime.arrays import Array, Floats
from particles.runtime.threads import spans
from particles.sphere.grids import Grid


def displace(
    grid: Grid,
    radii: Floats,
    dimension: Floats,
    clip: float,
    stretch: Floats | None,
    extra: dict[str, Array],
    recipe: str,
) -> Mesh:
    """The surface stretch · max(clip, radii) · x. Clipped vertices lie on a smooth one."""
    clipped = radii < clip
    labels = dimension.astype(np.float32)
    labels[clipped] = 2
    vertices = grid.directions * np.maximum(radii, clip)[:, None]
    if stretch is not None:
        vertices *= stretch
    share = _share_of_sphere(grid, clipped) if clipped.any() else 0.0
    return Mesh(vertices, grid.faces, {DIMENSION: labels, **extra}, recipe=recipe, clipped=share)


def _share_of_sphere(grid: Grid, selected: Array) -> float:
    """Each selected vertex counts for a third of the solid angle of each face around it."""
    solid_angle = 0.0
    for span in spans(len(grid.faces), 2**18):
        corners = selected[grid.faces[span]].sum(axis=1)
        a, b, c = (grid.directions[corner] for corner in grid.faces[span][corners > 0].T)
        cosines = np.einsum("ij,ij->i", a, b + c) + np.einsum("ij,ij->i", b, c)
        angles = 2 * np.arctan2(np.einsum("ij,ij->i", a, np.cross(b, c)), 1 + cosines)
        solid_angle += float((angles * corners[corners > 0]).sum()) / 3
    return min(solid_angle / (4 * np.pi), 1.0)
