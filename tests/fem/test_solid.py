import sys

import numpy as np
import pytest
import pyvista
import trimesh

import particles
from outside import module
from particles import Mesh, ParticlesError, save_solid


def grid_points(summary):
    return np.moveaxis(np.indices(summary["shape"]), 0, -1) * summary["spacing"] + summary["origin"]


def test_torus_has_its_closed_form_distance(tmp_path):
    torus = trimesh.creation.torus(2, 0.8, 200, 100)
    mesh, paths = Mesh(torus.vertices + 5, torus.faces), [tmp_path / "a.npy", tmp_path / "a.vti"]
    summary = save_solid(mesh, paths, voxels=48, sdf=True)
    x, y, z = np.moveaxis(grid_points(summary) - 5, -1, 0)
    distance, image = np.load(paths[0]), pyvista.read(paths[1])
    np.testing.assert_allclose(
        distance, np.hypot(np.hypot(x, y) - 2, z) - 0.8, atol=0.1 * summary["spacing"]
    )
    np.testing.assert_allclose(image.points, grid_points(summary).reshape(-1, 3, order="F"))
    np.testing.assert_array_equal(image["distance"], distance.ravel(order="F"))


def test_a_box_fills_exactly_its_voxels(tmp_path):
    box = trimesh.creation.box((4, 4, 2))
    save_solid(Mesh(box.vertices, box.faces), tmp_path / "a.npy", voxels=8)
    np.testing.assert_array_equal(np.load(tmp_path / "a.npy"), np.pad(np.ones((8, 8, 4)), 2))


def test_voxels_hold_the_meshs_volume(cli, rock):
    rock.save("a.ply")
    summary = cli("solid a.ply -o a.npy --align --json").json
    inside = np.load("a.npy") > 0
    assert inside.sum() * summary["spacing"] ** 3 == pytest.approx(rock.volume, rel=1e-3)
    np.testing.assert_allclose(grid_points(summary)[inside].mean(axis=0), 0, atol=1e-3)


@pytest.mark.parametrize("scale", [1e-7, 1e6])
def test_tetrahedra_fill_a_torus_at_any_scale(scale, tmp_path):
    module("gmsh")
    torus = trimesh.creation.torus(2, 0.8)
    save_solid(Mesh(torus.vertices * scale, torus.faces[:, ::-1]), tmp_path / "a.vtu")
    assert pyvista.read(tmp_path / "a.vtu").volume / scale**3 == pytest.approx(torus.volume)


def test_a_surface_that_crosses_itself_is_refused(rock, tmp_path, capfd):
    module("gmsh")
    vertices = rock.vertices.copy()
    vertices[0] *= -1.5
    with pytest.raises(ParticlesError, match="cross itself"):
        save_solid(Mesh(vertices, rock.faces), tmp_path / "a.inp")
    assert not list(tmp_path.iterdir())


def test_bad_requests_are_refused(cli, rock, monkeypatch):
    rock.save("a.ply")
    assert cli("solid a.ply -o a.npy --voxels 4000").refused("512")
    assert cli("solid a.ply -o a.inp --sdf").refused(".vti")
    with pytest.raises(ParticlesError, match="400,000"):
        save_solid(particles.Model().sample(0).mesh("icosphere:8"), "a.inp")
    monkeypatch.setitem(sys.modules, "gmsh", None)
    assert cli("solid a.ply -o a.inp").refused("pip install gmsh")
