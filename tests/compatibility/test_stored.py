"""What released versions wrote must open in this one, and give the same particles.

The stored files are never regenerated. `radii.npz` holds, under each recipe's file name and each
preset's name, the vertices' distances from the origin and their dimensions.
"""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

import particles
from particles import Recipe

STORED = Path(__file__).parent / "format_1"
EXPECTED = dict(np.load(STORED / "radii.npz"))
MESHES = [f"mesh.{suffix}" for suffix in ("ply", "obj", "stl", "glb", "3mf", "vtp", "vtu")]


def assert_same_particle(mesh, name):
    radii, dimensions = EXPECTED[name]
    tolerance = 2e-5 * radii.std() + 2e-7 * radii.max()  # the kernel's accuracy, and float32's
    np.testing.assert_allclose(np.linalg.norm(mesh.vertices, axis=1), radii, rtol=0, atol=tolerance)
    np.testing.assert_allclose(mesh.point_data["hausdorff_dimension"], dimensions, atol=1e-5)


@pytest.mark.parametrize("name", [name for name in EXPECTED if name.endswith(".toml")])
def test_stored_recipe_gives_its_particle(name):
    assert_same_particle(Recipe.load(STORED / name).mesh(), name)


@pytest.mark.filterwarnings("ignore:the power law starts")
@pytest.mark.parametrize("name", [name for name in EXPECTED if "." not in name])
def test_preset_gives_its_particle(name):
    mesh = Recipe.load(name, seed=7, grid="icosphere:2", max_degree=200).mesh()
    assert_same_particle(mesh, name)


@pytest.mark.parametrize("name", MESHES)
def test_stored_mesh_opens_whole_and_regenerates(name):
    loaded, again = particles.load(STORED / name), Recipe.load(STORED / name).mesh()
    assert_same_particle(loaded, "finished.toml")
    assert loaded.unit == "mm" and list(loaded.point_data) == ["hausdorff_dimension", "elevation"]
    np.testing.assert_allclose(again.vertices, loaded.vertices, atol=1e-4)
    np.testing.assert_array_equal(again.faces, loaded.faces)


def test_stored_library_is_recognised_and_extended(cli):
    flags = "--grid icosphere:1 --dimension 2.1:2.4 --size 1mm:2mm --format ply --out-dir"
    shutil.copytree(STORED / "library", "old")
    assert cli(f"batch --count 3 --json {flags} old").json["made"] == 1
    cli(f"batch --count 2 --seed 7 {flags} new")
    old, new = (particles.load(Path(folder, "particle_000001.ply")) for folder in ("old", "new"))
    np.testing.assert_allclose(new.vertices, old.vertices, atol=1e-5)
    headers = [Path(folder, "manifest.csv").read_text().split()[0] for folder in ("old", "new")]
    assert headers[1].startswith(headers[0] + ",convexity,roundness,")
    assert {len(row) for row in csv.reader(Path("old/manifest.csv").read_text().splitlines())} == {
        len(headers[0].split(","))
    }
