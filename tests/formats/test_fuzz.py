"""Any file gives a result or a ParticlesError that names it, and nothing on stderr."""

import io
import json
import os
import random
import re
import struct
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import pyvista
from PIL import Image

import particles
from particles import ParticlesError
from particles.errors import ParticlesWarning
from particles.runtime import child

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NUMBERS = [b"0", b"-1", b"3", b"1.5", b"99999", b"4294967296", b"1e39", b"1e999", b"nan", b""]
PLY = (
    "ply\nformat {} 1.0\nelement vertex 4\n{}property float x\nproperty float y\n"
    "property float z\nelement face 1\n{}property list uchar int vertex_indices\nend_header\n"
)
TAGS = "property list uchar int tags\n"


@pytest.fixture(scope="module")
def small():
    return particles.Recipe.load("rock", seed=1, grid="icosphere:1").mesh()


@pytest.fixture
def saved(small, tmp_path):
    def save(suffix, ascii=False):
        path = tmp_path / f"a{suffix}"
        if suffix == ".vtk":
            small.to_pyvista().save(path, binary=not ascii)
        else:
            small.save(path, ascii=ascii, sidecar=False)
        return path, path.read_bytes()

    return save


def refused(path, content, cause, read=particles.load):
    path.write_bytes(content)
    with pytest.raises(ParticlesError, match=f"^{re.escape(str(path))}: .*{cause}"):
        read(path)


def mutated(raw, draw):
    at = draw.randrange(len(raw))
    number = draw.choice(list(re.finditer(rb"\d[\d.]*", raw)))
    return draw.choice(
        [
            raw[:at],
            raw[:at] + raw[at + 4 :],
            raw[:at] + draw.choice([draw.randbytes(4), b"\1\0\x80\x7f"]) + raw[at + 4 :],
            raw[: number.start()] + draw.choice(NUMBERS) + raw[number.end() :],
        ]
    )


@pytest.mark.filterwarnings("ignore::particles.errors.ParticlesWarning")
@pytest.mark.parametrize(
    ("suffix", "ascii"),
    [(suffix, False) for suffix in (".ply", ".obj", ".stl", ".glb", ".3mf")]
    + [(suffix, True) for suffix in (".ply", ".stl", ".vtp", ".vtu", ".vtk")],
)
def test_mutated_mesh(suffix, ascii, saved, capfd, caplog):
    (path, raw), draw = saved(suffix, ascii), random.Random(0)
    for _ in range(30 if ".vt" in suffix else 150):
        path.write_bytes(mutated(raw, draw))
        try:
            particles.load(path)
        except ParticlesError as error:
            assert str(error).startswith(f"{path}: ")
    assert (capfd.readouterr().err, caplog.text) == ("", "")


def test_a_file_that_crashes_vtk_is_refused_and_the_next_is_read(saved):
    path, raw = saved(".vtk")
    refused(path, raw.replace(b"Version 5.1", b"Version nan"), "damaged")
    assert len(particles.load(saved(".vtk")[0]).faces) == 80


def test_a_worker_that_died_between_files_is_replaced(saved):
    path, _ = saved(".vtp")
    particles.load(path)
    child._idle[os.getpid()][-1].process.kill()
    assert len(particles.load(path).faces) == 80


def test_threads_get_their_own_answers(saved, rock, tmp_path):
    rock.save(tmp_path / "b.vtp")
    with ThreadPoolExecutor(2) as pool:
        meshes = pool.map(particles.load, [saved(".vtp")[0], tmp_path / "b.vtp"] * 5)
    assert [len(mesh.faces) for mesh in meshes] == [80, len(rock.faces)] * 5


@pytest.mark.parametrize("ascii", [False, True])
def test_legacy_vtk_cut_in_its_last_array(ascii, saved):
    path, raw = saved(".vtk", ascii)
    for cut in (12, 30, 100):
        refused(path, raw[:-cut], "truncated")


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("data", ["none", "point_data", "cell_data", "field_data"])
@pytest.mark.parametrize(
    "cast",
    ["copy", "cast_to_rectilinear_grid", "cast_to_structured_grid", "cast_to_unstructured_grid"],
)
def test_whole_legacy_vtk_of_any_kind_is_read(cast, data, binary, tmp_path):
    grid = getattr(pyvista.ImageData(dimensions=(2, 3, 4)), cast)()
    if data != "none":
        getattr(grid, data)["a"] = np.arange(24.0 if data == "point_data" else 6.0)
    grid.save(tmp_path / "a.vtk", binary=binary)
    assert particles.load(tmp_path / "a.vtk").volume == pytest.approx(6)


