import numpy as np
import pytest

import particles
from outside import module


def radii_by(coefficients, points):
    x, y, z = points.T
    latitudes = np.degrees(np.arctan2(z, np.hypot(x, y)))
    return coefficients.expand(lat=latitudes, lon=np.degrees(np.arctan2(y, x)))


@pytest.mark.parametrize(
    ("model", "tolerance"),
    [(particles.Model(dimension=2.5, radius=7), 1e-5), (particles.preset("gravel"), 1e-2)],
)
def test_pyshtools_gives_back_our_radii(model, tolerance, tmp_path):
    mesh = model.sample(3).mesh("icosphere:5")
    mesh.save(tmp_path / "a.sh")
    coefficients = module("pyshtools").SHCoeffs.from_file(str(tmp_path / "a.sh"))
    some = mesh.vertices[::40]
    assert coefficients.lmax == 83
    np.testing.assert_allclose(
        radii_by(coefficients, some), np.linalg.norm(some, axis=1), rtol=tolerance
    )


@pytest.mark.parametrize("extras", [False, True])
@pytest.mark.parametrize("name", ["a.sh", "a.txt"])
def test_we_read_what_pyshtools_writes(name, extras, tmp_path):
    values = np.tril(np.random.default_rng(0).normal(size=(2, 41, 41)))
    values[1, :, 0] = 0
    values[0, 0, 0] = 1000
    errors = np.abs(values) / 10 if extras else None
    coefficients = module("pyshtools").SHCoeffs.from_array(values, errors=errors)
    headers = {"header": "1000.0, 40", "header2": "an asteroid"} if extras else {}
    coefficients.to_file(str(tmp_path / name), **headers)
    some = particles.load(tmp_path / name).vertices[::40]
    np.testing.assert_allclose(
        np.linalg.norm(some, axis=1), radii_by(coefficients, some), rtol=1e-5
    )
