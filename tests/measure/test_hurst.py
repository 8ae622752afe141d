"""The Hurst exponent, and the spectrum as data."""

from pathlib import Path

import numpy as np
import pytest
import scipy.special
from scipy.spatial.transform import Rotation

import corpus
import particles
from outside import scan
from particles import Mesh, Model, describe, icosphere

STONES = ["angular_1", "angular_2", "angular_3", "rubble_3", "rubble_10", "rubble_13", "rubble_17"]


@pytest.mark.parametrize("hurst", [0.3, 0.8, 1.0, 1.4])
def test_hurst_exponent_of_a_foreign_field(hurst):
    found = describe(corpus.self_affine(hurst, seed=1, level=6))
    assert found.hurst == pytest.approx(hurst, abs=min(0.05, 3 * found.hurst_error))
    assert found.dimension == pytest.approx(3 - min(hurst, 1), abs=0.05)


def test_a_polyhedron_has_three_halves_though_its_faces_are_rough():
    grid = icosphere(7)
    field = Model(dimension=2.5, std="0.05%").sample(1).mesh(grid).vertices
    turned = Rotation.random(random_state=2).apply(np.array(grid.directions))
    found = describe(Mesh(field / np.abs(turned).max(axis=1, keepdims=True), grid.faces))
    assert (found.hurst, found.dimension) == pytest.approx((1.5, 2.5), abs=0.08)


@pytest.mark.filterwarnings("ignore:the last degree")
def test_the_fit_ends_where_a_series_does():
    model = Model(dimension=2.3, min_degree=2, std="5%")
    found = describe(model.sample(1).mesh(icosphere(6), max_degree=20))
    assert 19 <= found.hurst_degrees[1] <= 21
    assert found.hurst == pytest.approx(0.7, abs=3 * found.hurst_error)


def test_a_mesh_too_coarse_for_a_dimension_may_have_an_exponent():
    found = describe(corpus.self_affine(0.7, seed=1, level=3))
    assert found.dimension is None and found.hurst == pytest.approx(0.7, abs=0.3)
    assert "too coarse" in describe(corpus.self_affine(0.7, seed=1, level=2)).reasons["hurst"]


def test_a_ball_has_no_exponent():
    grid = icosphere(5)
    assert "no relief" in describe(Mesh(grid.directions, grid.faces)).reasons["hurst"]


@pytest.mark.parametrize(
    "name",
    [
        "bennu.ply",
        "eros.obj",
        "harmonics/ma160-anm-00002.dat",
        *(f"stones/{s}.stl" for s in STONES),
    ],
)
def test_a_real_scan_has_an_exponent_in_the_range_of_rock(name):
    found = describe(particles.load(scan(name)))
    assert 0.4 < found.hurst < 1.5 and found.hurst_error < 0.2


def test_a_radar_model_has_an_exponent():
    assert describe(particles.load(scan("castalia.tab"))).hurst > 1.5


def test_the_spectrum_of_a_long_body_is_that_of_its_own_radii():
    """For r = Σ c_n P_n(z), the power in degree n is c_n² / (2n + 1)."""
    grid = icosphere(6)
    terms = {0: 7.0, 2: 3.0, 10: 0.1, 40: 0.01}
    z = grid.directions[:, 2]
    radii = sum(size * scipy.special.eval_legendre(n, z) for n, size in terms.items())
    moved = Rotation.random(random_state=0).apply(grid.directions * radii[:, None]) + 50
    power = particles.spectrum(Mesh(moved, grid.faces))
    expected = [size**2 / (2 * n + 1) for n, size in terms.items()]
    np.testing.assert_allclose(power[list(terms)], expected, rtol=0.02)
    assert np.delete(power, list(terms)).max() < 1e-3 * min(expected)


def test_the_command_writes_the_spectrum(cli, rock):
    rock.save("a.ply")
    assert cli("measure a.ply --spectrum s.csv --json").json["hurst_error"] > 0
    table = np.genfromtxt("s.csv", delimiter=",", names=True)
    np.testing.assert_array_equal(table["degree"], np.arange(len(table)))
    np.testing.assert_allclose(table["power"], particles.spectrum(rock), rtol=1e-3)
    Mesh(rock.vertices, rock.faces[1:]).save("open.ply")
    assert cli("measure open.ply --spectrum t.csv").refused("open.ply", "open")
    assert cli("measure a.ply a.ply --spectrum t.csv").refused("one mesh at a time")
    assert not Path("t.csv").exists()
