"""What a new user trips on."""

import numpy as np
import pytest

import particles
from particles import Component, Model, ParticlesError, ParticlesWarning, Recipe, preset
from particles.cli import feedback

COARSE = "--grid icosphere:4 --seed 1"


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        ("genrate -o a.ply", "did you mean 'generate'"),
        ("generate --dimention 2.3 -o a.ply", "'--dimension'? see 'particles generate --help'"),
        ("pack --fracton=0.5", "did you mean '--fraction'"),
        ("generate rock sand -o a.ply", "see 'particles generate --help'"),
        ("generate -o a.stl a.png", "-o a.stl -o a.png"),
        ("generate rock -o a.stl a.ply", "-o a.stl -o a.ply"),
        ("generate --std 3mm -o a.ply", "cannot take a unit like mm"),
        ("generate --radius 300µm -o a.ply", "cannot take a unit like µm"),
        ("generate --dimension 2+0.1z -o a.ply", "write 2*x"),
        ("render --limits 2.4 2.1 --map -o a.png --grid icosphere:2", "limits must rise"),
    ],
)
def test_a_slip_gets_its_remedy(words, hint, cli):
    assert cli(words).refused(hint)


def test_a_source_may_follow_the_output(cli):
    assert cli(f"generate {COARSE} -o a.ply sand").status == 0
    assert cli("generate -o b.stl a.ply --json").json["seed"] == 1


def test_the_summary_shows_the_std(cli):
    assert "0.1, 0.2% of the radius" in cli(f"generate {COARSE} --radius 50 --std 0.1 -o a.ply").out
    plain = cli(f"generate {COARSE} --json -o a.ply").json
    sized = cli(f"generate {COARSE} --json --size 6cm --unit m -o a.ply").json
    assert sized["std"] / 0.08 == pytest.approx(np.cbrt(sized["volume"] / plain["volume"]))
    flat = cli(f"generate {COARSE} --json --stretch 2 2 0.25 -o a.ply").json
    assert (flat["std"], flat["std_share"]) == pytest.approx((0.02, 0.08))


def test_too_much_exaggeration_is_blamed_and_its_limit_holds(cli):
    warning = cli("generate earth --seed 1 --exaggerate 2000 -o a.ply").err
    assert "std" not in warning and "exaggerate under" in warning
    limit = int(warning.split()[-1])
    fits, over = (Recipe.load("earth", seed=1, exaggerate=limit + k).mesh() for k in (0, 1))
    assert fits.clipped == 0 < over.clipped


def test_a_wrong_value_names_its_recipe_but_a_wrong_flag_does_not(cli, tmp_path):
    (tmp_path / "a.toml").write_text("[model]\nskew = 70")
    assert cli("generate a.toml --seed 1 -o a.ply").refused("a.toml: skew")
    assert "a.toml" not in cli("generate a.toml --skew 80 -o a.ply").err
    assert cli(f"generate a.toml --skew 0 {COARSE} -o a.ply").status == 0


def test_tau2_beside_a_spectrum_is_not_ignored_in_silence():
    for options in (
        {"spectrum": [0, 1], "tau2": 3},
        {"mixture": [Component(spectrum=[0, 1], tau2=3)]},
    ):
        with pytest.warns(ParticlesWarning, match="tau2 has no effect"):
            Model(**options)
    Model(spectrum=[0, 1], tau2=3, mixture=[Component(nu=1)])


def test_changing_a_preset_or_a_model():
    assert preset("rock", std="5%") == preset("rock").replace(std="5%") != preset("rock")
    assert preset("gravel").replace(nu=2, facets=0).dimension is None
    assert "sharpness=20.0" in repr(Model(facets=9))
    for change, hint in (({"sdt": 1}, "did you mean 'std'"), ({"seed": 1}, "Recipe.load")):
        with pytest.raises(ParticlesError, match=hint):
            preset("rock", **change)


@pytest.mark.parametrize("shape", [(18, 36), (400, 800)])
def test_an_array_is_a_map(shape, tmp_path):
    values = np.full(shape, 2.1)
    values[: shape[0] // 2, shape[1] // 2 :] = 2.4  # north and east
    mesh = Model(dimension=values).sample(1).mesh("icosphere:3")
    _, y, z = particles.icosphere(3).directions.T
    labels, clear = mesh.point_data["hausdorff_dimension"], (abs(y) > 0.2) & (abs(z) > 0.2)
    np.testing.assert_allclose(labels[clear], np.where((y > 0) & (z > 0), 2.4, 2.1)[clear], 1e-6)
    mesh.save(tmp_path / "a.ply")
    again = {}
    if values.size > 100_000:
        with pytest.raises(ParticlesError, match="too large for a recipe"):
            Recipe.load(tmp_path / "a.ply")
        again = {"dimension": values}
    np.testing.assert_array_equal(
        Recipe.load(tmp_path / "a.ply", **again).mesh().vertices, mesh.vertices
    )


def test_a_log_gets_lines_only_for_a_long_step(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr(feedback.time, "monotonic", lambda: clock[0])
    progress = feedback._Progress()
    for step in range(4):
        progress("Long", step, 4)
        clock[0] += 6
        progress("Short", 0, 2)
        progress("Short", 1, 2)
        progress("Short", 2, 2)
    assert capsys.readouterr().err == "Long: 50%\n"
