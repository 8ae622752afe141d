"""Specimens of clumps, judged by the spheres in their files."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import particles
from packings import exact_gap, sphere_gap, union_fraction

SAND = "pack crushed-sand --count 120 --shapes 20 --grid icosphere:2 --size 1mm --seed 1"


def test_clumps_alone_reach_a_dense_sand(cli):
    made = cli(f"{SAND} --void-ratio 0.65 -o a.yade -o a.data --json").json
    rows = np.loadtxt("a.yade")
    cell = np.array(made["cell"])
    np.testing.assert_array_equal(rows[:, 4], np.repeat(np.arange(1, 121), 10))
    assert union_fraction(rows, cell) == pytest.approx(1 / 1.65, abs=0.003)
    assert made["clump_fraction"] == pytest.approx(1 / 1.65, abs=0.001)
    assert 0 < sphere_gap(rows, rows[:, 4], cell) == pytest.approx(made["smallest_gap"], abs=1e-8)
    assert 0.6 < made["clump_overlap"][1] < made["clump_overlap"][0] < 0.95
    atoms = np.loadtxt("a.data", skiprows=11, max_rows=1200)
    np.testing.assert_allclose(atoms[:, 4:7] + atoms[:, 7:] * cell, rows[:, :3], atol=1e-9)
    np.testing.assert_allclose(atoms[:, 2], 2 * rows[:, 3])


def test_meshes_and_whole_clumps_both_get_room(tmp_path):
    options = {"count": 60, "shapes": 6, "grid": "icosphere:2", "size": "1mm", "gap": 0.01}
    specimen = particles.pack("crushed-sand", spheres=8, fraction=0.5, seed=2, **options)
    specimen.save(tmp_path / "a.yade")
    rows = np.loadtxt(tmp_path / "a.yade")
    assert sphere_gap(rows, rows[:, 4], np.array(specimen.cell)) >= 0.01
    assert exact_gap(specimen, 0.02) >= 0.01
    alone = particles.clump(specimen.grains[7], spheres=8)
    rotation = Rotation.from_quat(np.array(specimen.quaternions[7]), scalar_first=True)
    centres = rotation.apply(np.array(alone.centres)) + specimen.positions[7]
    np.testing.assert_allclose(rows[56:64, :4], np.c_[centres, alone.radii], atol=5e-3)


def test_the_rigid_file_has_each_meshs_own_inertia_tensor(tmp_path):
    options = {"count": 30, "shapes": 3, "grid": "icosphere:2", "size": ("1mm", "2mm")}
    specimen = particles.pack("gravel", spheres=4, container="box", fraction=0.3, seed=1, **options)
    specimen.save(tmp_path / "a.data", density=7)
    surfaces = specimen.mesh().to_trimesh().split(only_watertight=False)
    for body, surface in zip(
        np.loadtxt(tmp_path / "a.data.rigid", skiprows=2), surfaces, strict=True
    ):
        tensor = 7 * surface.moment_inertia[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
        expected = [7 * surface.volume, *surface.center_mass, *tensor]
        np.testing.assert_allclose(body[1:11], expected, rtol=1e-6, atol=1e-9)


def test_clumps_that_had_no_room_are_shrunk_with_a_warning(tmp_path):
    specimen = particles.pack("gravel", count=60, shapes=5, grid="icosphere:2", seed=1)
    with pytest.warns(particles.ParticlesWarning, match="spheres were shrunk"):
        specimen.save(tmp_path / "a.yade")
    rows = np.loadtxt(tmp_path / "a.yade")
    assert sphere_gap(rows, rows[:, 4], np.array(specimen.cell)) > 0


def test_meshes_of_a_specimen_of_clumps_come_with_a_warning(cli):
    cli(f"{SAND} --fraction 0.4 --spheres 3 -o a.yade -o a.csv")
    assert "the meshes overlap" in cli("pack a.csv.toml -o a.ply").err
