import numpy as np
import pytest

from particles import Mesh, ParticlesError
from particles.mesh.mass import mass_properties
from particles.mesh.topology import weld


def test_mass_properties_match_trimesh_even_far_from_the_origin(rock):
    theirs = rock.to_trimesh()
    ours = mass_properties(rock.vertices + 1e6, rock.faces)
    assert (ours.volume, ours.area) == pytest.approx((theirs.volume, theirs.area), rel=1e-8)
    np.testing.assert_allclose(ours.centroid - 1e6, theirs.center_mass, atol=1e-8)
    np.testing.assert_allclose(ours.inertia * ours.volume, theirs.moment_inertia, atol=1e-8)
    moments, axes = ours.principal
    np.testing.assert_allclose(axes @ ours.inertia @ axes.T, np.diag(moments), atol=1e-12)
    assert np.linalg.det(axes) == pytest.approx(1)


def test_conversions_keep_the_scalar(rock):
    name = "hausdorff_dimension"
    surface = rock.to_pyvista()
    assert surface.active_scalars_name == name
    for data in (
        surface.point_data,
        rock.to_trimesh().vertex_attributes,
        rock.to_meshio().point_data,
    ):
        np.testing.assert_array_equal(data[name], rock.point_data[name])


def test_weld_finds_the_rows_that_numpy_finds():
    points = np.random.default_rng(0).integers(-6, 6, (5000, 3)) * 1e-9
    points[::2] *= -1  # makes negative zeros
    firsts, numbers = weld(points)
    np.testing.assert_array_equal(points[firsts][numbers], points)
    assert len(firsts) == len(np.unique(points, axis=0))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.eye(3), [[0, 1, 3]]), "out of range"),
        ((np.eye(3) * np.nan, [[0, 1, 2]]), "NaN"),
        ((np.eye(3), []), "no faces"),
        ((np.eye(3), [[0, 1, 2]], {"a": [1]}), "one number a vertex"),
    ],
)
def test_bad_mesh_is_refused(arguments, cause):
    with pytest.raises(ParticlesError, match=cause):
        Mesh(*arguments)
