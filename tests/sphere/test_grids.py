import pickle

import numpy as np
import pytest
import trimesh
from scipy.spatial import ConvexHull, cKDTree

from particles import ParticlesError, icosphere, latlon
from particles.sphere.grids import as_grid

GRIDS = [*map(icosphere, (0, 1, 3, 6)), latlon(2, 3), latlon(7, 9), latlon(40, 80)]


@pytest.mark.parametrize("grid", GRIDS, ids=str)
def test_grid_is_a_closed_outward_sphere(grid):
    points = grid.directions
    mesh = trimesh.Trimesh(points, grid.faces, process=False)
    assert points.shape == (len(grid), 3)
    np.testing.assert_allclose(np.linalg.norm(points, axis=1), 1, atol=1e-15)
    assert mesh.is_watertight and mesh.is_winding_consistent and mesh.euler_number == 2
    assert not cKDTree(points).query_pairs(1e-6)
    assert np.linalg.det(points[grid.faces]).min() > 1e-9
    assert mesh.volume == pytest.approx(ConvexHull(points).volume, rel=1e-12)
    assert points[[0, -1]].tolist() == [[0, 0, 1], [0, 0, -1]]


def test_icosphere_has_the_edges_of_trimeshs_and_a_degree_to_match():
    grid = icosphere(5)
    edges = trimesh.Trimesh(grid.directions, grid.faces, process=False).edges_unique_length
    theirs = trimesh.creation.icosphere(5).edges_unique_length
    np.testing.assert_allclose(np.sort(edges), np.sort(theirs), atol=1e-12)
    assert grid.nyquist_degree == pytest.approx(np.pi / edges.mean(), abs=1)


def test_latlon_rings_lie_at_cell_centres_from_longitude_zero():
    x, y, z = latlon(4, 8).directions[1:-1].reshape(4, 8, 3).T
    np.testing.assert_allclose(np.degrees(np.arcsin(z[0])), [67.5, 22.5, -22.5, -67.5])
    np.testing.assert_allclose(np.degrees(np.arctan2(y, x))[:3, 0], [0, 45, 90], atol=1e-12)
    assert [latlon(100, nlon).nyquist_degree for nlon in (200, 100)] == [99, 49]


@pytest.mark.parametrize("grid", [icosphere(4), latlon(30, 60)], ids=str)
def test_grid_is_immutable_and_pickles_without_its_arrays(grid):
    for array in (grid.directions, grid.faces):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    assert len(pickle.dumps(grid)) < 200
    assert pickle.loads(pickle.dumps(grid)) == grid == as_grid(str(grid).upper())


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("icosphere:12", "50,000,000"),
        ("icosphere:999999999999", "50,000,000"),
        ("latlon:5000x10000", "50,000,000"),
        ("latlon:1x10", "nlat"),
        ("healpix:4", "icosphere:7"),
    ],
)
def test_bad_grid_is_refused(name, cause):
    with pytest.raises(ParticlesError, match=cause):
        as_grid(name)
