"""Any value for any key gives a mesh or a ParticlesError."""

import time
from contextlib import suppress

import pytest

from particles import ParticlesError, Recipe
from particles.model.options import MESH_KEYS
from particles.recipe.document import MODEL_KEYS

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore::particles.errors.ParticlesWarning"
)

VALUES = [
    *("0", "-1", "2.5", "1e-320", "1e308", "nan", "inf", "9" * 400, "true", "1979-05-27"),
    *('""', '"x"', '"1e300%"', '"\\u0000"', "[]", "[[]]", "[1, 2, 3]", "[nan]", "[{}]", "{}"),
]
PLACES = [
    "seed = @",
    *(f"model.{key} = @" for key in MODEL_KEYS),
    *(f"mesh.{key} = @" for key in MESH_KEYS),
    *(f'sampler = {{method = "turning-bands", {key} = @}}' for key in ("waves", "degrees")),
    *(f"model.std.{key} = @" for key in ("file", "values", "harmonics", "earth", "callable")),
    "model.spectrum = {covariance = @, max_degree = 8}",
    "model.mixture = [{nu = 0.5, kernel = @}]",
]


@pytest.mark.parametrize("place", PLACES)
def test_any_value_gives_a_mesh_or_a_refusal(place, tmp_path):
    for value in VALUES:
        (tmp_path / "a.toml").write_text(place.replace("@", value))
        seed = {} if place.startswith("seed") else {"seed": 1}
        with suppress(ParticlesError):
            assert Recipe.load(tmp_path / "a.toml", grid="icosphere:1", **seed).mesh().area > 0


@pytest.mark.parametrize("part", [".a", ' . "\\""', ".'a'"])
def test_an_endless_dotted_key_is_refused_at_once(part, tmp_path):
    (tmp_path / "a.toml").write_text(f"[a{part * 30_000}]")
    start = time.process_time()
    with pytest.raises(ParticlesError, match=r"a\.toml: .*nested too deeply"):
        Recipe.load(tmp_path / "a.toml")
    assert time.process_time() - start < 1
