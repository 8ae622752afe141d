"""Labelled volumes in each format: their voxels' size, the order of their axes, and their hand."""

import sys
import warnings
import zlib
from pathlib import Path

import numpy as np
import pytest
import pyvista
import tifffile
from PIL import Image

import particles
from outside import module
from particles import ParticlesError, ParticlesWarning, load_grains
from particles.formats.scans import nrrd as nrrd_reader
from particles.formats.scans import tiff

SHAPE = (40, 26, 22)
CENTRES = {1: (10, 9, 8), 2: (29, 15, 12)}


def two_balls(kind="u1"):
    """Indexed [x, y, z]. No flip or swap of axes leaves it as it is."""
    labels = np.zeros(SHAPE, kind)
    for label, centre in CENTRES.items():
        labels[((np.indices(SHAPE).T - centre) ** 2).sum(axis=-1).T < 40] = label
    return labels


COUNT = np.count_nonzero(two_balls() == 1)


def check(grains, microns, first_centre=None, directions=((1, 0, 0), (0, 1, 0), (0, 0, 1))):
    spacing = np.array(microns) / 1000
    steps = spacing[:, None] * directions
    first_centre = steps.sum(axis=0) / 2 if first_centre is None else first_centre
    assert list(grains) == [1, 2]
    for label, grain in grains.items():
        assert grain.unit == "mm" and grain.volume == pytest.approx(COUNT * spacing.prod(), 1e-5)
        middle = grain.vertices.mean(axis=0)
        expected = first_centre + CENTRES[label] @ steps
        np.testing.assert_allclose(middle, expected, atol=spacing.min() / 10)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def imagej(width, *lines):
    text = "\n".join(["ImageJ=1.53t", "images=22", "slices=22", *lines, ""])
    options = {"resolution": (1 / width, 1 / width), "resolutionunit": "NONE", "metadata": None}
    tifffile.imwrite("a.tif", two_balls().T, description=text, **options)
    return "a.tif"


@pytest.mark.parametrize(
    ("width", "lines", "microns"),
    [
        (0.5, ["unit=micron"], (0.5, 0.5, 1)),
        (1, ["unit=micron"], (1, 1, 1)),
        (5, ["unit=micron", "zunit=mm", "spacing=0.01"], (5, 5, 10)),
        (5, ["unit=um", "yunit=nm", "spacing=5"], (5, 0.005, 5)),
        (0.005, ["unit=millimeter", "spacing=0.01"], (5, 5, 10)),
        (5, ["unit=micrometers", "spacing=5"], (5, 5, 5)),
        (5, ["unit=\\u03BCm", "spacing=5"], (5, 5, 5)),
        (5, ["unit=\\u00B5m", "spacing=5"], (5, 5, 5)),
    ],
)
def test_imagej_states_each_side(width, lines, microns):
    grains = load_grains(imagej(width, *lines))
    assert grains[1].volume == pytest.approx(COUNT * np.prod(microns) / 1e9, rel=1e-5)


def test_slices_that_go_down_give_meshes_the_right_way_out():
    grains = load_grains(imagej(5, "unit=micron", "spacing=-5"))
    check(grains, (5, 5, 5), directions=np.diag([1, 1, -1]))


def test_a_depth_that_was_never_set_or_an_unknown_unit_is_asked_for():
    with pytest.raises(ParticlesError, match=r"default depth of 1 mm.*--voxel-size"):
        load_grains(imagej(0.005, "unit=mm"))
    check(load_grains("a.tif", voxel_size="5um"), (5, 5, 5))
    with pytest.raises(ParticlesError, match=r"'furlong' is no known length.*--voxel-size"):
        load_grains(imagej(1, "unit=furlong", "spacing=2"))
    check(load_grains("a.tif", voxel_size="5um"), (5, 5, 10))


