import numpy as np
import openpyxl
import pytest

from particles import ParticlesError, ParticlesWarning
from particles.batch.sieve import read_sieve

SHEETS = {
    "clean": "size (mm),passing (%)\n0.5,0\n1,37.5\n2,100\n",
    "swapped": "% Finer,Diameter [µm]\n100,2000\n37.5,1000\n0,500\n",
    "german": "Probe;12\nSiebweite in mm;Durchgang in %\n2,0;100\n1,0;37,5\n0,5;0\nSchale;\n",
    "thousands": "Korn (µm);Durchgang\n2.000;100\n1.000;37,5\n500;0\n",
    "units-row": "Size\tPassing\ncm\t%\n0.2\t100\n0.1\t37.5\n0.05\t0\n",
    "units-in-cells": "2 mm,100%\n1mm,37.5 %\n500 um,0%\n",
    "fractions": "size_mm,fraction_passing\n0.5,0\n1,0.375\n2,1\n",
    "lab": (
        "Sieve analysis\nSample,B-7,Mass (g),400\n\n"
        "Sieve No.,Opening (mm),Mass retained (g),Cumulative % retained,% passing\n"
        "10,2.00,0,0,100\n18,1.00,250,62.5,37.5\n35,0.50,150,100,0\nPan,,0,100,0\nTotal,,400,,\n"
    ),
    "mass": "Size (mm),Mass retained (g)\n2,0\n1,250\n0.5,150\nPan,0\nTotal,400\nD50,1.15\n",
    "mass-stated": "Initial dry mass (g),400\nSize (mm),Mass retained (g)\n2,0\n1,250\n0.5,150\n",
    "mass-cumulative": "mm,Cum. weight retained\n2,0\n1,250\n0.5,400\n<0.5,400\n",
    "mass-passing": "mm,Mass passing (g)\n2,80\n1,30\n0.5,0\nTotal,80\n",
    "tared": "mm,Sieve mass (g),Sieve + soil (g),Soil (g)\n2,9,9,0\n1,8,13,5\n0.5,7,10,3\n0,5,5,0",
    "retained": "Size (mm),% Ret.\n2,0\n1,62.5\n0.5,37.5\n",
    "retained-cumulative": "Size (mm),PercentRetained\n2,0\n1,62.5\n0.5,100\n",
    "astm": "Sieve,% passing\nNo. 10,100\n# 18,37.5\n#35,0\n",
    "astm-bare": "Sieve No.;% passing\n10;100\n18;37,5\n35;0\n",
    "astm-both": "Sieve,% passing\nNo. 10 (2 mm),100\n1.00 mm (No. 18),37.5\nNo. 35 (500 µm),0\n",
    "astm-beside": "Sieve,Opening (mm),% passing\n# 10,2,100\n# 18,1,37.5\n# 35,0.5,0\n",
    "line-breaks": '"Sieve size\n(mm)","Percent\npassing"\n2,100.0000000001\n1,37.5\n0.5,0\n',
    "two-lines": "Sieve,Percent\nsize (mm),passing\n2,100\n1.4,-\n1,37.5\n0.5,0\n",
    "band": "Size (mm),Min % passing,% Passing,Max % passing\n2,90,100,100\n1,9,37.5,60\n0.5,0,0,5",
    "savetxt": "# size (um) percent passing\n5e2 0\n1e3 37.5\n2e3 100\n",
    "micro": "Size (µ),% finer\n2000,100\n1000,37.5\n500,0\n",
    "across": "Size (mm),2,1,0.5\n% passing,100,37.5,0\n",
}


def points(path, column=None):
    curve = read_sieve(path, column)
    return curve.sizes, curve.passing


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", SHEETS)
def test_curve_reads_however_the_lab_saved_it(name, encoding, tmp_path):
    (tmp_path / "a.csv").write_text(SHEETS[name], encoding, newline="\r\n")
    np.testing.assert_allclose(points(tmp_path / "a.csv"), [[0.5, 1, 2], [0, 37.5, 100]])


