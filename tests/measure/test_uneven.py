"""The dimension where the roughness is uneven: a quick part of the corpus, and the real Earth."""

import numpy as np
import pytest

import corpus
import oracles
from outside import scan
from particles import Mesh, Model, Recipe, describe, icosphere, map_dimension

GRID = icosphere(7)
BLOCK = {"facets": 9, "sharpness": 60, "min_degree": 2}
QUICK_KINDS = [
    corpus.Kind(corpus.modelled, traits)
    for traits in [
        ("faceted", "capped"),
        ("cratered", "belted"),
        ("long", "patchy"),
        ("mixed", "flat-based"),
        ("multifractal", "skewed"),
        ("capped", "clipped"),
    ]
] + [corpus.Kind(corpus.foreign, traits) for traits in [("intermittent",), ("hemispheric", "boxy")]]


@pytest.mark.parametrize("kind", QUICK_KINDS, ids=lambda kind: "+".join(kind.traits))
def test_a_particle_of_the_corpus_reads_as_it_was_made(kind):
    reading = kind.sample(seed=1).read()
    assert abs(reading.miss) < min(0.1, 4 * reading.error)


def test_a_rough_cap_on_a_ball_gives_its_dimension_and_its_place():
    cap = {"std": "5*cap(30,0,50)%", "radius": 1, "min_degree": 3, "dimension": 2.4}
    mesh = Recipe.load("paper-a", grid=GRID, seed=3, **cap).mesh()
    assert describe(mesh).dimension == pytest.approx(2.4, abs=0.03)
    measured = map_dimension(mesh).point_data["measured_dimension"]
    cosines = GRID.directions @ oracles.direction(30, 0)
    assert measured[cosines > np.cos(np.radians(30))].mean() == pytest.approx(2.4, abs=0.06)
    assert measured[cosines < 0].max() == 2


def test_the_map_of_a_block_that_is_rough_on_one_side():
    mesh = Model(dimension=2.5, std="2*cap(90, 0, 70)%", **BLOCK).sample(1).mesh(GRID)
    measured = map_dimension(mesh, window=25).point_data["measured_dimension"]
    heights = GRID.directions[:, 2]
    assert measured[heights > 0.6].mean() == pytest.approx(2.5, abs=0.06)
    assert measured[heights < -0.2].max() == 2


@pytest.mark.parametrize(
    ("options", "level"),
    [
        ({"std": "2*cap(30, 0, 6, 4)%"}, 7),
        ({"std": "2*cap(30, 0, 20)%", **BLOCK}, 7),
        ({"std": "2*cap(30, 0, 30)%", **BLOCK}, 5),
    ],
    ids=["spot", "spot on a block", "spot on a coarse block"],
)
def test_a_surface_that_is_rough_anywhere_is_not_called_smooth(options, level):
    found = describe(Model(dimension=2.5, **options).sample(1).mesh(icosphere(level)))
    if found.dimension is None:
        assert "the whole spectrum" in found.reasons["dimension"]
    else:
        assert found.dimension == pytest.approx(2.5, abs=min(0.3, 3 * found.dimension_error))


def test_readings_that_disagree_are_both_in_the_reason():
    mesh = Model(dimension=2.5, std="0.5%", craters=3000, min_degree=2).sample(1).mesh(GRID)
    found = describe(mesh)
    assert found.dimension is None and found.hurst == pytest.approx(1, abs=0.1)
    assert "spectrum gives 2.0" in found.reasons["dimension"]
    assert "between the edges gives 2.3" in found.reasons["dimension"]


@pytest.mark.parametrize("noise", [1e-5, 3e-5, 1e-4])
def test_noise_on_a_smooth_body_is_not_taken_for_roughness(noise):
    smooth = Model(nu=2, std="6%", min_degree=2).sample(1).mesh(GRID).vertices
    factors = 1 + noise * np.random.default_rng(0).normal(size=(len(smooth), 1))
    found = describe(Mesh(smooth * factors, GRID.faces))
    assert found.dimension in (2, None) and found.hurst == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("turn", [0, 1])
def test_the_earth_reads_as_the_slope_of_its_spectrum(turn):
    path = scan("earth_srtmp300.msl")
    rows = np.loadtxt(path)
    power = np.bincount(rows[:, 0].astype(int), rows[:, 2] ** 2 + rows[:, 3] ** 2)
    degrees = np.arange(12, 266)
    hurst = -(np.polyfit(np.log(degrees), np.log(power[degrees]), 1)[0] + 1) / 2
    found = describe(corpus.planet(path, turn))
    assert (3 - found.dimension, found.hurst) == pytest.approx((hurst, hurst), abs=0.03)
