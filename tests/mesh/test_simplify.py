import numpy as np
import trimesh

from particles import Mesh
from particles.mesh.simplify import simplified


def test_knots_of_almost_equal_vertices_do_not_outlast_simplifying():
    """Scanners leave such knots, in which tiny faces look every way."""
    ball = trimesh.creation.icosphere(4)
    vertices = np.array(ball.vertices)
    rng = np.random.default_rng(0)
    for centre in ball.vertices[:12]:
        knot = np.linalg.norm(ball.vertices - centre, axis=1) < 0.16
        vertices[knot] = centre + 1e-5 * rng.normal(size=(knot.sum(), 3))
    light = simplified(Mesh(vertices, ball.faces), 320).to_trimesh()
    assert light.is_watertight and np.degrees(light.face_angles).min() > 5
