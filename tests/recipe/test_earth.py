from dataclasses import replace
from importlib import resources

import numpy as np
import pytest

import oracles
import particles
from outside import scan
from particles import Recipe, icosphere


def mean_height(directions):
    return replace(particles.preset("earth"), std=0).sample(0).radii(directions) - 6371


def test_mountains_and_oceans_lie_where_they_should():
    tibet, pacific = mean_height(oracles.direction([33, 0], [88, -150]))
    assert tibet > 3 and pacific < -4


def test_mean_agrees_with_an_independent_model_of_the_relief():
    n, m, cosine, sine = np.loadtxt(scan("earth_srtmp300.msl"), max_rows=61 * 62 // 2).T
    coefficients = np.zeros((2, 61, 61))
    coefficients[:, n.astype(int), m.astype(int)] = cosine, sine
    points = icosphere(5).directions
    theirs = oracles.synthesize(coefficients, np.full(61, np.sqrt(4 * np.pi) / 1000), points)
    assert np.corrcoef(mean_height(points), theirs)[0, 1] > 0.98
    assert (mean_height(points) - theirs).std() < 0.3


def test_earth_is_the_papers():
    recipe = Recipe.load("earth", seed=1)
    assert str(recipe.grid) == "latlon:180x360"
    places = oracles.direction([25, -25, 0, -30], [10, 135, -150, 80])  # two deserts, two oceans
    np.testing.assert_allclose(recipe.model.covariance(places, places), 2.64**2)
    mesh = recipe.mesh()
    nearest = (recipe.grid.directions @ places.T).argmax(axis=0)
    np.testing.assert_allclose(
        mesh.point_data["hausdorff_dimension"][nearest], [2.46, 2.46, 2.68, 2.68]
    )
    np.testing.assert_allclose(np.unique(mesh.point_data["hausdorff_dimension"]), [2.46, 2.68])
    heights = np.linalg.norm(mesh.vertices, axis=1) - 6371
    np.testing.assert_allclose(mesh.point_data["elevation"], heights, atol=1e-5)


@pytest.mark.parametrize("degree", [179, 1500])
def test_detail_keeps_the_coasts(degree):
    with (resources.files("particles.recipe") / "data" / "earth.npz").open("rb") as file:
        land = np.load(file)["elevation"] > 0
    lat, lon = np.meshgrid(89.5 - np.arange(180), np.arange(360) - 179.5, indexing="ij")
    points, area = oracles.direction(lat, lon).reshape(-1, 3), np.cos(np.radians(lat)).ravel()
    assert np.average(land.ravel(), weights=area) == pytest.approx(0.29, abs=0.005)
    heights = particles.preset("earth-detail").sample(1).radii(points, max_degree=degree) - 6371
    assert np.average((heights > 0) == land.ravel(), weights=area) > 0.93
    assert 0.25 < (heights - mean_height(points)).std() < 0.39


def test_radius_scales_the_relief_too():
    small, large = (
        Recipe.load("earth", seed=1, radius=r, grid="icosphere:3").mesh() for r in (1, 6371)
    )
    np.testing.assert_allclose(6371 * small.vertices, large.vertices, atol=1e-4)
