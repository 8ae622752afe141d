"""Roundness, and the dimension of bodies with edges."""

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import particles
from outside import scan
from particles import Mesh, Model, Recipe, describe, icosphere, latlon, map_dimension

GRID = icosphere(7)


def rounded_cube(corner, grid, seed):
    """With the half side 1, by bisection along each ray."""
    rays = np.abs(Rotation.random(random_state=seed).apply(np.array(grid.directions)))
    radii = np.ones(len(rays))
    for step in 0.5 ** np.arange(1, 45):
        gaps = np.linalg.norm(np.maximum(rays * radii[:, None] - (1 - corner), 0), axis=1)
        radii += np.where(gaps > corner, -step, step)
    return Mesh(grid.directions * radii[:, None], grid.faces)


@pytest.mark.parametrize("grid", [icosphere(4), latlon(60, 120)], ids=str)
@pytest.mark.parametrize("corner", [0.3, 0.55, 1])
def test_roundness_is_the_corner_radius_of_a_cube(corner, grid):
    for seed in (0, 1):
        assert describe(rounded_cube(corner, grid, seed)).roundness == pytest.approx(
            corner, abs=0.04
        )


def test_roundness_does_not_depend_on_the_mesh():
    coarse, fine = (Recipe.load("rock", seed=1, grid=f"icosphere:{k}").mesh() for k in (4, 6))
    assert describe(coarse).roundness == pytest.approx(describe(fine).roundness, abs=0.01)
    box = trimesh.creation.box((3, 2, 1))
    few, many = (describe(Mesh(b.vertices, b.faces)) for b in (box, box.subdivide_to_size(0.1)))
    assert few.roundness == pytest.approx(many.roundness, abs=0.02)


@pytest.mark.parametrize(("dimension", "std"), [(2.15, 0.004), (2.5, 0.004), (2.3, 0.03)])
def test_a_sharp_cube_shows_the_roughness_of_its_faces(dimension, std):
    field = Model(dimension=dimension, std=std, min_degree=2).sample(4).mesh(GRID).vertices
    turned = Rotation.random(random_state=2).apply(np.array(GRID.directions))
    found = describe(Mesh(field / np.abs(turned).max(axis=1, keepdims=True), GRID.faces))
    assert abs(found.dimension - dimension) < min(0.05, 3 * found.dimension_error)
    assert "between the edges" in found.notes[-1]


@pytest.mark.parametrize("level", [5, 7])
def test_a_smooth_block_reads_two(level):
    block = Model(facets=8, sharpness=200, std=0).sample(1).mesh(icosphere(level))
    assert describe(block).dimension == 2
    assert map_dimension(block).point_data["measured_dimension"].max() == 2


def test_a_rough_block_on_a_coarse_mesh_gets_no_dimension():
    found = describe(Model(facets=8, sharpness=60, std="0.5%").sample(1).mesh(icosphere(5)))
    assert found.dimension is None and "edges" in found.reasons["dimension"]


@pytest.mark.parametrize("name", ["angular_1", "angular_2", "rubble_13"])
def test_a_real_stone_is_not_called_smooth(name):
    found = describe(particles.load(scan(f"stones/{name}.stl")))
    assert found.reasons["dimension"] if found.dimension is None else found.dimension_error > 0


def test_a_long_grain_keeps_its_dimension():
    mesh = Model(dimension=2.2, stretch=(4, 1, 1), min_degree=2).sample(1).mesh(GRID)
    moved = Mesh(Rotation.random(random_state=0).apply(np.array(mesh.vertices)) + 5, mesh.faces)
    assert describe(moved).dimension == pytest.approx(2.2, abs=0.025)


@pytest.mark.parametrize("name", ["gravel", "boulder", "crushed-sand", "shale", "moon"])
def test_a_preset_measures_as_labelled(name):
    mesh = Recipe.load(name, seed=11).mesh()
    label = mesh.point_data["hausdorff_dimension"].mean()
    assert describe(mesh).dimension == pytest.approx(label, abs=0.05)


def test_the_map_of_a_block_shows_its_roughness_and_not_its_edges():
    model = Model(dimension="2.3 + 0.15*z", facets=10, sharpness=60, std="1%", min_degree=2)
    mesh = model.sample(1).mesh(GRID)
    data = map_dimension(mesh, window=25).point_data
    errors = data["measured_dimension"] - data["hausdorff_dimension"]
    assert abs(errors.mean()) < 0.04 and errors.std() < 1.5 * data["measured_dimension_error"][0]
    assert np.polyfit(GRID.directions[:, 2], data["measured_dimension"], 1)[0] > 0.09