def test_one_size_keeps_the_proportions_and_a_contradiction_is_told():
    path = imagej(0.5, "unit=micron")
    check(load_grains(path, voxel_size="0.5um"), (0.5, 0.5, 1))
    with pytest.warns(ParticlesWarning, match="states voxels of 0.5 x 0.5 x 1 um.* 2 x 2 x 4 um"):
        check(load_grains(path, voxel_size="2um"), (2, 2, 4))
    with pytest.warns(ParticlesWarning, match="0.5 x 0.5 x 0.5 um"):
        check(load_grains(path, voxel_size="0.5,0.5,0.5um"), (0.5, 0.5, 0.5))


@pytest.mark.parametrize(
    "given",
    ["5um,6um,10um", "5,6,10um", "5 x 6 x 10 µm", "5,0um;6um;0,01mm", (0.005, "6um", 0.01)],
)
def test_three_sizes_may_be_given(given):
    np.save("a.npy", two_balls())
    check(load_grains("a.npy", voxel_size=given), (5, 6, 10))


@pytest.mark.parametrize("given", ["5um,10um", "5um,5,10", "5,5,0um", "1,2,3,4", "big", ()])
def test_unclear_sizes_are_refused(given):
    np.save("a.npy", two_balls())
    with pytest.raises(ParticlesError, match=r"size|unit"):
        load_grains("a.npy", voxel_size=given)


def test_ome_states_each_side_in_its_own_unit():
    sizes = {"PhysicalSizeX": 5, "PhysicalSizeY": 6, "PhysicalSizeZ": 0.01}
    metadata = {"axes": "ZYX", "PhysicalSizeZUnit": "mm", **sizes}
    tifffile.imwrite("a.ome.tif", two_balls().T, metadata=metadata)
    check(load_grains("a.ome.tif"), (5, 6, 10))


def test_plain_tags_give_two_sides_but_a_screens_resolution_gives_none():
    tifffile.imwrite("a.tif", two_balls().T, resolution=(2000, 2000), resolutionunit="CENTIMETER")
    with pytest.warns(ParticlesWarning, match="how far apart its slices are"):
        check(load_grains("a.tif"), (5, 5, 5))
    check(load_grains("a.tif", voxel_size="5,5,10um"), (5, 5, 10))
    tifffile.imwrite("a.tif", two_balls().T, resolution=(72, 72), resolutionunit="INCH")
    with pytest.raises(ParticlesError, match="does not say how large"):
        load_grains("a.tif")


KINDS = [
    ("i8", {"compression": "lzw"}),
    ("u2", {"compression": "lzw", "byteorder": ">"}),
    ("u2", {"compression": "lzw", "photometric": "miniswhite"}),
    ("u1", {"compression": "lzw", "photometric": "miniswhite"}),
    ("u2", {"compression": "lzw", "predictor": True}),
    ("u1", {"compression": "packbits"}),
    ("u4", {"compression": "zstd", "tile": (16, 16), "bigtiff": True}),
]


@pytest.mark.parametrize(("kind", "options"), KINDS)
def test_every_compression_gives_the_stored_labels(kind, options, monkeypatch):
    module("imagecodecs")
    tifffile.imwrite("a.tif", two_balls(kind).T, **options)
    check(load_grains("a.tif", voxel_size="5um"), (5, 5, 5))
    monkeypatch.setitem(sys.modules, "imagecodecs", None)
    monkeypatch.setattr("logging.disable", lambda: None)
    try:  # without the extra, the labels are right or the package is named
        np.testing.assert_array_equal(tiff._read_stack(Path("a.tif")).labels, two_balls())
    except ParticlesError as error:
        assert "pip install imagecodecs" in str(error) and kind != "u1"


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "nrrd", None)
    with pytest.raises(ParticlesError, match="pip install pynrrd"):
        nrrd_reader._read(Path("a.nrrd"))


