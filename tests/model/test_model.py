import dataclasses
import pickle

import numpy as np
import pytest
import scipy.spatial
import trimesh

import oracles
import particles
from particles import Model, ParticlesError, ParticlesWarning, icosphere, latlon
from particles.field.matern import total

DIMENSION = "hausdorff_dimension"


def exported_vertices(model, seed, folder):
    model.sample(seed).mesh(icosphere(7)).save(folder / "particle.ply")
    return np.array(trimesh.load(folder / "particle.ply", process=False).vertices)


@pytest.mark.parametrize("dimension", [2.1, 2.4, 2.68])
def test_the_written_dimension_can_be_measured(dimension, tmp_path):
    vertices = exported_vertices(Model(dimension=dimension), 1, tmp_path)
    assert oracles.measured_dimensions(vertices, 332) == pytest.approx([dimension], abs=0.03)


def test_scenario_a_is_rough_in_the_north(tmp_path):
    vertices = exported_vertices(particles.preset("paper-a"), 2, tmp_path)
    regions = (lambda x: x[:, 2] > 0.45), (lambda x: x[:, 2] < -0.45)
    assert oracles.measured_dimensions(vertices, 332, *regions) == pytest.approx(
        [2.4, 2.1], abs=0.05
    )


@pytest.mark.parametrize(
    ("nu", "tau2", "lowest"), [(0.05, 0.1, 1), (0.6, 0.1, 0), (0.9, 300, 2), (4, 0, 61), (20, 9, 1)]
)
def test_normalisation_is_the_infinite_sum(nu, tau2, lowest):
    first = oracles.matern(nu, lowest, tau2, lowest)[-1]
    expected = (tau2 + lowest**2) ** (-nu - 0.5) / first
    assert total(np.array(nu), tau2, lowest) == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize(("dimension", "share"), [(2.9, 0.77), (2.68, 0.99)])
def test_share_of_the_variance_at_degree_999(dimension, share):
    particle = Model(dimension=dimension).sample(0)
    assert particle.resolved_variance(latlon(1000, 2000)) == pytest.approx(share, abs=0.005)


@pytest.mark.parametrize("method", ["harmonic", "turning-bands"])
def test_one_seed_is_one_particle_on_every_grid(method):
    particle = dataclasses.replace(particles.preset("rock"), max_degree=70).sample(3, method=method)
    rings, coarse, fine = latlon(80, 150), icosphere(3), icosphere(6)
    np.testing.assert_allclose(particle.radii(rings), particle.radii(rings.directions), atol=2e-6)
    shared = scipy.spatial.cKDTree(fine.directions).query(coarse.directions)[1]
    np.testing.assert_allclose(particle.radii(coarse), particle.radii(fine)[shared], atol=2e-6)


def test_a_finer_grid_adds_only_the_higher_degrees():
    particle, coarse, fine = Model(dimension=2.4).sample(3), icosphere(4), icosphere(7)
    shared = scipy.spatial.cKDTree(fine.directions).query(coarse.directions)[1]
    added = particle.radii(fine)[shared] - particle.radii(coarse)
    assert added.std() == pytest.approx(0.08 * oracles.matern(0.6, 332)[42:].sum() ** 0.5, rel=0.05)


@pytest.mark.parametrize("grid", [icosphere(7), latlon(500, 1000)], ids=str)
def test_thread_count_changes_no_bit(grid):
    particle = particles.preset("rock").sample(4)
    for threads in (2, 5):
        assert np.array_equal(
            particle.radii(grid, threads=1), particle.radii(grid, threads=threads)
        )


def test_expression_callable_and_nu_agree():
    grid = latlon(20, 40)
    forms = [
        Model(dimension="2.25 + 0.15*z", std=0.16, radius=2),
        Model(dimension=lambda xyz: 2.25 + 0.15 * xyz[:, 2], std="8%", radius=2),
        Model(nu="0.75 - 0.15*sin(radians(lat))", radius=2),
    ]
    for mesh in (model.sample(1).mesh(grid) for model in forms):
        np.testing.assert_allclose(mesh.vertices, forms[0].sample(1).mesh(grid).vertices, atol=1e-6)
        np.testing.assert_allclose(mesh.point_data[DIMENSION], 2.25 + 0.15 * grid.directions[:, 2])


def test_smooth_places_have_dimension_two():
    grid = icosphere(3)
    z = grid.directions[:, 2]
    for model in (Model(nu="where(z > 0, 0.5, 2.5)"), Model(dimension=2.5, std="0.1*(z > 0)")):
        labels = model.sample(0).mesh(grid).point_data[DIMENSION]
        np.testing.assert_array_equal(labels, np.where(z > 0, 2.5, 2))


@pytest.mark.parametrize("axes", [(4, 2, 1), (1, 1, 3), (2, 1, 1)])
def test_mean_ellipsoid_has_the_ratios_and_the_spheres_volume(axes):
    mesh = Model(std=0, radius=3, axes=axes).sample(0).mesh(icosphere(6))
    semi_axes = 3 * np.array(axes) / np.cbrt(np.prod(axes))
    np.testing.assert_allclose(((mesh.vertices / semi_axes) ** 2).sum(axis=1), 1)
    assert mesh.volume == pytest.approx(4 / 3 * np.pi * 27, rel=1e-3)


