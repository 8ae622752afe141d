import itertools

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from particles import Recipe, latlon
from particles.mesh import hull


def clouds():
    random = np.random.default_rng(1)
    lattice = np.array(list(itertools.product(np.linspace(-1, 1, 7), repeat=3)))
    yield from (lattice, Rotation.random(random_state=1).apply(lattice))
    yield lattice + 1e-9 * random.normal(size=lattice.shape)
    yield np.array(latlon(20, 40).directions)
    yield np.repeat(random.normal(size=(30, 3)), 3, axis=0)
    yield from (random.normal(size=(count, 3)) * [1, 1, 1e-3] for count in (4, 5, 2000))


@pytest.mark.parametrize("points", list(clouds()))
def test_awkward_points_get_qhulls_volume(points):
    assert hull.hull_volume(points) == pytest.approx(ConvexHull(points).volume, rel=1e-7)


def test_grains_get_it_without_qhull(monkeypatch):
    monkeypatch.setattr("scipy.spatial.ConvexHull", None)
    for seed, name in enumerate(["rock", "gravel", "shale", "pebble"] * 3):
        points = Recipe.load(name, seed=seed, grid="icosphere:4").mesh().vertices.copy()
        assert hull.hull_volume(points) == pytest.approx(ConvexHull(points).volume, rel=1e-9)