def test_a_stack_may_have_axes_of_one_separate_pages_or_grey_colours():
    pages = two_balls().T
    tifffile.imwrite("a.tif", pages[None, :, None], photometric="minisblack")
    for page in pages:
        tifffile.imwrite("b.tif", page, append=True)
    tifffile.imwrite("c.tif", np.stack([pages] * 3, axis=-1), photometric="rgb")
    np.save("d.npy", two_balls()[None])
    for name in ("a.tif", "b.tif", "c.tif", "d.npy"):
        check(load_grains(name, voxel_size="5um"), (5, 5, 5))


def test_several_images_or_channels_and_a_cut_stack_are_refused(cli):
    pages = two_balls().T
    with tifffile.TiffWriter("two.tif", ome=True) as file:
        for _ in range(2):
            file.write(pages, metadata={"axes": "ZYX"})
    assert cli("measure two.tif --voxel-size 5um").refused("2 images")
    tifffile.imwrite("c.tif", np.stack([pages] * 2, axis=1), imagej=True)
    assert cli("measure c.tif --voxel-size 5um").refused("channels")
    whole = Path(imagej(5, "unit=um")).read_bytes()
    Path("cut.tif").write_bytes(whole[: len(whole) // 2])
    assert cli("measure cut.tif").refused("truncated")


def save_slices(suffix, kind="u1"):
    Path("scan").mkdir()
    for z, page in enumerate(two_balls(kind).T, start=1):
        Image.fromarray(np.ascontiguousarray(page)).save(f"scan/core2_{z}{suffix}")


@pytest.mark.parametrize(("suffix", "kind"), [(".png", "u2"), (".TIF", "u1"), (".bmp", "u1")])
def test_slices_go_by_their_numbers(suffix, kind):
    save_slices(suffix, kind)
    Path("scan/scan.log").write_text("notes")
    Path(f"scan/._core2_1{suffix}").write_text("a Mac's resource fork")
    check(load_grains("scan", voxel_size="5,6,10um"), (5, 6, 10))


def test_a_folder_that_is_not_one_whole_series_is_refused(cli):
    save_slices(".png")
    Image.new("L", (9, 9)).save("scan/preview.png")
    with pytest.warns(ParticlesWarning, match="preview.png"):
        check(load_grains("scan", voxel_size="5um"), (5, 5, 5))
    Image.new("L", (9, 9)).save("scan/core2_7.png")
    assert cli("measure scan --voxel-size 5um").refused("core2_7.png", "differ in size")
    Path("scan/core2_7.png").unlink()
    assert cli("measure scan --voxel-size 5um").refused("between core2_6.png and core2_8.png")
    for z in range(3):
        Image.new("L", (9, 9)).save(f"scan/grey{z}.png")
    assert cli("measure scan --voxel-size 5um").refused("several series")
    Path("empty").mkdir()
    assert cli("measure empty").refused("folder of numbered slices")


TURNED = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 1.0]])  # a mirror
TILTED = np.array([[0.6, 0.8, 0], [-0.8, 0.6, 0], [0, 0, 1]])
ORIGIN = np.array([1.0, 2.0, 3.0])


@pytest.mark.parametrize("directions", [TURNED, TILTED])
@pytest.mark.parametrize("name", ["a.nrrd", "a.nhdr"])
def test_nrrd_is_placed_in_its_space(name, directions):
    header = {"space": "left-posterior-superior", "space units": ["um"] * 3}
    header |= {"space directions": directions * [[5], [6], [10]], "space origin": 1000 * ORIGIN}
    module("nrrd").write(name, two_balls("i8"), header)
    check(load_grains(name), (5, 6, 10), ORIGIN, directions)


def test_nrrd_with_spacings_alone():
    nrrd = module("nrrd")
    nrrd.write("a.nrrd", two_balls(), {"spacings": [0.005, 0.006, 0.01], "units": ["mm"] * 3})
    check(load_grains("a.nrrd"), (5, 6, 10), np.zeros(3))
    nrrd.write("a.nrrd", two_balls(), {"spacings": [1, 1, 1]})
    with pytest.raises(ParticlesError, match="does not say how large"):
        load_grains("a.nrrd")


