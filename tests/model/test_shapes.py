"""Facets, stretch, craters and scatter."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.stats

import particles
from particles import Model, ParticlesError, ParticlesWarning, Recipe, describe, icosphere
from particles.field.craters import Craters
from particles.field.facets import Facets

GRID = icosphere(5)
EVERYTHING = Model(facets=9, stretch=(2, 1, 0.6), axes=(1, 1.2, 1), craters=40, max_degree=20)


def face_normals(mesh):
    a, b, c = (mesh.vertices[corner] for corner in mesh.faces.T)
    crossed = np.cross(b - a, c - a)
    return crossed / np.linalg.norm(crossed, axis=1, keepdims=True)


@pytest.mark.parametrize("sharpness", [2, 13.5, 1000])
def test_facets_follow_their_formula(sharpness):
    facets = Facets.drawn(10, sharpness, 3)
    terms = np.c_[np.maximum(GRID.directions @ facets.planes.T, 0), np.full(len(GRID), 1 / 1.9)]
    top = terms.max(axis=1)
    expected = facets.scale / top / np.linalg.norm(terms / top[:, None], sharpness, axis=1)
    radii = Model(facets=10, sharpness=sharpness, std=0).sample(3).radii(GRID)
    np.testing.assert_allclose(radii, expected, rtol=3e-7)


@pytest.mark.parametrize("count", [6, 12, 40])
def test_a_block_is_convex_and_keeps_the_volume_and_the_proportions(count):
    model = Model(facets=count, sharpness=30, std=0, stretch=(3, 2, 1), radius=2)
    found = describe(model.sample(count).mesh(icosphere(4)))
    assert found.convexity > 0.995 and found.equivalent_diameter == pytest.approx(4, rel=0.01)
    widths = np.sqrt(sum(found.principal_moments) / 2 - np.array(found.principal_moments))
    np.testing.assert_allclose(widths / widths[2], [3, 2, 1], rtol=0.05)


def test_sharper_edges_are_less_round():
    blocks = (
        Model(facets=10, sharpness=p, std=0).sample(1).mesh(icosphere(4)) for p in (4, 10, 40)
    )
    worn, blunt, fresh = (describe(block).roundness for block in blocks)
    assert worn > blunt + 0.1 and blunt > fresh + 0.05


def test_a_stretched_grain_is_as_rough_at_its_ends_as_at_its_waist():
    rough = Model(stretch=(4, 1, 1), dimension=2.2, std="1%", min_degree=6)
    normals, smooth = (face_normals(m.sample(1).mesh(GRID)) for m in (rough, replace(rough, std=0)))
    tilts = np.sum((normals - smooth) ** 2, axis=1)
    along = np.abs(GRID.directions[GRID.faces].mean(axis=1)[:, 0])
    assert 1 / 1.5 < np.sqrt(tilts[along < 0.3].mean() / tilts[along > 0.85].mean()) < 1.5


def test_every_grid_and_direction_gives_the_same_particle():
    particle = EVERYTHING.sample(5)
    for grid in (icosphere(3), particles.latlon(30, 50)):
        vertices = particle.mesh(grid).vertices
        for where in (vertices, grid):
            np.testing.assert_allclose(
                particle.radii(where), np.linalg.norm(vertices, axis=1), atol=1e-5
            )
    np.testing.assert_array_equal(*(particle.radii("icosphere:6", threads=n) for n in (1, 3)))


@pytest.mark.parametrize("shape", [{}, {"stretch": (3, 1, 1)}, {"axes": (1, 2, 1)}], ids=str)
def test_a_crater_is_round_and_a_fifth_as_deep_as_wide(shape, monkeypatch):
    drawn, original = [], Craters.drawn
    monkeypatch.setattr(Craters, "drawn", lambda *a: drawn.append(original(*a)) or drawn[0])
    plain = Model(std=0, **shape).sample(2).mesh("icosphere:6")
    dug = Model(std=0, craters=1, **shape).sample(2).mesh("icosphere:6")
    *centre, radius, freshness, _ = drawn[0].table[0]
    heights = np.einsum(
        "vi,vi->v", dug.vertices - plain.vertices, plain.to_trimesh().vertex_normals
    )
    distances = np.linalg.norm(plain.vertices - centre, axis=1) / radius
    assert heights[distances < 0.85].max() < 0 < heights[(distances > 1) & (distances < 1.8)].min()
    assert not heights[distances > 2].any()
    assert np.ptp(heights) / (2 * radius) == pytest.approx(0.2 * freshness, rel=0.15)


def test_craters_follow_their_power_law_and_young_ones_erase_old_ones():
    craters = Craters.drawn(4000, 1, lambda directions: directions, np.ones(3))
    radii = np.sort(craters.table[:, 3])[::-1]
    assert np.polyfit(np.log(radii[20:]), np.log(np.arange(21, 4001)), 1)[0] == pytest.approx(
        -2, 0.01
    )
    young, old = [0, 0, 1, 0.3, 1, 0], [0.05, 0, 1, 0.05, 1, 2]
    both, alone = (
        replace(
            craters,
            table=np.array(rows, float),
            starts=np.array([0, len(rows), 0], "i4"),
            listed=np.arange(2, dtype="i4"),
        ).factors(np.array([[0.05, 0, 1.0]]), np.ones(1), np.ones(3), 1)
        for rows in ([old, young], [young])
    )
    assert both == alone < 1


def test_scatter_has_its_distribution_and_an_index_ties_two_draws():
    model = Model(
        std=0,
        radius="uniform(1, 3)",
        stretch=("exp(normal(0, 0.2, 1))", 1, "exp(normal(0, -0.2, 1))"),
    )
    x, y, z = np.array([model.sample(seed).radii(np.eye(3)) for seed in range(400)]).T
    np.testing.assert_allclose(x * z, y * y)
    assert scipy.stats.kstest(y, "uniform", (1, 2)).pvalue > 0.05
    assert scipy.stats.kstest(np.log(x / y), "norm", (0, 0.2)).pvalue > 0.05
    assert abs(np.corrcoef(y, x / y)[0, 1]) < 0.12


def test_every_number_can_scatter_and_the_recipe_makes_it_again(tmp_path):
    ranges = {
        "facets": (5, 9),
        "sharpness": (5, 50),
        "craters": (1, 9),
        "skew": (0, 1.0),
        "tails": (0, 0.1),
    }
    ranges |= {"min_degree": (1, 6), "max_degree": (8, 20), "clip": (0.9, 1.0), "tau2": (1, 9)}
    ranges |= {"dimension": (2.1, 2.6), "std": (0.02, 0.1), "correlation_time": (0.2, 2)}
    middles = {
        name: sum(ends) // 2 if isinstance(ends[1], int) else sum(ends) / 2
        for name, ends in ranges.items()
    }
    plain = Recipe(Model(**middles), grid="icosphere:2", seed=5, t=0.5)
    for name, ends in ranges.items():
        varied = replace(plain, model=replace(plain.model, **{name: f"uniform{ends}"}))
        assert any(
            not np.array_equal(
                *(replace(each, seed=seed).mesh().vertices for each in (plain, varied))
            )
            for seed in (5, 6, 7)
        ), name
        np.testing.assert_array_equal(
            Recipe.load(varied.mesh()).mesh().vertices, varied.mesh().vertices
        )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"dimension": "normal(2.2, 0.1)"}, "1.9 for some seeds"),
        (
            {"facets": "uniform(-3, 9)"},
            "facets must be from 0 to 200, not -3, which its expression",
        ),
        ({"skew": "uniform(0, 3) - uniform(0, 3)"}, "skew must be from"),
        ({"radius": "1 + z"}, "radius must be a number, or a formula for one"),
        ({"facets": 9, "sharpness": 1}, "sharpness must be from 2"),
        ({"craters": 10**6}, "100000"),
        ({"stretch": (1, 2)}, "stretch must be three numbers"),
    ],
)
def test_bad_shapes_are_refused_when_the_model_is_made(options, cause):
    with pytest.raises(ParticlesError, match=cause):
        Model(**options)


def test_sharpness_needs_facets():
    with pytest.warns(ParticlesWarning, match="without facets"):
        Model(sharpness=30)
    assert Recipe.load("gravel", facets=0).model.sharpness is None


def test_only_a_recipe_with_something_new_has_the_new_format():
    assert Recipe.load("rock").to_toml().startswith("format = 1")
    for options in ({"facets": 5}, {"std": "uniform(1, 2)%"}, {"radius": "2"}):
        assert Recipe.load("rock", **options).to_toml().startswith("format = 2")


def test_a_manifest_has_the_values_that_each_seed_drew(cli):
    cli(
        "batch gravel --count 4 --grid icosphere:3 --format ply --craters 0:50 --out-dir a --seed 1"
    )
    rows = list(csv.DictReader(Path("a/manifest.csv").read_text().splitlines()))
    assert all(len({row[name] for row in rows}) > 2 for name in ("craters", "sharpness"))
    for row in rows:
        mesh = particles.load(f"a/{row['file']}")
        found = describe(mesh)
        assert float(row["dimension"]) == pytest.approx(mesh.point_data["hausdorff_dimension"][0])
        assert (float(row["convexity"]), float(row["roundness"])) == pytest.approx(
            (found.convexity, found.roundness), 1e-3
        )
