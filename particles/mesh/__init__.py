"""The geometry of triangle meshes."""

from particles.mesh.mesh import DIMENSION, DIMENSIONS, MEASURED_DIMENSION, Mesh

__all__ = ["DIMENSION", "DIMENSIONS", "MEASURED_DIMENSION", "Mesh"]