@pytest.mark.parametrize("grid", [icosphere(6), latlon(200, 100)], ids=str)
def test_clipping_and_its_share_of_the_sphere(grid):
    particle = Model(mean=lambda xyz: 1 + 0.5 * xyz[:, 2], std=1e-6, clip=0.75).sample(0)
    mesh, radii = particle.mesh(grid), particle.radii(grid)
    np.testing.assert_allclose(radii, 1 + 0.5 * grid.directions[:, 2], atol=1e-5)
    np.testing.assert_allclose(np.linalg.norm(mesh.vertices, axis=1), np.maximum(radii, 0.75))
    np.testing.assert_allclose(mesh.point_data[DIMENSION], np.where(radii < 0.75, 2, 2.3))
    assert mesh.clipped == pytest.approx(0.25, abs=0.004)


def test_a_mesh_that_cannot_show_its_dimension_says_so():
    with pytest.warns(ParticlesWarning, match="last degree is 10, far below the 41"):
        Model(max_degree=10).sample(0).mesh(icosphere(4))
    with pytest.warns(ParticlesWarning, match="starts at 61"):
        Model(min_degree=61).sample(0).mesh(icosphere(4))
    for option, value in (("tau2", 1e4), ("min_degree", 60)):
        with pytest.warns(ParticlesWarning, match=f"too close to the 332.*lower {option}"):
            Model(**{option: value}).sample(0).mesh(icosphere(7))


def test_a_std_that_collapses_the_particle_is_warned_of():
    with pytest.warns(ParticlesWarning, match="like 8%"):
        Model(std=8).sample(0).mesh(icosphere(3))


def test_the_wrong_kind_of_argument_is_named():
    with pytest.raises(ParticlesError, match="expected a Mesh, not 7"):
        particles.view(7)  # which takes a file too
    for call in (particles.describe, particles.clump, particles.align):
        with pytest.raises(ParticlesError, match=r"expected a Mesh, not 'a\.ply'"):
            call("a.ply")
    with pytest.raises(ParticlesError, match="expected a Model"):
        particles.Recipe("rock")
    with pytest.raises(ParticlesError, match="must take 2"):
        Model(spectrum=lambda n: n)


def test_objects_are_immutable_and_picklable():
    particle = particles.preset("rock").sample()
    mesh = particle.mesh(icosphere(2))
    copy, mesh_copy = pickle.loads(pickle.dumps((particle, mesh)))
    assert copy == particle and hash(copy) == hash(particle)
    assert particle.seed != particle.model.sample().seed
    np.testing.assert_array_equal(copy.mesh(icosphere(2)).vertices, mesh_copy.vertices)
    assert not mesh_copy.vertices.flags.writeable
    with pytest.raises(dataclasses.FrozenInstanceError):
        particle.model.radius = 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"dimension": 3}, "below 3, but it is 3"),
        ({"dimension": float("nan")}, "finite"),
        ({"dimension": "2.5 + 0.5*x"}, "it is 3 at latitude 0°, longitude 0°"),
        ({"dimension": "2.1 + 0.1*sqrt(z)"}, "NaN at latitude -1.978"),
        ({"dimension": "2.5%"}, "not a length"),
        ({"dimension": lambda xyz: xyz}, "must return numbers of shape"),
        ({"dimension": 2.2, "nu": 0.5}, "dimension and nu"),
        ({"nu": 0}, "above 0"),
        ({"radius": 0}, "radius must be greater than 0"),
        ({"clip": "0%"}, "clip must be greater than 0"),
        ({"std": -1}, "not negative"),
        ({"axes": (1, 2)}, "three numbers"),
        ({"axes": [[1], [1, 2]]}, "three numbers"),
        ({"tau2": 0, "min_degree": 0}, "tau2"),
        ({"max_degree": 8193}, "8192"),
        ({"min_degree": 5, "max_degree": 4}, "from 5"),
        ({"mean": "z"}, "mean radius"),
    ],
)
def test_bad_model_is_refused(options, cause):
    with pytest.raises(ParticlesError, match=cause):
        Model(**options)


def test_a_fault_between_the_probes_is_caught_on_the_grid():
    model = Model(dimension="2.2 + (abs(lon - 1) < 0.3)")
    with pytest.raises(ParticlesError, match=r"3\.2 at latitude 90°, longitude 1°"):
        model.sample(0).radii(latlon(180, 360))


@pytest.mark.parametrize("directions", [[[0, 0, 0]], [[1, 2]], [[np.nan, 0, 1]], None])
def test_bad_directions_are_refused(directions):
    with pytest.raises(ParticlesError, match="direction"):
        Model().sample(0).radii(directions)


def test_repr_shows_the_values_in_force_and_makes_the_same_particle():
    assert repr(Model()) == "Model(dimension=2.3, std='8%', tau2=0.1, min_degree=1, radius=1.0)"
    for model in (Model(), Model(nu=1.5, skew=0.2), particles.preset("asteroid")):
        again = eval(repr(model), {"Model": Model, "Component": particles.Component})
        np.testing.assert_array_equal(*(m.sample(1).radii("icosphere:2") for m in (model, again)))
