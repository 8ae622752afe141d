"""A graded library, and voxels with their labels on points, as the release of format 2 wrote."""

import csv
import shutil
from pathlib import Path

import pytest

import particles

STORED = Path(__file__).parent / "format_2"


def test_a_graded_library_goes_on_by_the_intermediate_axis(cli):
    shutil.copytree(STORED / "graded", "old")
    Path("old/particle_000001.ply").unlink()
    flags = "--grid icosphere:1 --no-sidecar --format ply --grading old/sieve.csv --json"
    assert cli(f"batch shale --count 4 {flags} --out-dir old").json["made"] == 3
    assert Path("old/library.toml").read_text() == (STORED / "graded/library.toml").read_text()
    now, then = (
        list(csv.DictReader(Path("old", name).read_text().splitlines()))
        for name in ("manifest.csv", "manifest_of_4.csv")
    )
    for new, old in zip(now, then, strict=True):
        assert float(new["size"]) == pytest.approx(float(old["size"]))
        volume = particles.load(Path("old", new["file"])).volume
        assert volume == pytest.approx(float(old["volume"]), rel=1e-4)


def test_an_old_cylinder_gives_all_its_grains_in_their_places():
    grains = particles.load_grains(STORED / "voxels/cylinder.vti")
    assert list(grains) == list(range(1, 21))
    side = 6.3192
    assert sum(g.volume for g in grains.values()) == pytest.approx(0.4 * 0.7854 * side**3, rel=0.01)
    for grain in grains.values():
        assert abs(grain.vertices - side / 2).max() < 1.01 * side / 2


def test_an_old_periodic_cell_loses_the_grains_that_wrap():
    with pytest.warns(particles.ParticlesWarning, match=r"out 1\d grains that the border cuts"):
        particles.load_grains(STORED / "voxels/periodic.vti")
