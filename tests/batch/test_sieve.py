import numpy as np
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
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", SHEETS)
def test_curve_reads_however_the_lab_saved_it(name, encoding, tmp_path):
    (tmp_path / "a.csv").write_text(SHEETS[name], encoding, newline="\r\n")
    np.testing.assert_allclose(read_sieve(tmp_path / "a.csv"), [[0.5, 1, 2], [0, 37.5, 100]])


@pytest.mark.parametrize("text", ["0.5,0\n1,37.5\n2,100\n", "100,2\n37.5,1\n0,0.5\n"])
def test_sizes_without_a_unit_are_millimetres_with_a_warning(text, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.warns(ParticlesWarning, match="taken as mm"):
        np.testing.assert_allclose(read_sieve(tmp_path / "a.csv"), [[0.5, 1, 2], [0, 37.5, 100]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("mm,passing\n1,50\n2,40\n3,100", "line 3: 40% passes 2 mm"),
        ("mm,passing\n1,0\n2,\n3,100", "line 3: the percent passing is missing"),
        ("mm,passing\n1,0\n2,50\n3,n/a", "line 4: the percent passing is 'n/a'"),
        ("mm,passing\n1,0\nn/a,n/a\n3,50\n4,100", "line 3: the size is 'n/a'"),
        ("mm,passing\n1,0\n2,140", "0 to 100"),
        ("mm,passing\n1,0\n1,100", "both have the size"),
        ("mm,passing\n1,0", "from 2 to"),
        ("mm,% retained\n1,60\n2,40", "percent retained will not do"),
        ("mm,passing\n", "no row"),
    ],
)
def test_bad_curve_is_refused(text, cause, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(ParticlesError, match=cause):
        read_sieve(tmp_path / "a.csv")
