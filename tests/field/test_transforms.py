import numpy as np
import pytest
import scipy.stats

import oracles
from particles import Model, ParticlesError, icosphere
from particles.field.transforms import lognormal, tukey

NORMAL = np.linspace(-30, 30, 60_001)
WEIGHTS = scipy.stats.norm.pdf(NORMAL) * 1e-3


@pytest.mark.parametrize(("g", "h"), [(0.5, 0), (-0.8, 0.1), (0, 0.3), (2e-5, 0.2), (2, 0.2)])
def test_tukey_is_increasing_with_zero_mean_and_unit_variance(g, h):
    values = tukey(NORMAL, g, h)
    assert (WEIGHTS @ values, WEIGHTS @ values**2) == pytest.approx((0, 1), abs=1e-8)
    assert np.all(np.diff(values[25_000:35_000]) > 0)


def test_lognormal_has_the_requested_moments():
    values = lognormal(NORMAL, 3.0, 2.0)
    assert (WEIGHTS @ values, WEIGHTS @ (values - 3) ** 2) == pytest.approx((3, 4))


@pytest.mark.parametrize(
    ("options", "skewness"),
    [
        ({"skew": 0.4}, scipy.stats.lognorm(0.4).stats("s")),
        ({"skew": -0.3}, -scipy.stats.lognorm(0.3).stats("s")),
        ({"tails": 0.08}, 0),
        ({"lognormal": True}, 3 * 0.2 + 0.2**3),
    ],
    ids=str,
)
def test_transformed_field_has_the_requested_moments(options, skewness):
    model = Model(nu=2, tau2=400, radius=5, std=1, **options)
    radii = np.concatenate([model.sample(seed).radii(icosphere(6)) for seed in range(60)])
    assert (radii.mean(), radii.std()) == pytest.approx((5, 1), abs=0.015)
    assert scipy.stats.skew(radii) == pytest.approx(skewness, abs=0.07)
    assert scipy.stats.kurtosis(radii) > 0.4


@pytest.mark.parametrize("options", [{"skew": 0.4, "tails": 0.05}, {"lognormal": True}], ids=str)
def test_a_transform_leaves_the_measured_dimension(options):
    mesh = Model(dimension=2.3, min_degree=2, **options).sample(3).mesh(icosphere(7))
    assert oracles.measured_dimensions(mesh.vertices, 332) == pytest.approx([2.3], abs=0.03)


@pytest.mark.parametrize("options", [{"tails": 0.5}, {"skew": 0.1, "lognormal": True}], ids=str)
def test_bad_transform_is_refused(options):
    with pytest.raises(ParticlesError, match="tails"):
        Model(**options)
