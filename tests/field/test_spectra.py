import numpy as np
import pytest
import scipy.special

import oracles
import particles
from particles import Component, Model, ParticlesError, icosphere, latlon

NAME = "hausdorff_dimension"


@pytest.mark.parametrize("rho", [0.3, 0.9, 0.99])
def test_inversion_recovers_a_geometric_sequence(rho):
    found = particles.schoenberg(lambda d: (1 - 2 * rho * np.cos(d) + rho**2) ** -0.5)
    np.testing.assert_allclose(found, rho ** np.arange(2049), atol=1e-8, rtol=0)
    assert particles.fractal_index(found) == 2


@pytest.mark.parametrize(
    ("covariance", "index"),
    [
        ("exp(-d/0.3)", 1),
        ("exp(-d**0.4)", 0.4),
        ("1 - sin(d/2)**1.6", 1.6),
        ("max(1 - d, 0)**2", 1),
        ("exp(3*cos(d))", 2),
    ],
)
def test_a_covariances_cusp_gives_its_dimension(covariance, index):
    model = Model(spectrum=particles.schoenberg(covariance), radius=100)
    labels = model.sample(0).mesh(icosphere(2)).point_data[NAME]
    np.testing.assert_allclose(labels, 3 - index / 2, atol=0.02)


@pytest.mark.parametrize("covariance", ["exp(-d**2)", "d < 1", "cos(2.5*d)", "max(1 - d, 0)"])
def test_a_function_that_is_no_covariance_is_refused(covariance):
    with pytest.raises(ParticlesError, match=r"not positive definite on the sphere: b_\d+ is -"):
        particles.schoenberg(covariance)


def own_spectrum(n, xyz):
    return (1.2 + xyz[:, 0]) * (4 + 2 * xyz[:, 1] + n) ** (-2.2 - 0.4 * xyz[:, 2])


@pytest.mark.parametrize("grid", [icosphere(3), latlon(16, 30)], ids=str)
@pytest.mark.parametrize("spectrum", [own_spectrum, "(1.2 + x) * (4 + 2*y + n)**(-2.2 - 0.4*z)"])
def test_own_spectrum_is_synthesized_term_by_term(spectrum, grid):
    points = grid.directions
    x, y, z = points.T
    terms = own_spectrum(np.arange(51)[:, None], points).T
    totals = (1.2 + x) * scipy.special.zeta(2.2 + 0.4 * z, 4 + 2 * y)
    for std, spectra in [(None, terms), (0.5, 0.25 * terms / totals[:, None])]:
        particle = Model(spectrum=spectrum, std=std, max_degree=50, radius=10).sample(1)
        expected = oracles.direct_sum(particle.coefficients(50), spectra, points)
        assert np.abs(particle.radii(grid) - 10 - expected).max() < 2e-5 * expected.std()
    np.testing.assert_allclose(particle.mesh(grid).point_data[NAME], 2.4 - 0.2 * z, atol=0.003)


def test_varying_range_and_std_are_synthesized_term_by_term():
    points = icosphere(3).directions
    x, y, z = points.T
    particle = Model(nu="0.6 + 0.3*z", tau2="30*(1 + x)", std="(6 + 5*y)%", radius=2).sample(2)
    spectra = oracles.matern(0.6 + 0.3 * z, 80, 30 * (1 + x)) * (0.12 + 0.1 * y[:, None]) ** 2
    expected = oracles.direct_sum(particle.coefficients(80), spectra, points)
    assert (
        np.abs(particle.radii(points, max_degree=80) - 2 - expected).max() < 2e-5 * expected.std()
    )


def test_a_small_patch_with_another_spectrum_is_not_missed():
    points = icosphere(5).directions
    patch = points @ oracles.direction(10, 20) > np.cos(np.radians(2))

    def spectrum(n, xyz):
        return (1 + n) ** np.where(
            xyz @ oracles.direction(10, 20) > np.cos(np.radians(2)), -1.5, -3
        )

    particle = Model(spectrum=spectrum, max_degree=30).sample(0)
    expected = oracles.direct_sum(
        particle.coefficients(30), (1.0 + np.arange(31)) ** -1.5, points[patch]
    )
    np.testing.assert_allclose(particle.radii(points)[patch] - 1, expected, atol=2e-5)


def wendland(points, centre, radius):
    r = np.minimum(np.degrees(np.arccos(points @ centre)) / radius, 1)
    return (1 - r) ** 4 * (1 + 4 * r)


POINTS = oracles.direction([70, 50, 35, 0, -40], [0, 30, 10, 20, 100])
TABLE = [0.3, 0.0, 0.5, 0.2, 0.1]
MIXTURE = [
    Component(kernel="bump(60, 0, 100)", dimension=2.6, std=2),
    Component(kernel="1 - 0.5*z", spectrum=TABLE),
]


def mixture_covariance():
    kernels = wendland(POINTS, oracles.direction(60, 0), 100), 1 - 0.5 * POINTS[:, 2]
    spectra = 4 * oracles.matern(0.4, 10), np.array(TABLE)
    return sum(
        np.outer(k, k) * [[oracles.covariance(b, b, x, y) for y in POINTS] for x in POINTS]
        for k, b in zip(kernels, spectra, strict=True)
    )


def own_covariance():
    pairs = list(zip(own_spectrum(np.arange(11)[:, None], POINTS).T, POINTS, strict=True))
    return np.array([[oracles.covariance(a, b, x, y) for b, y in pairs] for a, x in pairs])


@pytest.mark.parametrize(
    ("options", "formula", "count"),
    [
        ({"mixture": MIXTURE}, mixture_covariance, 2000),
        ({"spectrum": own_spectrum}, own_covariance, 700),
    ],
    ids=["mixture", "spectrum"],
)
def test_sample_covariance_matches_the_papers_formula(options, formula, count):
    model, expected = Model(max_degree=10, **options), formula()
    np.testing.assert_allclose([model.covariance(x, POINTS) for x in POINTS], expected, atol=1e-7)
    fields = np.array([model.sample(seed).radii(POINTS) for seed in range(count)]) - 1
    errors = np.sqrt((np.outer(np.diag(expected), np.diag(expected)) + expected**2) / count)
    assert np.abs((fields.T @ fields / count - expected) / errors).max() < 3.5


def test_a_mixture_is_as_rough_as_its_roughest_component_that_is_present():
    grid = icosphere(3)
    mixture = [
        Component(kernel="bump(90, 0, 50)", dimension=2.6),
        Component(kernel="band(-20, 90, 0)", dimension=2.2),
    ]
    labels = Model(mixture=mixture).sample(0).mesh(grid).point_data[NAME]
    lat = np.degrees(np.arcsin(grid.directions[:, 2]))
    np.testing.assert_allclose(labels, np.select([lat > 40, lat > -20], [2.6, 2.2], 2))


@pytest.mark.parametrize(
    ("spectrum", "cause"),
    [
        ([1, -1], "b_1 is -1"),
        ([], "must be a list"),
        ([1.0] * 100, "does not fall"),
        ("1/(1 + n)", "faster than 1/n"),
        ("z/(1 + n)**2", "not negative, but it is -"),
        ("n**-2", "b_0 must be finite"),
        (lambda n, xyz: xyz, "shape"),
    ],
)
def test_bad_spectrum_is_refused(spectrum, cause):
    with pytest.raises(ParticlesError, match=cause):
        Model(spectrum=spectrum)
