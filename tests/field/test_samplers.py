import hashlib
import math

import numpy as np
import pytest
import scipy.special
import scipy.stats

import oracles
from particles import Model, ParticlesError, ParticlesWarning, icosphere, latlon
from particles.field.samplers import TurningBands


def documented_pair(seed, n, m):
    key = int.from_bytes(hashlib.sha256(f"{seed}/harmonic/0/0".encode()).digest()[:8], "little")
    word = (key + (n * (n + 1) // 2 + m + 1) * 0x9E3779B97F4A7C15) % 2**64
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    word = (word ^ word >> 27) * 0x94D049BB133111EB % 2**64
    word ^= word >> 31
    radius = math.sqrt(-2 * math.log(((word >> 40) + 1) / 2**24))
    angle = 2 * math.pi * (word % 2**24) / 2**24
    return radius * math.cos(angle), radius * math.sin(angle) * (m > 0)


@pytest.mark.parametrize("seed", [0, 7, 2**63 - 1])
def test_coefficients_follow_the_documented_formula(seed):
    table = Model().sample(seed).coefficients(120)
    degrees, orders = np.tril_indices(121)
    expected = [documented_pair(seed, int(n), int(m)) for n, m in zip(degrees, orders, strict=True)]
    np.testing.assert_allclose(table[:, degrees, orders].T, expected, atol=3e-6)


def test_coefficients_are_independent_standard_normals():
    table = Model().sample(11).coefficients(700)
    n, m = (index + 1 for index in np.tril_indices(699))
    here = table[0, n, m]
    assert scipy.stats.kstest(table[:, n, m].ravel(), "norm").pvalue > 0.01
    other_seed = Model().sample(12).coefficients(700)[0, n, m]
    for other in (table[1, n, m], table[0, n + 1, m], table[0, n, m - 1], other_seed):
        for power in (1, 2):
            assert abs(np.corrcoef(here**power, other**power)[0, 1]) < 4 / np.sqrt(len(n))


@pytest.mark.parametrize("method", ["harmonic", "turning-bands"])
def test_coefficients_do_not_depend_on_the_highest_degree(method):
    particle = Model().sample(5, method=method)
    np.testing.assert_array_equal(
        particle.coefficients(200)[:, :31, :31], particle.coefficients(30)
    )


@pytest.mark.parametrize(
    ("grid", "degrees"),
    [(latlon(90, 180), "negative-binomial"), (icosphere(4), "heavy-tailed")],
    ids=str,
)
def test_turning_bands_is_the_literal_sum_of_waves(grid, degrees):
    top, directions = 2500, grid.directions[::3]
    model = Model(dimension="2.3 + 0.1*z + 0.1*y", std=1, min_degree=0, max_degree=top)
    kappas, z, azimuth, sizes = TurningBands(300, degrees).draw(8, "0/0", top)
    axes = oracles.direction(np.degrees(np.arcsin(z)), np.degrees(azimuth))
    masses = {
        "negative-binomial": scipy.stats.nbinom(1, 0.1).pmf(kappas),
        "heavy-tailed": (kappas + 1) ** -0.5 - (kappas + 2) ** -0.5,
    }[degrees]
    nu = 0.7 - 0.1 * directions[:, 1:].sum(axis=1)
    spectra = oracles.matern(nu, kappas.max(), min_degree=0)[:, kappas]
    waves = scipy.special.eval_legendre(kappas, directions @ axes.T)
    expected = (np.sqrt(spectra * (2 * kappas + 1) / masses / 300) * waves) @ np.sign(sizes)
    radii = model.sample(8, method="turning-bands", degrees=degrees).radii(grid)[::3]
    assert np.abs(radii - 1 - expected).max() < 2e-5 * expected.std()


def test_waves_have_the_papers_distributions():
    degrees, z, azimuth, sizes = TurningBands(50_000, "negative-binomial").draw(1, "0/0", 8192)
    expected = scipy.stats.nbinom(1, 0.1).pmf(np.arange(40)) * 50_000
    assert np.abs((np.bincount(degrees)[:40] - expected) / np.sqrt(expected)).max() < 4
    assert scipy.stats.kstest(z, "uniform", (-1, 2)).pvalue > 0.01
    assert scipy.stats.kstest(azimuth, "uniform", (0, 2 * np.pi)).pvalue > 0.01
    assert abs(np.sign(sizes).mean()) < 0.02


@pytest.mark.parametrize(
    "sampler",
    [{}, {"method": "turning-bands"}, {"method": "turning-bands", "degrees": [1] * 13}],
    ids=["harmonic", "turning-bands", "own-pmf"],
)
def test_mean_variance_and_covariance_over_seeds(sampler):
    count, degree, grid = 3000, 12, latlon(6, 4)
    model = Model(nu="0.55 + 0.4*z", radius=100, std=3, tau2=2, min_degree=0, max_degree=degree)
    chosen = [0, 1, 2, 5, 9, 15, 25]
    points = grid.directions[chosen]
    spectra = 9 * oracles.matern(0.55 + 0.4 * points[:, 2], degree, tau2=2, min_degree=0)
    pairs = list(zip(spectra, points, strict=True))
    expected = np.array([[oracles.covariance(a, b, x, y) for b, y in pairs] for a, x in pairs])
    fields = np.array([model.sample(s, **sampler).radii(grid)[chosen] for s in range(count)]) - 100
    variance = np.diag(expected)
    assert np.abs(fields.mean(axis=0) / np.sqrt(variance / count)).max() < 3.5
    errors = np.sqrt((np.outer(variance, variance) + expected**2) / count)
    assert np.abs((fields.T @ fields / count - expected) / errors).max() < 3.5
    np.testing.assert_allclose(model.covariance(points[0], points), expected[0], atol=1e-8)


def test_turning_bands_warns_with_its_highest_degree():
    particle = Model().sample(1, method="turning-bands")
    highest = np.flatnonzero(particle.coefficients(400).any(axis=(0, 2)))[-1]
    with pytest.warns(ParticlesWarning, match=f"is {highest}, far below the 332"):
        particle.mesh(icosphere(7))
    particle.mesh(icosphere(4))


def test_scipy_pmf_gives_the_named_distribution():
    model, grid = Model(), icosphere(3)
    own = model.sample(2, method="turning-bands", degrees=scipy.stats.nbinom(1, 0.1).pmf)
    np.testing.assert_allclose(own.radii(grid), model.sample(2, method="turning-bands").radii(grid))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "turning"}, "turning-bands"),
        ({"waves": 10}, "only to the method"),
        ({"method": "turning-bands", "waves": 0}, "waves"),
        ({"method": "turning-bands", "degrees": [1, -1]}, "negative"),
        ({"seed": -1}, "seed"),
        ({"seed": 1.5}, "whole number"),
    ],
)
def test_bad_sampler_is_refused(options, cause):
    with pytest.raises(ParticlesError, match=cause):
        Model().sample(**options)
