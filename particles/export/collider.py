"""A convex hull with few faces, for a physics engine."""

import numpy as np

from particles.errors import ParticlesError
from particles.mesh import Mesh
from particles.mesh.tidy import compacted

COLLIDER_FACES = 255  # the most that Unity's convex colliders take


def collider_of(mesh: Mesh) -> Mesh:
    """The hull of its most outlying vertices, grown until it holds them all."""
    from scipy.spatial import ConvexHull, QhullError

    middle, size = mesh.vertices.mean(axis=0), np.ptp(mesh.vertices)
    try:
        points = (mesh.vertices - middle) / size
        points = points[ConvexHull(points).vertices]
        # Q9 adds the farthest point first, and TA stops after so many more than the first four.
        first = ConvexHull(points, qhull_options=f"Qt Q9 TA{(COLLIDER_FACES + 4) // 2 - 4}")
        hull = ConvexHull(points[np.unique(first.simplices)])
    except QhullError:
        raise ParticlesError("the mesh is flat, so it has no convex hull") from None
    inside, normals, depths = hull.points.mean(axis=0), hull.equations[:, :3], hull.equations[:, 3]
    growth = ((points - inside) @ normals.T / (-depths - normals @ inside)).max()
    a, b, c = hull.points[hull.simplices].swapaxes(0, 1)
    outward = np.einsum("fi,fi->f", np.cross(b - a, c - a), normals) > 0
    faces = np.where(outward[:, None], hull.simplices, hull.simplices[:, ::-1])
    vertices = middle + size * (inside + growth * (hull.points - inside))
    return Mesh(*compacted(vertices, faces)[:2], unit=mesh.unit)
