from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import oracles
import particles
from particles import ParticlesError, read_map

GRID = np.array([[2.1, 2.25, 2.3], [2.4, 2.5, 2.625]])
CLEAN = "2.1,2.25,2.3\n2.4,2.5,2.625\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def values(path, **options):
    lat, lon = np.meshgrid([45, -45], [-120, 0, 120], indexing="ij")
    return read_map(path, **options)(oracles.direction(lat, lon).reshape(-1, 3)).reshape(2, 3)


def test_a_painted_quadrant_measures_rough_where_it_was_painted(cli):
    image = Image.new("L", (200, 100))
    image.paste(255, (0, 0, 100, 50))  # the north-west
    image.save("map.png")
    painted = "--dimension-map map.png --dimension-range 2.1 2.4"
    cli(f"generate {painted} --seed 1 --grid icosphere:8 -o a.ply")
    quadrants = [
        lambda x, west=west, north=north: (-west * x[:, 1] > 0.5) & (north * x[:, 2] > 0.5)
        for north in (1, -1)
        for west in (1, -1)
    ]
    found = oracles.measured_dimensions(particles.load("a.ply").vertices, 665, *quadrants)
    assert found == pytest.approx([2.4, 2.1, 2.1, 2.1], abs=0.06)


@pytest.mark.parametrize("mode", ["L", "LA", "P", "RGB", "RGBA", "I;16"])
@pytest.mark.parametrize("suffix", [".PNG", ".tif"])
def test_every_kind_of_image_spans_the_range(mode, suffix, tmp_path):
    levels = np.array([[0, 51, 102], [153, 204, 255]], np.uint8)
    image = Image.fromarray(levels.astype(np.uint16) * 257 if mode == "I;16" else levels)
    image = image.convert("RGB").quantize() if mode == "P" else image.convert(mode)
    image.save(tmp_path / f"a{suffix}")
    np.testing.assert_allclose(
        values(tmp_path / f"a{suffix}", range=(2.7, 2.2)), 2.7 - levels / 510
    )


def test_no_seam_at_the_date_line_and_no_pinch_at_the_poles(tmp_path):
    np.save(tmp_path / "a.npy", 2 + 0.9 * np.random.default_rng(0).random((6, 12)))
    found = read_map(tmp_path / "a.npy")
    lat = np.linspace(-89, 89, 50)
    east, west = (found(oracles.direction(lat, lon)) for lon in (179.999, -179.999))
    np.testing.assert_allclose(east, west, atol=1e-4)
    for pole in (89.999, -89.999):
        assert np.ptp(found(oracles.direction(pole, np.arange(360)))) < 1e-4


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.replace(",", "  ").encode(),
        EUROPEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        EUROPEAN.replace(";", "\t").encode("utf-16"),
        ("sep=;\nCarte révisée;;\n;;\n" + EUROPEAN + ";;\n\n").encode("cp1252"),
        b'"2,1","2,25","2,3"\n"2,4","2,5","2,625"',
        b"# my map\nwest,middle,east\n" + CLEAN.replace("\n", ",\n").encode(),
        b",0,1,2\n0,2.1,2.25,2.3\n1,2.4,2.5,2.625",
        b"lat/lon,0,120,240\n-45,2.5,2.625,2.4\n45,2.25,2.3,2.1",
    ],
    ids=["clean", "spaces", "german", "utf16", "titled", "quoted", "header", "indexed", "labelled"],
)
def test_csv_reads_however_it_was_saved(content, tmp_path):
    (tmp_path / "a.csv").write_bytes(content)
    np.testing.assert_allclose(values(tmp_path / "a.csv"), GRID)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("just,words\n", "empty"),
        (",10°,20°,30°\n", "(empty|hole)"),
        ("a,b,c\n2.1,2.2,\n2.3,2.4,\n", "hole at line 2, column 3"),
        ("2.1,2.2\n2.3\n", "ragged: line 2 has 1 values, but line 1 has 2"),
        ("2.1,2.2\n2.3,2.4,2.5\n", "ragged: line 2 has 3"),
        ("Title\n2.1,2.2\n2.3,3.5\n", "line 3, column 2 is 3.5, which is out of range"),
        ("2.1,,2.2\n2.3,2.4,2.5\n", "hole at line 1, column 2: the cell is empty"),
        (",2.1,2.2\n2.3,2.4,2.5\n2.3,2.4,2.5\n", "hole at line 1, column 1"),
        ("nan,nan\n2.3,2.4\n", "hole at line 1, column 1: 'nan'"),
    ],
)
def test_bad_csv_names_the_file_the_place_and_the_cause(text, cause, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(ParticlesError, match=rf"a\.csv: .*{cause}"):
        read_map(tmp_path / "a.csv")


def test_bad_images_and_arrays_are_refused(tmp_path):
    Image.new("RGBA", (4, 2)).save(tmp_path / "clear.png")
    (tmp_path / "text.png").write_text("words")
    np.save(tmp_path / "holes.npy", [[2.1, np.nan]])
    np.save(tmp_path / "flat.npy", [2.1, 2.2])
    (tmp_path / "cut.npy").write_bytes((tmp_path / "holes.npy").read_bytes()[:-3])
    for name, cause in {
        "clear.png": "row 1, column 1 is transparent",
        "text.png": "not an image",
        "holes.npy": "hole at row 1, column 2",
        "flat.npy": "rows and columns",
        "cut.npy": "truncated",
    }.items():
        with pytest.raises(ParticlesError, match=f"{name}: .*{cause}"):
            read_map(tmp_path / name)


def test_a_mesh_knows_its_map_by_name_and_hash(cli):
    Path("map.csv").write_text(CLEAN)
    cli("generate --dimension-map map.csv --grid icosphere:2 -o a.ply")
    cli("generate a.ply -o b.ply")
    assert Path("a.ply").read_bytes() == Path("b.ply").read_bytes()
    Path("map.csv").write_text(CLEAN.replace("2.1", "2.2"))
    assert cli("generate a.ply -o b.ply").refused("map.csv has changed")
    Path("map.csv").rename("other.csv")
    assert cli("generate a.ply -o b.ply").refused("needs the map file 'map.csv'")
    assert cli("generate a.ply --dimension-map other.csv -o b.ply").status == 0
