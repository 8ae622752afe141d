from pathlib import Path

import numpy as np
import pytest

import particles
from particles import Model, ParticlesError, Recipe

TEXT = """# Galet érodé
format = 1
seed = 5
grid = "icosphere:2"

[model]
dimension = "2.2 + 0.1*z"
std = "5%"
"""
EXPECTED = Recipe(Model(dimension="2.2 + 0.1*z", std="5%"), seed=5, grid=particles.icosphere(2))


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("model", "MODEL").replace("std", "Std").encode(),
    ],
    ids=["plain", "bom", "utf16", "utf16-unmarked", "cp1252", "crlf", "cr", "case"],
)
def test_recipe_reads_however_it_was_saved(content, tmp_path):
    (tmp_path / "a.TOML").write_bytes(content)
    assert Recipe.load(tmp_path / "a.TOML") == EXPECTED


def test_every_option_survives_toml(tmp_path):
    model = Model(nu=0.4, radius=2, axes=[3, 2, 1], clip=0.5, tau2=4, min_degree=0, max_degree=30)
    recipe = Recipe(model, grid="latlon:9x12", method="turning-bands", waves=9, degrees=[1, 2, 4])
    recipe.save(tmp_path / "a.toml")
    assert Recipe.load(tmp_path / "a.toml") == recipe


def test_a_mesh_records_the_options_of_the_call(tmp_path):
    mesh = particles.preset("rock").sample().mesh("icosphere:3", max_degree=15)
    mesh.save(tmp_path / "a.ply")
    np.testing.assert_array_equal(Recipe.load(tmp_path / "a.ply").mesh().vertices, mesh.vertices)


def test_a_callable_is_recorded_and_asked_for(tmp_path):
    def my_map(xyz):
        return 2.3 + 0.1 * xyz[:, 0]

    mesh = Model(dimension=my_map).sample().mesh("icosphere:2")
    mesh.save(tmp_path / "a.ply")
    with pytest.raises(ParticlesError, match=r"dimension was the Python function .*my_map"):
        Recipe.load(tmp_path / "a.ply")
    again = Recipe.load(tmp_path / "a.ply", dimension=my_map).mesh()
    np.testing.assert_array_equal(again.vertices, mesh.vertices)


@pytest.mark.parametrize(
    ("name", "north", "equator", "south"), [("paper-a", 2.4, 2.25, 2.1), ("paper-b", 2.4, 2.1, 2.4)]
)
def test_presets_are_the_papers_scenarios(name, north, equator, south):
    recipe = Recipe.load(name)
    assert (str(recipe.grid), recipe.model.radius, recipe.model.tau2) == (
        "latlon:1000x2000",
        100,
        0.1,
    )
    assert recipe.model.covariance([1, 0, 0], [1, 0, 0]) == pytest.approx(10)
    labels = recipe.particle().mesh("latlon:3x4").point_data["hausdorff_dimension"]
    assert labels[[0, 6, -1]] == pytest.approx([north, equator, south], abs=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[model]\ndimenson = 2.2", "unknown key 'dimenson' in .model.: did you mean 'dimension'"),
        ("radius = 2", r"it belongs under \[model\]"),
        ("[model]\nseed = 2", "it belongs at the top"),
        ("format = 99", "upgrade"),
        ("model = 3", "must be a table"),
        ("[model]\nradius = 2,5", "line 2.*decimals with a point"),
        ("[model]\nradius = 'big'", "radius must be a number"),
        ("", "empty"),
    ],
)
def test_bad_recipe_is_refused(text, cause, tmp_path):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(ParticlesError, match=cause):
        Recipe.load(tmp_path / "a.toml")


@pytest.mark.parametrize(
    "model",
    [
        "spectrum = [0, 0.01, 0.002]",
        'spectrum = "0.01 * (1 + n)**(-2.5 - 0.2*z)"',
        'spectrum = { covariance = "0.01*exp(-d)", max_degree = 100 }',
        'tau2 = "2 + x"\nstd = { values = [[5, 6], [7, 8]], percent = true }',
        "relief = { harmonics = [[0.1], [0.01, 0.02, 0.03]] }\nskew = 0.3\ntails = 0.1",
        "lognormal = true\ncorrelation_time = 0.5\n[mesh]\nt = 0.3",
        '[[model.mixture]]\nkernel = "bump(0, 0, 90)"\nnu = 0.5\n'
        "[[model.mixture]]\nspectrum = [1e-3]",
    ],
)
def test_each_kind_of_model_regenerates_from_its_mesh(model, tmp_path):
    (tmp_path / "a.toml").write_text(f'grid = "icosphere:2"\n[model]\n{model}')
    mesh = Recipe.load(tmp_path / "a.toml").mesh()
    mesh.save(tmp_path / "a.ply")
    assert np.linalg.norm(mesh.vertices, axis=1).std() > 1e-3
    np.testing.assert_array_equal(Recipe.load(tmp_path / "a.ply").mesh().vertices, mesh.vertices)


def test_a_mesh_in_memory_gives_its_recipe(rock):
    np.testing.assert_array_equal(Recipe.load(rock).mesh().vertices, rock.vertices)


@pytest.mark.parametrize("name", [r"C:\Users\me\map.png", r"maps\new.png", r"maps\\a.png"])
def test_a_windows_path_gets_a_hint_about_backslashes(name, cli):
    Path("a.toml").write_text(f'[model]\ndimension = {{ file = "{name}" }}')
    assert cli("generate a.toml -o a.ply").refused("backslash")
