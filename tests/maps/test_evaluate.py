import numpy as np
import pytest

import oracles
import particles
from particles import Model, ParticlesError, icosphere
from particles.maps.evaluate import evaluate
from particles.maps.scope import Scope
from particles.sphere.sites import FreeSites, even_sites


def at(expression, lat, lon):
    return evaluate("map", expression, Scope(FreeSites(oracles.direction(lat, lon))))


def test_cap_and_band_have_soft_edges_where_they_are_asked_for():
    along = 170 + np.array([0, 15, 20, 25, 100])
    np.testing.assert_allclose(at("cap(0, 170, 20, 10)", 0, along), [1, 1, 0.5, 0, 0], atol=1e-12)
    np.testing.assert_allclose(at("cap(-90, 0, 30, 0)", [-61, -59], 5), [1, 0])
    found = at("band(30, 90, 20)", [90, 40, 30, 25, -90], 0)
    np.testing.assert_allclose(found, [1, 1, 0.5, 5 / 32, 0], atol=1e-12)


def test_patches_follow_the_seed_and_have_their_size():
    sites = even_sites(3000)
    maps = np.array([evaluate("map", "patches(30)", Scope(sites, seed)) for seed in range(40)])
    assert 0 <= maps.min() < 0.01 and 0.99 < maps.max() <= 1
    assert maps.mean() == pytest.approx(0.5, abs=0.02)
    assert abs(np.corrcoef(maps[0], evaluate("map", "patches(30, 1)", Scope(sites)))[0, 1]) < 0.3
    apart = np.degrees(np.arccos(np.clip(sites.xyz[::30] @ sites.xyz.T, -1, 1)))
    correlation = np.corrcoef(maps.T)[::30]
    assert correlation[apart < 8].mean() > 0.8
    assert abs(correlation[abs(apart - 30) < 2].mean()) < 0.1


@pytest.mark.parametrize("west", [-180, 20])
def test_regression_recovers_a_polynomial(west):
    def height(points):
        x, y, z = np.moveaxis(points, -1, 0)
        return 7 + 3 * x * y * z - y + z**4

    lat, lon = np.meshgrid(87.5 - 5 * np.arange(36), west + 3 + 6 * np.arange(60), indexing="ij")
    relief = particles.regress(height(oracles.direction(lat, lon)), degree=6, west=west)
    grid = icosphere(3)
    np.testing.assert_allclose(relief(grid.directions), height(grid.directions), atol=1e-5)
    mesh = Model(radius=100, relief=relief, std=0).sample(0).mesh(grid, exaggerate=3)
    np.testing.assert_allclose(mesh.point_data["elevation"], height(grid.directions), atol=1e-5)
    radii = np.linalg.norm(mesh.vertices, axis=1)
    np.testing.assert_allclose(radii, 100 + 3 * height(grid.directions), atol=1e-4)


def test_regression_refuses_holes_and_too_high_a_degree():
    with pytest.raises(ParticlesError, match="up to 4, not 60"):
        particles.regress(np.zeros((10, 20)))
    with pytest.raises(ParticlesError, match="hole at row 1, column 2"):
        particles.regress([[0, np.nan]], degree=0)
