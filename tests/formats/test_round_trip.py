from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import particles
from particles import Mesh, ParticlesWarning
from particles.files.digits import format_rows
from particles.formats import notes

SUFFIXES = [".ply", ".obj", ".stl", ".vtp", ".vtu", ".glb", ".3mf"]


def assert_same(loaded, mesh):
    np.testing.assert_array_equal(loaded.faces, mesh.faces)
    np.testing.assert_allclose(loaded.vertices, mesh.vertices, rtol=1e-7, atol=1e-20)
    assert list(loaded.point_data) == list(mesh.point_data)
    for name, values in mesh.point_data.items():
        np.testing.assert_array_equal(loaded.point_data[name], values)
    assert (loaded.recipe, loaded.unit) == (mesh.recipe, mesh.unit)


@pytest.mark.parametrize("ascii", [False, True])
@pytest.mark.parametrize("radius", [1e-7, 1, 6.371e6])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_round_trip(suffix, radius, ascii, tmp_path):
    mesh = particles.Recipe.load("rock", radius=radius, grid="latlon:30x50").mesh()
    mesh.save(tmp_path / f"grain{suffix}", ascii=ascii)
    assert_same(particles.load(tmp_path / f"grain{suffix}"), mesh)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_round_trip_of_many_chunks_under_an_awkward_name(suffix, threads, tmp_path):
    mesh = particles.Recipe.load("rock", grid="icosphere:6", relief="2*z%").mesh()
    path = tmp_path / f"galet érodé #1{suffix.upper()}"
    mesh.save(path, threads=threads)
    assert_same(particles.load(path), mesh)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_users_text_stays_text(suffix, rock, tmp_path):
    text = (
        "end_header\nelement vertex 3\r\nmtllib x \\\nv 1 2 3 </a> & %41 é\n" + "ab  " * 2000 + "\n"
    )
    values = np.arange(len(rock.vertices), dtype=np.float32)
    mesh = replace(rock, recipe=text, point_data={'a "b"\n<c>': values, "x": values + 1})
    mesh.save(tmp_path / f"a{suffix}")
    assert_same(particles.load(tmp_path / f"a{suffix}"), mesh)


@given(st.text())
def test_any_recipe_survives_as_short_ascii_comments(text):
    lines = notes.comments(Mesh(np.eye(3), [[0, 1, 2]], recipe=text + "\n"))
    assert all(line.isascii() and line.isprintable() and len(line) < 300 for line in lines)
    assert notes.from_comments(lines)["recipe"] == text + "\n"


@pytest.mark.parametrize("suffix", [".ply", ".obj", ".vtp"])
def test_a_mesh_far_from_the_origin_keeps_its_shape(suffix, rock, tmp_path):
    replace(rock, vertices=rock.vertices + 1e6).save(tmp_path / f"a{suffix}")
    loaded = particles.load(tmp_path / f"a{suffix}")
    np.testing.assert_allclose(loaded.vertices - 1e6, rock.vertices, atol=1e-7)


def test_numbers_are_written_as_printf_writes_them():
    rng = np.random.default_rng(0)
    values = rng.normal(size=20_000) * 10.0 ** rng.integers(-40, 40, 20_000)
    edges = [0, 1, -10, 100.5, 0.99999999999, 1e-4, 9.9999e-5, 999999999.9, 1e9, 1e-200, np.nan]
    values = np.r_[values, edges, -np.inf, rng.integers(0, 10**8, 500)]
    written = format_rows("{0}\n", values[:, None]).tobytes().decode().split()
    assert written == [f"{value:.9g}" for value in values]


def test_stl_without_its_sidecar_is_just_the_shape(rock, tmp_path):
    rock.save(tmp_path / "a.stl", sidecar=False)
    loaded = particles.load(tmp_path / "a.stl")
    assert [path.name for path in tmp_path.iterdir()] == ["a.stl"]
    assert (loaded.point_data, loaded.recipe, len(loaded.vertices)) == (
        {},
        None,
        len(rock.vertices),
    )


def test_a_stale_sidecar_is_not_believed(rock, tmp_path):
    rock.save(tmp_path / "a.stl")
    replace(rock, vertices=2 * rock.vertices).save(tmp_path / "a.stl", sidecar=False)
    with pytest.warns(ParticlesWarning, match="another mesh"):
        assert not particles.load(tmp_path / "a.stl").point_data