@pytest.mark.parametrize("directions", [TURNED, TILTED])
@pytest.mark.parametrize("name", ["a.nii", "A.NII.GZ"])
def test_nifti_is_placed_by_its_affine(name, directions):
    affine = np.eye(4)
    affine[:3] = np.c_[directions.T * [5, 6, 10], 1000 * ORIGIN]
    image = module("nibabel").Nifti1Image(two_balls("i2")[..., None], affine)
    image.header.set_xyzt_units("micron")
    image.to_filename(name)
    check(load_grains(name), (5, 6, 10), ORIGIN, directions)


@pytest.mark.parametrize(("name", "compressed"), [("a.mhd", False), ("a.mha", True)])
def test_metaimage_as_vtk_writes_it(name, compressed):
    from vtkmodules.vtkIOImage import vtkMetaImageWriter

    image = pyvista.ImageData(dimensions=SHAPE, spacing=(0.005, 0.006, 0.01), origin=ORIGIN)
    image["labels"] = two_balls("u2").ravel("F")
    writer = vtkMetaImageWriter()
    writer.SetInputData(image)
    writer.SetFileName(name)
    writer.SetCompression(compressed)
    writer.Write()
    with pytest.warns(ParticlesWarning, match="no unit, so its voxels are taken as 5 x 6 x 10 um"):
        check(load_grains(name), (5, 6, 10), ORIGIN)


def test_metaimage_with_directions_wide_labels_and_bad_data(cli):
    Path("a.mhd").write_text(
        "NDims = 3\nDimSize = 40 26 22\nElementSpacing = 5 6 10\nElementType = MET_LONG_LONG\n"
        "TransformMatrix = 0.6 0.8 0 -0.8 0.6 0 0 0 1\nBinaryDataByteOrderMSB = True\n"
        "CompressedData = True\nElementDataFile = a.zraw\n"
    )
    assert cli("measure a.mhd").refused("a.zraw", "not beside it")
    raw = two_balls(">i8").tobytes("F")
    Path("a.zraw").write_bytes(zlib.compress(raw[:-8]))
    assert cli("measure a.mhd").refused("truncated")
    Path("a.zraw").write_bytes(zlib.compress(raw))
    check(load_grains("a.mhd", voxel_size="5um"), (5, 6, 10), np.zeros(3), TILTED)


def test_the_summary_goes_to_stderr(cli):
    labels = two_balls()
    labels[:2, :2, :2] = 3
    np.save("a.npy", labels)
    result = cli("measure a.npy --voxel-size 5,5,10um --json")
    assert [row["grain"] for row in result.json] == [1, 2]
    assert "40 x 26 x 22 voxels of 5 x 5 x 10 um; kept 2 grains, left out 1" in result.err


@pytest.mark.parametrize("suffix", [".vti", ".tif", ".npy"])
def test_a_specimens_bubbles_are_no_grains(suffix, concrete):
    concrete.save(f"a{suffix}", voxels=60)
    with warnings.catch_warnings(action="error"):
        found = load_grains(f"a{suffix}", voxel_size=concrete.cell[0] / 60)
    assert set(concrete.phase_numbers) == {1, 2}
    assert list(found) == list(np.flatnonzero(concrete.phase_numbers == 1) + 1)


@pytest.fixture(scope="module")
def concrete(tmp_path_factory):
    path = tmp_path_factory.mktemp("mix") / "mix.toml"
    phase = '[[specimen.phase]]\nname = "{}"\nsource = "bubble"\nfraction = 0.06\nsize = "3mm"\n'
    path.write_text(
        'format = 3\n[specimen]\ncontainer = "box"\ncell = ["10mm", "10mm", "10mm"]\nseed = 1\n'
        + phase.format("beads")
        + phase.format("air")
        + "void = true\n"
    )
    with pytest.warns(ParticlesWarning, match="scaled by"):
        return particles.pack(path)
