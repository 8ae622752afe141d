"""Filling a closed surface with tetrahedra, through gmsh."""

from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np

from particles.errors import ParticlesError
from particles.fem import mesher
from particles.mesh.solid import Solid
from particles.runtime import child
from particles.runtime.arrays import Floats, Integers

MAX_FACES = 400_000


@dataclass(frozen=True, eq=False)
class Tetrahedra:
    """The first nodes are the surface's vertices, in order. Every cell has positive volume."""

    nodes: Floats
    cells: Integers


def tetrahedralize(body: Solid) -> Tetrahedra:
    """The surface's triangles stay as they are, and cells grow towards the inside."""
    if len(body.faces) > MAX_FACES:
        raise ParticlesError(
            f"{len(body.faces):,} faces are over the limit of {MAX_FACES:,} for tetrahedra; "
            "use a coarser mesh, such as icosphere:5"
        )
    if not find_spec("gmsh"):
        raise ParticlesError("tetrahedra need gmsh, the extra 'solid': pip install gmsh")
    size, centre = np.cbrt(body.mass.volume), body.mass.centroid  # gmsh's tolerances are absolute
    try:
        points, cells = child.call(mesher.fill, (body.vertices - centre) / size, body.faces)
    except child.Crashed:
        raise ParticlesError("gmsh crashed on the surface, which may cross itself") from None
    volumes = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) / 6
    if abs(volumes.sum() - 1) > 1e-6 or volumes.min() <= 0:
        raise ParticlesError(
            "gmsh did not fill the surface, which may cross itself or have a cavity"
        )
    return Tetrahedra(np.r_[body.vertices, points[len(body.vertices) :] * size + centre], cells)
