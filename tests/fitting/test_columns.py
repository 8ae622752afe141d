"""What the columns of instruments' tables are taken for."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest

from particles import ParticlesError, ParticlesWarning, fit
from particles.errors import collected_warnings
from particles.fitting.table import read_descriptors
from particles.fitting.targets import TableOptions

# A ball of diameter 2, with a surface that gives a sphericity of 0.9.
VOLUME = 4 * np.pi / 3
SURFACE = 4 * np.pi / 0.9


def read(text, column=None, projection=None, unit=None):
    Path("a.csv").write_text(text, "utf-8")
    with collected_warnings():
        return read_descriptors("a.csv", TableOptions.checked(column, projection, unit))


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("text", "sphericities"),
    [
        (" ,Label,Sphericity\n1,g1,0.8\n2,g2,0.9\n3,Mean,0.85\n4,SD,0.07\n5,Min,0.8", [0.8, 0.9]),
        ("name,sphericity\nMin-U-Sil 1,0.6\nStd sand,0.62\n# 1,0.9", [0.6, 0.62, 0.9]),
        ('"volume"\t"sphericity"\n"1"\t0.52\t0.8\n"7"\t0.61\t0.82', [0.8, 0.82]),
        ("volume sphericity\n1 0.52 0.8\n2 0.61 0.82", [0.8, 0.82]),
        (",sphericity\n0,0.8\n1,0.82", [0.8, 0.82]),
        ("sphericity\n0,8\n0,82", [0.8, 0.82]),
        ("sand;site;sphericity\na;b;0,8\nc;d;0,82", [0.8, 0.82]),
        ("Count,2\nLength,um\n\nid,Sphericity\n,%\n1,80\n2,82", [0.8, 0.82]),
        ("name,sphericity\na,NaN\nb,0.8\nname,sphericity\nc,0.82", [0.8, 0.82]),
        ("sphericity,name\n0.8,Sand 1\n0.82,Sand 2", [0.8, 0.82]),
        ("# id sphericity\n1 0.8\n2 0.82", [0.8, 0.82]),
    ],
)
def test_the_rows_are_the_grains(text, sphericities):
    assert read(text).columns["sphericity"] == pytest.approx(sphericities)


@pytest.mark.parametrize(
    ("text", "options", "figures", "size"),
    [
        (
            "long_axis_mm,intermediate_axis_mm,short_axis_mm,equivalent_diameter_mm\n4,2,1,2",
            {},
            {"elongation": 0.5, "flatness": 0.5},
            2,
        ),
        (
            "long axis (mm),intermediate axis (um),short axis (um)\n3,2000,1000",
            {},
            {"elongation": 2 / 3, "flatness": 0.5},
            2,
        ),
        ("Length,Width,Thickness\ncm,cm,cm\n5,4,2", {}, {"elongation": 0.8, "flatness": 0.5}, 40),
        (
            f"Volume,SurfaceArea,Sphericity,Elli.R1,Elli.R2,Elli.R3\n{VOLUME},{SURFACE},0.729,5,4,2",
            {"unit": "um"},
            {"ellipsoid_elongation": 0.8, "ellipsoid_flatness": 0.5, "sphericity": 0.9},
            0.002,
        ),
        (
            f"area,axis_major_length,axis_minor_length,solidity\n{VOLUME},2.5,1.6,0.9",
            {"unit": "5um"},
            {"ellipsoid_short_over_long": 0.64, "convexity": 0.9},
            0.01,
        ),
        (f"Volume (mm³),Surface area (mm^2)\n{VOLUME},{SURFACE}", {}, {"sphericity": 0.9}, 2),
        (
            "Psi,El,d\n0.9,0.2,3",
            {"column": {"sphericity": "psi", "elongation": "1-El", "diameter": 3}},
            {"elongation": 0.8, "sphericity": 0.9},
            3,
        ),
        (
            "CE Diameter (µm),Length (µm),Width (µm),Elongation\n350,400,320,0.2",
            {"projection": "resting"},
            {"width_over_length": 0.8},
            0.35,
        ),
        (
            "Area,Perimeter,Aspect ratio,Circularity,Solidity\n1,4,1.25,0.886,0.95",
            {"projection": "random"},
            {"aspect_ratio": 0.8, "circularity": np.pi / 4, "solidity": 0.95},
            2 / np.sqrt(np.pi),
        ),
        (  # ImageJ's figures for a circle
            "Area,Perim.,Major,Minor,Solidity\n3.1416,6.6274,2,2,0.98",
            {"projection": "random"},
            {"ellipse_ratio": 1, "circularity": 1},
            2,
        ),
    ],
)
def test_figures_and_size(text, options, figures, size):
    found = read(text, **options)
    assert {name: each[0] for name, each in found.columns.items()} == pytest.approx(figures, 1e-4)
    assert found.size[1] == pytest.approx(size, 1e-4)


@pytest.mark.parametrize(
    ("text", "options", "question", "answer"),
    [
        ("id,Elongation\n1,0.16", {}, "elongation=1-Elongation", {"elongation": "1-Elongation"}),
        ("id,Elongation\n1,1.6", {}, "elongation=1/Elongation", {"elongation": "1/Elongation"}),
        ("id,Solidity\n1,0.95", {}, "convexity=Solidity", {"convexity": "Solidity"}),
        ("major,minor\n2,1", {}, "short=minor", {"short": "minor"}),
        ("volume,surface,sphericity\n4.2,14,0.6", {}, "sphericity= ", {"sphericity": ""}),
        ("sphericity,sphericity\n0.8,0.7", {}, "sphericity=1", {"sphericity": 1}),
        (
            "id,Circularity\n1,0.9",
            {"projection": "random"},
            "iso_circularity=Circularity",
            {"iso_circularity": "Circularity"},
        ),
        (
            "id,Convexity\n1,0.9",
            {"projection": "random"},
            "solidity=Convexity",
            {"solidity": "Convexity"},
        ),
    ],
)
def test_a_doubtful_word_is_asked_about_and_the_answer_works(text, options, question, answer):
    with pytest.raises(ParticlesError, match=f'--column "?{question}'):
        read(text, **options)
    assert len(read(text, column=answer, **options).columns) == 1


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("Area,Perim.,Solidity\n1,4,0.95", {}, "silhouettes; give --projection"),
        ("CE Diameter,Elongation\n1,0.6", {}, "silhouettes; give --projection"),
        ("long,middle,short\n3,2,1", {"projection": "random"}, "leave out --projection"),
        ("name,sphericity\na,about 0.6\nb,0.7", {}, "line 2: the sphericity is 'about 0.6'"),
        ("long,middle\n3,2000", {}, "check their units"),
        ("long (mm),middle\n3,2", {}, "--table-unit"),
        ("long (ft),middle (ft)\n3,2", {}, "the unit 'ft'"),
        ("id,sphericity\n5,0,8\n9,0,9", {}, "more values than there are headings"),
        ("id,sphericity\n1,0.8", {"column": {"convexity": "C"}}, "choose from 'id', 'sphericity'"),
        ("id,sphericity\n1,0.8", {"column": {"spherecity": "id"}}, "did you mean 'sphericity'"),
        ("id,sphericity\n1,0.8", {"unit": "furlong"}, "the table's unit"),
        ("long;middle\n1,250;1,100", {}, "decimals or thousands"),
    ],
)
def test_refusals(text, options, cause):
    with pytest.raises(ParticlesError, match=cause):
        read(text, **options)


def test_a_workbook_with_no_size():
    book = openpyxl.Workbook()
    book.active.append(["Notes", 1])
    page = book.create_sheet("Grains")
    for row in (["sphericity"], [0.8], [0.82]):
        page.append(row)
    book.save("a.xlsx")
    with pytest.warns(ParticlesWarning, match="no size was read"):
        assert list(read_descriptors("a.xlsx").columns["sphericity"]) == [0.8, 0.82]


def test_the_account_names_what_was_taken_and_what_was_left():
    account = read("id,Long (mm),Middle (um),Colour\n1,4,2000,7\nMean,4,2000,7").account
    assert account["elongation from"] == "'Middle (um)' / 'Long (mm)', in um and mm"
    assert account["columns left"] == "'id', 'Colour'"
    assert account["read"].startswith("1 grain; left out 1 row")


def test_options_of_a_table_need_one():
    with pytest.raises(ParticlesError, match="describe a table"):
        fit(sphericity=0.8, projection="random")