@pytest.mark.parametrize("text", ["0.5,0\n1,37.5\n2,100\n", "100,2\n37.5,1\n0,0.5\n"])
def test_sizes_without_a_unit_are_millimetres_with_a_warning(text, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.warns(ParticlesWarning, match="taken as mm"):
        np.testing.assert_allclose(points(tmp_path / "a.csv"), [[0.5, 1, 2], [0, 37.5, 100]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("mm,passing\n1,50\n2,40\n3,100", "line 3: 40% passes 2 mm"),
        ("mm,passing\n1,0\n2,50\n3,oops", "line 4: the amount is 'oops'"),
        ("mm,passing\n1,0\nn/a,n/a\n3,50\n4,100", "line 3: the size is 'n/a'"),
        ("mm,passing\n4,100\n<b>2</b>,50\n1,0", "line 3: the size is"),
        ("Size (?m),passing\n1,0\n2,100", "unit '\\?m'"),
        ("Size (phi),passing\n1,0\n2,100", "unit 'phi'"),
        ("Mesh,passing\n10,100\n20,50", "unit 'mesh'"),
        ("size,passing\n1 ft,0\n2 ft,100", "line 2: the unit 'ft'"),
        ("Sieve,passing\nNo. 9,0\nNo. 4,100", "line 2: 'No. 9' is no ASTM sieve"),
        ('µm,passing\n"4,750",100\n"1,400",0', "decimals or thousands"),
        ("mm,mass retained\n2,10\n1,5", "add a row 'Pan'"),
        ("mm,mass retained\n2,10\n1,5\npan,5\ntotal,30", "its sum is 20"),
        ("mm,% passing\n2,1\n1,0.5", "fractions"),
        ("mm,sample\n2,50\n1,30\n0.5,20", "adds up to 100"),
        ("mm,A,B\n2,100,90\n1,50,40", "choose with --grading-column from 'A', 'B'"),
        ("mm,passing\n2,100\n1,50\npan,0\n2,90\n1,40", "line 5: more sieves follow"),
        ("Sieve,% retained\n4,10\n10,60\n40,30", "millimetres or sieve numbers"),
        ("mm,passing\n1,0\n2,140", "0 to 100"),
        ("mm,passing\n1,0\n1,100", "both have the size"),
        ("mm,passing\n1,0", "from 2 to"),
        ("mm,% retained\n1,60\n2,40", "'individual' or 'cumulative'"),
        ("mm,passing\n", "no row"),
    ],
)
def test_bad_curve_is_refused(text, cause, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(ParticlesError, match=cause):
        read_sieve(tmp_path / "a.csv")


def test_inches_are_the_nominal_sieves(tmp_path):
    (tmp_path / "a.csv").write_text('Sieve,Passing\n1½",100\n1 in,90\n"3/8""",50\n4,0\n', "utf-8")
    np.testing.assert_allclose(points(tmp_path / "a.csv")[0], [4.75, 9.5, 25, 37.5])


def test_a_sieve_with_no_amount_is_left_out_aloud(tmp_path):
    (tmp_path / "a.csv").write_text("mm,passing\n1,0\n2,\n3,100\n4,n/a")
    with pytest.warns(ParticlesWarning, match=r"left out \(line 3, 5\)"):
        np.testing.assert_allclose(points(tmp_path / "a.csv"), [[1, 3], [0, 100]])


def test_batch_asks_for_a_column_of_a_workbook_and_prints_what_it_read(cli):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    page = book.create_sheet("Lab")
    for row in [
        ["Size (µm)", "A passing", "B passing"],
        [4000, 1, 1],
        [2000, 0.25, 0.5],
        [1000, 0, 0],
    ]:
        page.append(row)
    for cell in page["B"] + page["C"]:
        cell.number_format = "0%"
    book.save("a.xlsx")
    command = "batch --count 1 --grid icosphere:1 --grading a.xlsx --out-dir"
    assert cli(command, "x").refused("a.xlsx", "'Lab!A passing', 'Lab!B passing'")
    printed = cli(command, "x", "--grading-column", "b passing").out
    assert "'Lab!B passing': 3 sieves, in µm, D50 2 mm" in printed
    found = cli(command, "y", "--grading-column", 2, "--json").json["grading"]
    assert found["d50"] == pytest.approx(2 * 2 ** (1 / 3))
