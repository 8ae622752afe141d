import numpy as np
import pytest

import oracles
from particles import ParticlesError
from particles.maps.expression import Expression
from particles.maps.scope import Scope
from particles.sphere.sites import FreeSites


def value(text, lat=30, lon=-60):
    sites = FreeSites(oracles.direction(lat, lon)[None])
    return Expression(text)(Scope(sites, time=0.25)).item()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("lat + 1000*lon", -59970),
        ("polar + azimuth", 2 * np.pi),
        ("x + 10*y + 100*z", np.sqrt(3) / 4 - 7.5 + 50),
        ("2*3^2 - -2**2 + 7 % 4", 25),
        ("  SIN(Pi/6)\n + t", 0.75),
        ("max(x, y, z) + min(1, 2) + clip(5, 0, 3)", 4.5),
        ("(0 < z < 0.4) + 2*(0 < z < 0.6) - (z > 0) + 4*(not z > 0 or x > 0)", 5),
        ("where(z > 0, 1, 2) + (10 if y > 0 else 20)", 21),
        ("atan2(y, x)", -np.pi / 3),
    ],
)
def test_formula_has_its_usual_meaning(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os').getcwd()", "not allowed"),
        ("x.real", "only numbers"),
        ("x.clip(1)", "only numbers"),
        ("x[0]", "not allowed"),
        ("lambda: 1", "not allowed"),
        ("(x for x in z)", "only numbers"),
        ("eval(1)", "unknown function"),
        ("latt", "did you mean 'lat'"),
        ("sin(x, y)", "takes 1"),
        ("cap(1)", r"cap\(lat, lon, radius, edge\)"),
        ("2,5", "write 2.5"),
        ("2 +", "does not parse"),
        ("", "does not parse"),
        ("1j", "only numbers"),
        ("9**9**9", "too large"),
        ("9" * 400, "too large"),
        ("-" * 3000 + "x", "nested"),
        ("(" * 900 + "x" + ")" * 900, "nested"),
        ("x" + "+x" * 3000, "limit of 4000"),
    ],
    ids=lambda text: text[:20],
)
def test_anything_else_is_refused(text, cause):
    with pytest.raises(ParticlesError, match=cause):
        Expression(text)


@pytest.mark.filterwarnings("error")
def test_a_number_may_touch_a_keyword():
    assert value("2if z>0and 1else 3") == 2
