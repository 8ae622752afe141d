"""Workbooks, classes of sizes and saved manifests, through the one table reader."""

import numpy as np
import openpyxl
import pytest

from particles import ParticlesError, read_map
from particles.batch.folder import listed_particles
from particles.batch.sieve import read_sieve


def workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


@pytest.mark.parametrize(
    "text",
    [
        "From (mm),To (mm),Q3 (%)\n0.25,0.5,20\n0.5,1,50\n1,2,100",
        "Size class (µm),,%\nfrom,to,passing\n1000,2000,100\n500,1000,50\n250,500,20",
        "Class,Percent passing\n0.25-0.5 mm,20\n0.5 - 1 mm,50\n1–2 mm,100",
        "Lower (mm),Upper (mm),p3 (%)\n0,0.5,20\n0.5,1,30\n1,2,50\n2,4,0",
    ],
)
def test_classes_pass_their_upper_bound_and_lie_on_their_lower(text, tmp_path):
    (tmp_path / "a.csv").write_text(text, "utf-8")
    curve = read_sieve(tmp_path / "a.csv")
    np.testing.assert_allclose([curve.sizes, curve.passing], [[0.5, 1, 2], [20, 50, 100]])


def test_a_formula_with_no_stored_value_is_named(tmp_path):
    rows = [["Size (mm)", "Mass retained (g)"], [4, 20], [2, "=18+12"], [1, 50], ["Pan", 0]]
    workbook(rows).save(tmp_path / "a.xlsx")
    with pytest.raises(ParticlesError, match=r"line 3: .*'=18\+12', a formula"):
        read_sieve(tmp_path / "a.xlsx")


def test_a_percent_format_with_sections_beside_a_long_worksheet(tmp_path):
    book = workbook([["Size (mm)", "Percent passing"], [4, 1], [2, 0.5], [1, 0]])
    for cell in book.active["B"]:
        cell.number_format = '0.0%;-0.0%;"-"'
    log = book.create_sheet("Log")
    for second in range(2500):
        log.append([second, 20.5])
    book.save(tmp_path / "a.xlsx")
    assert list(read_sieve(tmp_path / "a.xlsx").passing) == [0, 50, 100]


def test_a_map_in_a_workbook(tmp_path):
    workbook([["My map"], [2.1, 2.2], [2.3, 2.4]]).save(tmp_path / "a.xlsx")
    np.testing.assert_allclose(read_map(tmp_path / "a.xlsx").grid, [[2.1, 2.2], [2.3, 2.4]])


@pytest.mark.parametrize(
    ("text", "seeds"),
    [
        ("sep=;\nFile;Seed\nAnn's 1.stl;1,2579E+13\nb.stl;2\n", ["", "2"]),
        ("file,unit,seed\nAnn's 1.stl,mm,\nb.stl,mm,2\n", ["", "2"]),
        ("file\nAnn's 1.stl\nb.stl\n", ["", ""]),
    ],
)
def test_a_manifest_as_a_spreadsheet_saves_it(text, seeds, tmp_path):
    (tmp_path / "manifest.csv").write_text(text, "utf-16")
    rows = listed_particles(tmp_path)
    assert [row["file"] for row in rows] == ["Ann's 1.stl", "b.stl"]
    assert [row["seed"] for row in rows] == seeds
