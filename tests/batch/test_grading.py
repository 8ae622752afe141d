import csv
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

import particles
from particles.batch.grading import Grading, Sieving

SIZES = 19 / 2.0 ** np.arange(8, -1, -1)
FULLER = Grading(tuple(SIZES), (0, *100 * np.sqrt(SIZES[1:] / 19)))
BATCH = "batch --grid icosphere:1 --no-sidecar --seed 1 --threads 1 --grading fuller.csv"


@pytest.fixture
def fuller(cli):
    rows = (f"{size},{passing}" for size, passing in zip(SIZES, FULLER.passing, strict=True))
    Path("fuller.csv").write_text("\n".join(["mm,% passing", *rows]))


def test_flat_grains_are_sized_along_the_holes_diagonal(cli, fuller):
    flags = "--count 5 --finest 9.5mm --std 0.001% --axes 3 2 1 --grid icosphere:3 --out-dir a"
    assert "70.7% of the mass, under 9.5 mm" in cli(f"{BATCH} {flags}").out
    for row in csv.DictReader(Path("a/manifest.csv").read_text().splitlines()):
        extents = np.sort(np.ptp(particles.load(f"a/{row['file']}").vertices, axis=0))
        assert float(row["size"]) == pytest.approx(np.hypot(*extents[:2]) / np.sqrt(2), rel=0.006)
        assert 9.5 <= float(row["size"]) <= 19
    stored = Grading.stored(tomllib.loads(Path("a/library.toml").read_text()))
    assert stored == Grading((9.5, 19), (0, 100), square_holes=True)


def test_too_many_fines_bring_a_finest_that_works(cli, fuller):
    advice = cli(f"{BATCH} --count 20 --out-dir a").err
    count, finest = re.search(r"([\d,]+) with --finest ([\d.]+)mm", advice).groups()
    left = FULLER.without_fines(float(finest))
    count = int(count.replace(",", ""))
    for start in (0.1, 0.5, 0.9):
        sizes = np.array([left.size((start + k * 0.6180339887498949) % 1) for k in range(count)])
        sieving = Sieving(left, 1)
        sieving.add(sizes, sizes**3)
        assert sieving.error < 2


def test_the_cut_curve_is_renormalised():
    left = FULLER.without_fines(4.75)
    np.testing.assert_allclose(left.passing, [0, 100 * (np.sqrt(2) - 1), 100])
    np.testing.assert_allclose(left.size_passing(np.array(left.passing)), [4.75, 9.5, 19])
    assert FULLER.without_fines(0.01) == FULLER
    gapped = Grading((1, 2, 4, 8), (0, 30, 30, 100))
    assert gapped.without_fines(3) == Grading((4, 8), (0, 100))


def test_counts_agree_with_a_sum_over_slices_of_the_mass():
    def count(curve):
        sizes = curve.size_passing((np.arange(10**5) + 0.5) / 10**3)
        return np.mean(380_000 / (0.6 * sizes**3))

    assert FULLER.count_for(380_000, 0.6) == pytest.approx(count(FULLER), rel=1e-4)
    finest = FULLER.finest_for(380_000, 0.6, 5000)
    assert count(FULLER.without_fines(finest)) < 5000 < count(FULLER.without_fines(finest - 0.1))
    with pytest.raises(particles.ParticlesError, match="smaller volume"):
        FULLER.finest_for(380_000, 0.6, 10)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--finest 1mm", "--grading"),
        ("--grading fuller.csv --finest 2cm", "under 19mm"),
        ("--grading fuller.csv --finest fine", "finest: cannot read"),
    ],
)
def test_a_bad_finest_is_refused(flags, cause, cli, fuller):
    assert cli(f"batch --count 2 --out-dir a {flags}").refused(cause)