def test_vtu_cell_with_too_few_corners(saved):
    path, raw = saved(".vtu", ascii=True)
    refused(path, raw.replace(b"5 5 5 5 5 5", b"5 5 5 12 5 5", 1), "wrong number of corners")


def test_text_ply_with_other_lists_first(tmp_path):
    rows = "0 0 0 1\n1 9 1 0 1\n2 9 9 0 1 1\n0 1 1 1\n3 3 2 1 3 0 1 2\n"
    (tmp_path / "a.ply").write_text(PLY.format("ascii", TAGS, TAGS) + rows)
    mesh = particles.load(tmp_path / "a.ply")
    assert mesh.faces.tolist() == [[0, 1, 2]]
    assert mesh.vertices.tolist() == [[0, 0, 1], [1, 0, 1], [0, 1, 1], [1, 1, 1]]


def test_ply_with_a_bad_header(saved):
    path, raw = saved(".ply")
    refused(path, raw.replace(b"uint8 green", b"uint8 red"), "'red' twice")
    header = PLY.format("binary_little_endian", "", "").replace("uchar", "float").encode()
    refused(path, header + bytes(48) + struct.pack("<f3i", 3.5, 0, 1, 2), "whole number")


@pytest.mark.parametrize(("suffix", "ascii"), [(".ply", False), (".ply", True), (".stl", False)])
def test_a_count_that_is_too_low_is_reported_but_padding_is_not(suffix, ascii, saved):
    path, raw = saved(suffix, ascii)
    path.write_bytes(raw + b"\r\n" + bytes(100))
    assert len(particles.load(path).faces) == 80
    fewer = raw.replace(b"face 80", b"face 79") if suffix == ".ply" else raw[:80] + b"O" + raw[81:]
    path.write_bytes(fewer)
    with pytest.warns(ParticlesWarning, match="more than its header counts"):
        assert len(particles.load(path).faces) == 79


def test_binary_stl_with_a_count_of_zero(saved, small):
    path, raw = saved(".stl")
    raw = raw[:80] + bytes(4) + raw[84:]
    path.write_bytes(raw)
    assert particles.load(path).volume == pytest.approx(small.volume)
    refused(path, raw[:-20], "truncated")


def test_text_stl_cut_in_its_second_solid(saved):
    path, raw = saved(".stl", ascii=True)
    refused(path, raw + raw[:40], "truncated")


def test_obj_vertex_without_coordinates(saved):
    path, raw = saved(".obj")
    refused(path, b"v\n" + raw, "no coordinates")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda tree: tree["buffers"][0].update(uri="a.bin"), "in another file"),
        (lambda tree: tree["accessors"][0].pop("bufferView"), "Draco"),
        (lambda tree: tree["accessors"][0].update(sparse={"count": 1}), "sparse"),
        (lambda tree: tree["accessors"][0].update(normalized=True), "quantized"),
        (lambda tree: tree["meshes"][0]["primitives"][0].update(mode=6), "fans"),
    ],
)
def test_glb_that_trimesh_would_misread(change, cause, saved):
    path, raw = saved(".glb")
    end = 20 + int.from_bytes(raw[12:16], "little")
    change(tree := json.loads(raw[20:end]))
    text = json.dumps(tree).encode()
    lengths = struct.pack("<II", len(raw) - end + 20 + len(text), len(text))
    refused(path, raw[:8] + lengths + b"JSON" + text + raw[end:], cause)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [(b"UTF-8", b"UTF-9", "damaged"), (b"millimeter", b"metre", "unknown unit 'metre'")],
)
def test_3mf_with_an_unknown_word(old, new, cause, saved):
    (path, _), content = saved(".3mf"), io.BytesIO()
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(content, "w") as target:
        target.writestr("a.model", source.read("3D/3dmodel.model").replace(old, new))
    refused(path, content.getvalue(), cause)


def test_damaged_tiff_prints_nothing(tmp_path, capfd):
    path = tmp_path / "a.tif"
    Image.linear_gradient("L").save(path, compression="tiff_lzw")
    raw = path.read_bytes()
    assert particles.read_map(path).grid[[0, -1], 0] == pytest.approx([2.1, 2.6])
    refused(path, raw[:20] + b"\xff" * 40 + raw[60:], "damaged", particles.read_map)
    assert capfd.readouterr().err == ""


def test_csv_row_of_spreadsheet_errors_is_not_taken_for_a_note(tmp_path):
    content = b"2.1,2.2,2.3\n#DIV/0!,#VALUE!,2.2\n"
    refused(tmp_path / "a.csv", content, "hole at line 2, column 1", particles.read_map)


def test_csv_labels_that_overflow(tmp_path):
    refused(tmp_path / "a.csv", b",1e999,1e999\n1,2,2\n2,2,2", "hole", particles.read_map)
