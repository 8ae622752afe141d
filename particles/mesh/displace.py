"""From radii on a grid to a mesh."""

import numpy as np

from particles.runtime.arrays import Array, Floats
from particles.runtime.jit import kernel
from particles.runtime.threads import run, spans
from particles.sphere.grids import Grid


def displace(
    directions: Floats, radii: Floats, clip: float, stretch: Floats | None, threads: int | None
) -> Floats:
    """The surface stretch · max(clip, radii) · x."""
    vertices, factors = np.empty(directions.shape), np.ones(3) if stretch is None else stretch

    def move(rows: slice) -> None:
        _move(directions[rows], radii[rows], clip, factors, vertices[rows])

    run(move, spans(len(radii), 2**18), threads)
    return vertices


@kernel
def _move(
    directions: Floats, radii: Floats, clip: float, factors: Floats, vertices: Floats
) -> None:
    a, b, c = factors[0], factors[1], factors[2]
    for row in range(len(radii)):
        radius = clip if radii[row] < clip else radii[row]
        vertices[row, 0] = directions[row, 0] * radius * a
        vertices[row, 1] = directions[row, 1] * radius * b
        vertices[row, 2] = directions[row, 2] * radius * c


def share_of_sphere(grid: Grid, selected: Array) -> float:
    """Each selected vertex counts for a third of the solid angle of each face around it."""
    if not selected.any():
        return 0.0
    solid_angle = 0.0
    for span in spans(len(grid.faces), 2**18):
        corners = selected[grid.faces[span]].sum(axis=1)
        a, b, c = (grid.directions[corner] for corner in grid.faces[span][corners > 0].T)
        cosines = np.einsum("ij,ij->i", a, b + c) + np.einsum("ij,ij->i", b, c)
        angles = 2 * np.arctan2(np.einsum("ij,ij->i", a, np.cross(b, c)), 1 + cosines)
        solid_angle += float((angles * corners[corners > 0]).sum()) / 3
    return min(solid_angle / (4 * np.pi), 1.0)
