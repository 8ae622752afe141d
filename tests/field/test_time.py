from pathlib import Path

import numpy as np
import pytest
import pyvista

import particles
from particles import Model, ParticlesError, icosphere


@pytest.mark.parametrize("correlation_time", [0.05, 0.5])
def test_coefficients_drift_with_the_stated_correlation(correlation_time):
    particle = Model(correlation_time=correlation_time).sample(1)
    n, m = np.tril_indices(200)
    start = particle.coefficients(199, t=0.4)[0, n, m]
    for lag in (0.1, 0.5, 1.2):
        later = particle.coefficients(199, t=0.4 + lag * correlation_time)[0, n, m]
        assert later.std() == pytest.approx(1, abs=0.015)
        assert np.corrcoef(start, later)[0, 1] == pytest.approx(np.exp(-(lag**2)), abs=0.02)


@pytest.mark.parametrize("method", ["harmonic", "turning-bands"])
def test_drift_starts_from_the_particle_without_it(method):
    still, drifting = (Model(correlation_time=T).sample(2, method=method) for T in (None, 1))
    np.testing.assert_allclose(drifting.radii(icosphere(4)), still.radii(icosphere(4)), atol=1e-6)
    assert np.abs(drifting.radii(icosphere(4), t=1) - still.radii(icosphere(4))).max() > 0.02


@pytest.mark.parametrize("dimension", ["2.5 - 0.4*t", lambda xyz, t: 2.5 - 0.4 * t])
def test_a_moment_is_the_particle_with_that_dimension(dimension):
    moment = Model(dimension=dimension).sample(3).mesh(icosphere(3), t=0.5)
    np.testing.assert_allclose(
        moment.vertices, Model(dimension=2.3).sample(3).mesh(icosphere(3)).vertices
    )


def test_a_map_that_goes_wrong_later_is_refused_at_the_start():
    with pytest.raises(ParticlesError, match=r"when t = 0\.625"):
        Model(dimension="2.5 - t")


def test_frames_open_as_a_time_series_and_each_regenerates(cli):
    result = cli(
        "generate --dimension 2.5-0.4*t --grid icosphere:2 --frames 3 --json -o", "a&b.vtp"
    )
    assert result.json["files"] == ["a&b_0000.vtp", "a&b_0001.vtp", "a&b_0002.vtp", "a&b.pvd"]
    reader = pyvista.get_reader("a&b.pvd")
    assert reader.time_values == [0, 0.5, 1]
    reader.set_active_time_value(1)
    np.testing.assert_allclose(reader.read()[0]["hausdorff_dimension"], 2.1)
    again = particles.Recipe.load("a&b_0001.vtp").mesh()
    np.testing.assert_array_equal(again.vertices, particles.load("a&b_0001.vtp").vertices)


def test_frames_of_a_still_model_are_refused(cli):
    assert cli("generate --frames 3 -o a.ply").refused("every frame would be the same")
    assert not list(Path().iterdir())


def test_frames_with_a_size_share_the_first_ones_scale():
    frames = particles.Recipe(
        Model(mean="1 - 0.5*t", std=0), size="40mm", grid=icosphere(2)
    ).frames(3)
    assert [np.ptp(frame.mesh().vertices[:, 2]) for frame in frames] == pytest.approx([40, 30, 20])
