"""Triangle meshes: building one from radii, moving and scaling it, and its mass properties."""

from particles.mesh.mesh import DIMENSION, DIMENSIONS, MEASURED_DIMENSION, Mesh

__all__ = ["DIMENSION", "DIMENSIONS", "MEASURED_DIMENSION", "Mesh"]
