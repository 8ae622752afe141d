import numpy as np
import pytest
import scipy.spatial

import oracles
from particles import Model, latlon
from particles.sphere.analysis import analyze
from particles.sphere.raycast import cast_rays
from particles.sphere.sites import FreeSites, ring_angles


@pytest.mark.parametrize(("nlat", "nlon", "degree"), [(5, 5, 2), (64, 70, 31), (901, 1000, 450)])
def test_analysis_recovers_what_ducc0_synthesized(nlat, nlon, degree):
    coefficients = Model().sample(1).coefficients(degree)
    values = oracles.synthesize(coefficients, np.ones(degree + 1), latlon(nlat, nlon).directions)
    found = analyze(values[1:-1].reshape(nlat, nlon), degree, None).dense()
    np.testing.assert_allclose(found, coefficients, atol=3e-5)


@pytest.mark.parametrize("count", [6, 40, 5000])
@pytest.mark.parametrize("seed", range(4))
def test_every_ray_finds_the_face_around_it(count, seed):
    rng = np.random.default_rng(seed)
    turned = scipy.spatial.transform.Rotation.random(random_state=seed).apply
    points = np.r_[
        turned(np.r_[np.eye(3), -np.eye(3)]), oracles.unit(rng.normal(size=(count - 6, 3)))
    ]
    faces = scipy.spatial.ConvexHull(points).simplices.astype(np.int32)
    inward = np.linalg.det(points[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    hits = cast_rays(FreeSites(points), np.ones(count), faces, ring_angles(150), 300, None)
    met = np.stack([hits.interpolate(axis) for axis in points.T], axis=-1).reshape(-1, 3)
    assert hits.weights.min() > -1e-6
    np.testing.assert_allclose(oracles.unit(met), latlon(150, 300).directions[1:-1], atol=1e-6)
