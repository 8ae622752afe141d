"""Filling a closed surface with tetrahedra, through gmsh."""

import threading
from dataclasses import dataclass
from typing import Any

import numpy as np

from particles.errors import ParticlesError
from particles.mesh.tidy import Tidied
from particles.sphere.arrays import Floats, Integers

MAX_FACES = 400_000
_TRIANGLE, _TETRAHEDRON = 2, 4  # gmsh's numbers for them
_COARSEST = 0.12  # of the cube root of the volume
_OPTIONS = {"General.Terminal": 0, "Mesh.MeshSizeExtendFromBoundary": 0, "Mesh.Algorithm3D": 10}
_ONE_AT_A_TIME = threading.Lock()  # gmsh has one state for the whole process


@dataclass(frozen=True, eq=False)
class Tetrahedra:
    """The first nodes are the surface's vertices, in order. Every cell has positive volume."""

    nodes: Floats
    cells: Integers


def tetrahedralize(body: Tidied) -> Tetrahedra:
    """The surface's triangles stay as they are, and cells grow towards the inside."""
    if len(body.faces) > MAX_FACES:
        raise ParticlesError(
            f"{len(body.faces):,} faces are over the limit of {MAX_FACES:,} for tetrahedra; "
            "use a coarser mesh, such as icosphere:5"
        )
    try:
        import gmsh
    except ImportError:
        raise ParticlesError("tetrahedra need gmsh, the extra 'solid': pip install gmsh") from None
    except OSError as error:
        raise ParticlesError(
            f"gmsh is installed but cannot load ({error}); on Debian or Ubuntu, run 'apt install "
            "libglu1-mesa libxcursor1 libxft2 libxinerama1 libgomp1'"
        ) from None
    size, centre = np.cbrt(body.mass.volume), body.mass.centroid  # gmsh's tolerances are absolute
    with _ONE_AT_A_TIME:
        if gmsh.isInitialized():
            raise ParticlesError("gmsh is in use in this process; call gmsh.finalize() first")
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        try:
            points, cells = _fill(gmsh, (body.vertices - centre) / size, body.faces)
        except Exception as error:  # gmsh raises nothing more specific
            raise ParticlesError(
                f"gmsh cannot fill the surface, which may cross itself ({error})"
            ) from None
        finally:
            gmsh.finalize()
    volumes = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) / 6
    if abs(volumes.sum() - 1) > 1e-6 or volumes.min() <= 0:
        raise ParticlesError(
            "gmsh did not fill the surface, which may cross itself or have a cavity"
        )
    return Tetrahedra(np.r_[body.vertices, points[len(body.vertices) :] * size + centre], cells)


def _fill(gmsh: Any, vertices: Floats, faces: Integers) -> tuple[Floats, Integers]:
    model, mesher = gmsh.model, gmsh.model.mesh
    for name, value in _OPTIONS.items():
        gmsh.option.setNumber(name, value)
    gmsh.option.setNumber("Mesh.Renumber", 0)
    surface = model.addDiscreteEntity(2)
    mesher.addNodes(2, surface, np.arange(len(vertices)) + 1, vertices.ravel())
    mesher.addElementsByType(surface, _TRIANGLE, [], faces.ravel() + 1)
    model.geo.addVolume([model.geo.addSurfaceLoop([surface])])
    model.geo.synchronize()
    sizes = mesher.field.add("Extend")
    mesher.field.setNumbers(sizes, "SurfacesList", [surface])
    mesher.field.setNumber(sizes, "SizeMax", _COARSEST)
    mesher.field.setNumber(sizes, "DistMax", 2 * _COARSEST)
    mesher.field.setAsBackgroundMesh(sizes)
    mesher.generate(3)
    tags, coordinates, _ = mesher.getNodes()
    order = np.argsort(tags)
    cells = np.searchsorted(tags[order], mesher.getElementsByType(_TETRAHEDRON)[1])
    return coordinates.reshape(-1, 3)[order], cells.reshape(-1, 4)
