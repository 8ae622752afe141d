"""Turning, flattening and scaling a mesh for its use."""

from dataclasses import replace

import numpy as np

from particles.errors import ParticlesError, warn
from particles.mesh.lengths import MILLIMETRES, millimetres
from particles.mesh.mass import mass_properties
from particles.mesh.mesh import DIMENSION, Mesh
from particles.mesh.solid import Solid
from particles.runtime.arrays import Array, Floats
from particles.sphere.grids import icosphere

SMALLEST_PRINT = 5.0  # mm
FINEST_EDGE = 0.1  # mm


def turned(points: Floats, axes: Floats) -> Floats:
    """The points' coordinates along the rows of `axes`."""
    return np.asarray(points @ axes.T)


def align(mesh: Mesh) -> Mesh:
    """The mesh with its centroid at the origin, its long axis along x and its short one along z.

    The result has no recipe; `Particle.mesh(align=True)` keeps it.
    """
    vertices = Solid.of(mesh).mass.in_principal_frame(mesh.vertices)
    return replace(mesh, vertices=vertices, recipe=None)


def finish(
    mesh: Mesh, *, size: float | str | None, unit: str, flat_base: bool, align: bool
) -> Mesh:
    """Align, flatten and scale, in that order, a mesh that is star-shaped about the origin."""
    if align:
        mass = mass_properties(mesh.vertices, mesh.faces)
        axes = mass.principal[1]
        # The flat base needs the star's centre, and sets the origin itself.
        centred = mesh.vertices if flat_base else mesh.vertices - mass.centroid
        mesh = replace(mesh, vertices=turned(centred, axes))
    if flat_base:
        mesh = _with_flat_base(mesh)
    return mesh if size is None else scaled(mesh, millimetres(size) / longest_extent(mesh), unit)


def longest_extent(mesh: Mesh) -> float:
    return max(float(np.ptp(mesh.vertices[:, axis])) for axis in range(3))


def scaled(mesh: Mesh, to_millimetres: float, unit: str) -> Mesh:
    return replace(mesh, vertices=mesh.vertices * (to_millimetres / MILLIMETRES[unit]), unit=unit)


def _with_flat_base(mesh: Mesh) -> Mesh:
    """Pull the lowest vertices towards the centre until they meet a plane.

    Moving along the rays keeps the mesh closed and star-shaped, with no degenerate face. The plane
    rises until the base is wide enough to stand on.
    """
    heights = mesh.vertices[:, 2]
    for depth in -heights.min() * np.arange(0.8, 0.1, -0.05):
        cut = heights <= -depth
        vertices = mesh.vertices.copy()
        vertices[cut] *= (-depth / heights[cut])[:, None]
        vertices[:, :2] -= mass_properties(vertices, mesh.faces).centroid[:2]
        vertices[:, 2] = np.where(cut, 0, heights + depth)
        if _stands(vertices, cut[mesh.faces].all(axis=1), mesh):
            labels = np.where(cut, np.float32(2), mesh.point_data[DIMENSION])
            return replace(
                mesh, vertices=vertices, point_data={**mesh.point_data, DIMENSION: labels}
            )
    raise ParticlesError("no flat base lets this particle stand; use --align or a finer grid")


def _stands(vertices: Floats, on_base: Array, mesh: Mesh) -> bool:
    """Whether the base reaches well past the centroid, which is above the origin, on every side."""
    base = vertices[np.unique(mesh.faces[on_base]), :2]
    angles = np.linspace(0, 2 * np.pi, 36, endpoint=False)
    reach = [(base * [np.cos(angle), np.sin(angle)]).sum(axis=1).max(initial=0) for angle in angles]
    return bool(min(reach) > 0.12 * min(np.ptp(vertices[:, axis]) for axis in range(3)))


def warn_if_unprintable(mesh: Mesh) -> None:
    """Judge a mesh as a slicer would take it: in millimetres."""
    size = longest_extent(mesh)
    if size < SMALLEST_PRINT:
        return warn(
            f"at {size:.3g} mm this is too small to print; for a print, give a --size of at least "
            f"{SMALLEST_PRINT:g}mm"
        )
    # The edge that these faces would have on a sphere of this volume.
    sphere_area = 4 * np.pi * np.cbrt(3 * mesh.volume / (4 * np.pi)) ** 2
    most_faces = sphere_area / (np.sqrt(3) / 4 * FINEST_EDGE**2)
    if len(mesh.faces) > most_faces:
        edge = FINEST_EDGE * np.sqrt(most_faces / len(mesh.faces))
        level = max(0, int(np.log2(most_faces / 20) / 2))
        warn(
            f"the edges are about {edge:.2g} mm, finer than a printer resolves ({FINEST_EDGE} mm); "
            f"--grid {icosphere(level)} fits this size"
        )
