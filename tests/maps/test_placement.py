"""Maps and elevations go where their labels and tags say."""

import numpy as np
import pytest
import tifffile
from PIL import Image

import oracles
from particles import ParticlesError, ParticlesWarning, read_map, regress
from particles.sphere.sites import even_sites

PLACES = even_sites(500).xyz
CELLS = np.arange(85, -90, -10.0), np.arange(-175, 180, 10.0)
NODES = np.arange(90, -91, -10.0), np.arange(-180, 181, 10.0)


def truth(directions):
    return 2.4 + directions @ [0.05, 0.1, 0.2]


def on(lat, lon, function=truth):
    return function(oracles.direction(*np.meshgrid(lat, lon, indexing="ij")))


def table(path, down, across, values, corner="", label="{:g}".format):
    rows = [[label(at), *map("{:.5f}".format, row)] for at, row in zip(down, values, strict=True)]
    lines = [",".join(row) for row in [[corner, *map(label, across)], *rows]]
    path.write_text("\n".join(lines), "utf-8")
    return path


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(("corner", "label"), [("", "{:g}"), ("lat/lon", "{:g}°"), ("0", "{:.2f}")])
@pytest.mark.parametrize(
    ("lat", "lon"),
    [CELLS, NODES, (CELLS[0][::-1], CELLS[1] + 200), (NODES[0], np.roll(CELLS[1], 7)[::-1])],
    ids=["cells", "nodes", "rising, from 25°", "westwards, over the date line"],
)
def test_labelled_table(lat, lon, corner, label, transposed, tmp_path):
    parts = (lon, lat, on(lat, lon).T) if transposed else (lat, lon, on(lat, lon))
    found = read_map(table(tmp_path / "a.csv", *parts, corner, label.format))
    np.testing.assert_allclose(found(PLACES), truth(PLACES), atol=0.002)


def test_colatitudes_compass_letters_and_the_row_names_of_r(tmp_path):
    lat, lon = CELLS
    path, values = tmp_path / "a.csv", on(lat, lon)
    names = (
        [f"{abs(a):g}{'NS'[int(a < 0)]}" for a in lat],
        [f"{abs(a):g}°{'EW'[int(a < 0)]}" for a in lon],
    )
    for down, across in (90 - lat, lon), names, (range(1, 19), [f"V{k}" for k in range(1, 37)]):
        found = read_map(table(path, down, across, values, label=str))
        np.testing.assert_allclose(found(PLACES), truth(PLACES), atol=0.002)


@pytest.mark.parametrize(
    ("lat", "lon"),
    [
        (CELLS[0][:9], CELLS[1]),
        (CELLS[0], CELLS[1][:30]),
        (CELLS[0][3:-3], CELLS[1]),
        (CELLS[0], CELLS[0]),
    ],
)
def test_a_part_of_the_sphere_is_refused(lat, lon, tmp_path):
    with pytest.raises(ParticlesError, match="does not cover the sphere"):
        read_map(table(tmp_path / "a.csv", lat, lon, on(lat, lon)))


RAMP = np.tile(np.linspace(0, 1, 16), (8, 1))


@pytest.mark.parametrize(
    ("values", "options"),
    [
        ((65535 * (1 - RAMP)).astype("u2"), {"photometric": "miniswhite"}),
        ((255 * (1 - RAMP)).round().astype("u1"), {"photometric": "miniswhite"}),
        ((32767 * RAMP).astype("i2"), {}),
        (((2**32 - 1) * RAMP).astype("u4"), {}),
        (RAMP, {"byteorder": ">"}),
    ],
)
def test_tiff_by_its_depth_and_polarity(values, options, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", values, **options)
    np.testing.assert_allclose(read_map(tmp_path / "a.tif").grid, 2.1 + RAMP / 2, atol=1e-4)


def test_tiff_of_twelve_bits(tmp_path):
    levels = (4095 * RAMP).astype(">u2")
    packed = np.packbits(np.unpackbits(levels.view("u1")).reshape(-1, 16)[:, 4:]).reshape(8, -1)
    tifffile.imwrite(tmp_path / "a.tif", packed)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        file.pages[0].tags["ImageWidth"].overwrite(16)
        file.pages[0].tags["BitsPerSample"].overwrite(12)
    np.testing.assert_allclose(read_map(tmp_path / "a.tif").grid, 2.1 + RAMP / 2, atol=1e-3)


def test_a_map_that_uses_little_of_its_depth_says_so(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", (255 * RAMP).astype("i4"))
    with pytest.warns(ParticlesWarning, match=r"a\.tif: the map uses almost none"):
        read_map(tmp_path / "a.tif")


def geotiff(path, values, west, north, *tags):
    placement = (33550, "d", 3, (10, 10, 0)), (33922, "d", 6, (0, 0, 0, west, north, 0))
    tifffile.imwrite(path, values, extratags=[*placement, *tags])
    return path


def test_geotiff_goes_by_its_tags(tmp_path):
    path = geotiff(tmp_path / "a.tif", on(CELLS[0], CELLS[1] + 180) - 2, 0, 90)
    np.testing.assert_allclose(read_map(path, range=(2, 2.999))(PLACES), truth(PLACES), atol=0.003)
    np.testing.assert_allclose(regress(path, degree=2)(PLACES), truth(PLACES) - 2, atol=1e-5)
    with pytest.raises(ParticlesError, match="does not cover"):
        read_map(geotiff(path, RAMP, 0, 40))


def test_no_data_is_a_hole(tmp_path):
    heights = (1000 * on(*CELLS)).astype("i2")
    heights[2, 4] = 7
    path = geotiff(tmp_path / "a.tif", heights, -180, 90, (42113, "s", 0, "7"))
    with Image.open(path) as image:
        untagged = np.where(heights == 7, -9999, heights)
        for read, source in (
            (read_map, path),
            (regress, path),
            (regress, image),
            (regress, untagged),
        ):
            with pytest.raises(ParticlesError, match=r"hole at row 3, column 5.*NoData"):
                read(source)


def waves(directions):
    x, y, z = np.moveaxis(directions, -1, 0)
    return 1000 * ((x + 1j * y) ** 6).real + 300 * z**5 + 200 * y * z


@pytest.mark.parametrize(
    ("lat", "lon"),
    [CELLS, NODES, (NODES[0], NODES[1][:-1]), (CELLS[0], np.r_[CELLS[1], 185])],
    ids=["cells", "nodes", "nodes without the seam", "cells with a repeated column"],
)
def test_regress_finds_where_the_grid_lies(lat, lon):
    found = regress(on(lat, lon, waves), degree=8)
    np.testing.assert_allclose(found(PLACES), waves(PLACES), atol=0.02)


def test_regress_asks_where_the_shape_does_not_tell():
    grid = on(NODES[0], np.arange(0, 361, 5), waves)
    with pytest.raises(ParticlesError, match="nodes=True"):
        regress(grid, degree=8)
    found = regress(grid, degree=8, west=0, nodes=True)
    np.testing.assert_allclose(found(PLACES), waves(PLACES), atol=0.02)
