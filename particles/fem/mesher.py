"""The calls to gmsh. They run in a child process, since gmsh resets SIGPIPE and changes PATH."""

from typing import Any

import numpy as np

from particles.errors import ParticlesError
from particles.runtime.arrays import Floats, Integers

_TRIANGLE, _TETRAHEDRON = 2, 4  # gmsh's numbers for them
_COARSEST = 0.12  # of the cube root of the volume
_OPTIONS = {"General.Terminal": 0, "Mesh.MeshSizeExtendFromBoundary": 0, "Mesh.Algorithm3D": 10}


class Failed(Exception):
    """With gmsh's own message."""


def fill(vertices: Floats, shells: list[Integers]) -> tuple[Floats, Integers]:
    """Nodes and cells for a body of about unit volume, from its outer faces and its cavities'.

    The first nodes are its vertices.
    """
    try:
        import gmsh
    except OSError as error:
        raise ParticlesError(
            f"gmsh is installed but cannot load ({error}); on Debian or Ubuntu, run 'apt install "
            "libglu1-mesa libxcursor1 libxft2 libxinerama1 libgomp1'"
        ) from None
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        return _fill(gmsh, vertices, shells)
    except Exception as error:  # gmsh raises nothing more specific
        raise Failed(str(error)) from None
    finally:
        gmsh.finalize()


def _fill(gmsh: Any, vertices: Floats, shells: list[Integers]) -> tuple[Floats, Integers]:
    model, mesher = gmsh.model, gmsh.model.mesh
    for name, value in _OPTIONS.items():
        gmsh.option.setNumber(name, value)
    gmsh.option.setNumber("Mesh.Renumber", 0)
    surfaces, placed = [], np.zeros(len(vertices), bool)
    for faces in shells:
        surfaces.append(model.addDiscreteEntity(2))
        own = np.unique(faces[~placed[faces]])
        placed[own] = True
        mesher.addNodes(2, surfaces[-1], own + 1, vertices[own].ravel())
        mesher.addElementsByType(surfaces[-1], _TRIANGLE, [], faces.ravel() + 1)
    model.geo.addVolume([model.geo.addSurfaceLoop([surface]) for surface in surfaces])
    model.geo.synchronize()
    sizes = mesher.field.add("Extend")
    mesher.field.setNumbers(sizes, "SurfacesList", surfaces)
    mesher.field.setNumber(sizes, "SizeMax", _COARSEST)
    mesher.field.setNumber(sizes, "DistMax", 2 * _COARSEST)
    mesher.field.setAsBackgroundMesh(sizes)
    mesher.generate(3)
    tags, coordinates, _ = mesher.getNodes()
    order = np.argsort(tags)
    cells = np.searchsorted(tags[order], mesher.getElementsByType(_TETRAHEDRON)[1])
    return coordinates.reshape(-1, 3)[order], cells.reshape(-1, 4)
