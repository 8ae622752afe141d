import numpy as np
import pytest
import trimesh
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

import particles
from outside import scan
from particles.measure.sieve import sieve_size

CUBE = np.indices((2, 2, 2)).reshape(3, -1).T


def brute_force(vertices, starts=6000):
    """The best of many random rotations, each of the leading ones then jiggled ever less."""
    hull = vertices[ConvexHull(vertices).vertices]
    random = np.random.default_rng(0)

    def sides(rotations):
        return np.ptp(rotations[..., :2, :] @ hull.T, axis=-1).max(axis=-1)

    rotations = Rotation.from_quat(random.normal(size=(starts, 4))).as_matrix()
    leaders = rotations[np.argsort(sides(rotations))[: starts // 300]]
    for step in np.geomspace(0.15, 3e-4, 40):
        jiggles = np.r_[np.zeros((1, 3)), step * random.normal(size=(24, 3))]
        tried = Rotation.from_rotvec(jiggles).as_matrix() @ leaders[:, None]
        leaders = tried[np.arange(len(tried)), sides(tried).argmin(axis=1)]
    return sides(leaders).min()


@pytest.mark.parametrize("preset", ["sand", "gravel", "pebble", "crushed-sand", "shale"])
def test_presets_agree_with_brute_force_however_they_lie(preset):
    vertices = particles.Recipe.load(preset, seed=1, grid="icosphere:3").mesh().vertices
    assert sieve_size(vertices) == pytest.approx(brute_force(vertices), rel=0.002)
    moved = 1e-6 * (Rotation.from_rotvec([1, 2, 3]).apply(np.array(vertices)) + 50)
    assert sieve_size(moved) == pytest.approx(1e-6 * sieve_size(vertices), rel=1e-6)


def test_a_scan_agrees_with_brute_force():
    vertices = particles.load(scan("castalia.tab")).vertices
    assert sieve_size(vertices) == pytest.approx(brute_force(vertices), rel=0.002)


@pytest.mark.parametrize(
    ("sides", "hole"),
    [
        ((1, 1, 1), 1),
        ((5, 2, 1), 2),
        ((5, 4, 1), 5 / np.sqrt(2)),  # along the diagonal
        ((1000, 1, 1), 1),
        ((1000, 1000, 1), 1001 / np.sqrt(2)),
        ((1, 1, 0), 1 / np.sqrt(2)),
        ((1, 0, 0), 0),
    ],
)
def test_boxes_needles_and_plates(sides, hole):
    turned = Rotation.from_rotvec([0.3, -1, 2]).apply(CUBE * sides)
    assert sieve_size(turned) == pytest.approx(hole, rel=0.0021, abs=1e-9)


@pytest.mark.parametrize("axes", [(3, 2, 1), (50, 50, 1), (50, 1, 1), (1, 1, 1)])
def test_an_ellipsoid_passes_the_root_mean_square_of_its_shorter_axes(axes):
    vertices = trimesh.creation.icosphere(4, 0.5).vertices * axes
    assert sieve_size(vertices) == pytest.approx(np.hypot(*axes[1:]) / np.sqrt(2), rel=0.002)


def test_measure_reports_it_after_the_older_columns(cli):
    trimesh.creation.box((5, 4, 1)).export("a.stl")
    assert cli("measure a.stl --json").json["sieve_size"] == pytest.approx(3.5355, rel=0.002)
    assert "hurst_degrees_2,sieve_size" in cli("measure a.stl --csv").out
