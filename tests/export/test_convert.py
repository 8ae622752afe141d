"""Other people's meshes, converted and finished."""

from pathlib import Path

import numpy as np
import pytest
import trimesh
from PIL import Image

import particles
from outside import installed, scan
from particles import Mesh, Model, ParticlesError, ParticlesWarning, Recipe
from particles.formats.registry import MESH_WRITERS


@pytest.fixture(scope="module")
def stone():
    """As scanners leave one: inside out, far from the origin, and with a stray vertex."""
    mesh = Recipe.load("gravel", seed=3, grid="icosphere:4").mesh()
    return Mesh(np.r_[mesh.vertices + np.array([9, -4, 2]), [[0, 0, 0]]], mesh.faces[:, ::-1])


def torus(sections=120):
    ring = trimesh.creation.torus(2, 0.8, sections, sections // 2)
    return Mesh(ring.vertices, ring.faces)


@pytest.mark.filterwarnings("ignore:.*too small to print")
@pytest.mark.parametrize("suffix", MESH_WRITERS)
def test_a_scan_keeps_its_place_and_is_wound_outwards(suffix, stone, tmp_path):
    stone.save(tmp_path / "scan.ply")
    particles.convert(tmp_path / "scan.ply", tmp_path / f"a{suffix}")
    surface = particles.load(tmp_path / f"a{suffix}").to_trimesh()
    assert surface.is_volume and surface.volume == pytest.approx(-stone.volume, rel=1e-5)
    np.testing.assert_allclose(surface.center_mass, [9, -4, 2], atol=0.3)


@pytest.mark.parametrize("align", ["--align", "--no-align"])
def test_a_scan_is_made_ready_to_print(align, stone, cli):
    stone.save("scan.obj")
    summary = cli(
        f"convert scan.obj {align} --flat-base --faces 900 --size 4cm -o a.stl --json"
    ).json
    surface = trimesh.load("a.stl")
    assert surface.is_volume and len(surface.faces) == summary["faces"] == 900
    assert surface.extents.max() == pytest.approx(40) and surface.bounds[0, 2] == 0
    assert surface.area_faces[surface.face_normals[:, 2] < -0.99999].sum() > 50
    assert summary["volume"] == pytest.approx(surface.volume)
    assert particles.load("a.stl").unit == "mm"


def test_finishing_is_that_of_generate(tmp_path):
    finish = {"align": True, "flat_base": True, "faces": 500, "size": "3cm", "unit": "m"}
    particle = particles.preset("gravel").sample(4)
    converted = particles.convert(particle.mesh("icosphere:4"), tmp_path / "a.ply", **finish)
    np.testing.assert_allclose(converted.vertices, particle.mesh("icosphere:4", **finish).vertices)


def test_the_recipe_stays_only_with_the_geometry(cli):
    cli("generate --grid icosphere:3 --size 3cm -o a.ply")
    assert cli("convert a.ply --unit mm --faces 9999 -o b.vtp --json").json["has_recipe"]
    assert Recipe.load("b.vtp") == Recipe.load("a.ply")
    assert "left out" in cli("convert a.ply --unit m -o c.ply").out
    metres = particles.load("c.ply")
    assert (metres.unit, metres.recipe) == ("m", None)
    np.testing.assert_allclose(1000 * metres.vertices, particles.load("a.ply").vertices, rtol=1e-6)
    assert cli("convert c.ply --size 5cm -o d.ply --json").json["unit"] == "m"
    for command in ("generate c.ply -o e.stl", "explore c.ply --no-browser"):
        assert cli(command).refused("particles convert", "particles fit")


def test_specks_stay_unless_the_mesh_is_finished(rock, tmp_path):
    faces = np.r_[rock.faces, rock.faces + len(rock.vertices)]
    mesh = Mesh(np.r_[rock.vertices, rock.vertices / 50 + 9], faces)
    assert len(particles.convert(mesh, tmp_path / "a.ply").faces) == len(faces)
    with pytest.warns(ParticlesWarning, match="1 speck"):
        sized = particles.convert(mesh, tmp_path / "a.ply", size=10)
    assert sized.volume == pytest.approx(rock.volume * (10 / np.ptp(rock.vertices, 0).max()) ** 3)


def test_an_open_mesh_is_simplified_within_its_rim(rock, tmp_path):
    bowl = Mesh(rock.vertices, rock.faces[rock.vertices[rock.faces, 2].mean(axis=1) < 0.5])
    light = particles.convert(bowl, tmp_path / "a.ply", faces=1000)
    assert len(light.faces) <= 1000 and light.area == pytest.approx(bowl.area, rel=0.05)
    with pytest.raises(ParticlesError, match=r"open.*closed surface"):
        particles.convert(bowl, tmp_path / "a.ply", align=True)


def baked_normals(path, pixels):
    """At the middle of each face of an OBJ: the place, the mesh's normal, and the map's."""
    rows = [line.replace("/", " ").split() for line in path.read_text().splitlines()]
    v, vt, vn, f = (
        np.array([row[1:] for row in rows if row[0] == key], float)
        for key in ("v", "vt", "vn", "f")
    )
    f = f.astype(int) - 1
    corners, uvs = v[f[:, ::3]], vt[f[:, 1::3]]
    flat = uvs[:, 1:] - uvs[:, :1]
    assert np.linalg.det(flat).min() > 0
    along_u = np.linalg.solve(flat, corners[:, 1:] - corners[:, :1])[:, 0]
    column, row = (pixels * uvs.mean(axis=1)).astype(int).T
    image = np.array(Image.open(path.with_name("a_normal.png")))
    x, y, z = (image[pixels - 1 - row, column].T / 127.5 - 1)[..., None]
    up = trimesh.unitize(vn[f[:, 2::3]].sum(axis=1))
    across = trimesh.unitize(np.cross(up, along_u))
    return corners.mean(axis=1), up, x * np.cross(across, up) + y * across + z * up


@pytest.mark.parametrize("shape", ["ball", "torus"])
def test_textures_show_the_ripples_that_the_faces_lost(shape, tmp_path):
    if shape == "torus":
        installed("xatlas")
    smooth = (
        torus(300) if shape == "torus" else Model(std=0, radius=2).sample(1).mesh("icosphere:6")
    )

    def outwards(points):
        core = 2 * trimesh.unitize(points * [1, 1, 0]) if shape == "torus" else 0
        return trimesh.unitize(points - core)

    ripples = 0.008 * np.sin(25 * smooth.vertices[:, :1]) * outwards(smooth.vertices)
    fine = Mesh(smooth.vertices + ripples + 5, smooth.faces)
    particles.convert(fine, tmp_path / "a.obj", faces=500, texture=512, lods=1)
    places, plain, mapped = baked_normals(tmp_path / "a.obj", 512)
    up = outwards(places - 5)
    slopes = 0.2 * np.cos(25 * (places[:, :1] - 5)) * ([1, 0, 0] - up[:, :1] * up)
    true = trimesh.unitize(up - slopes)
    errors = [np.median(np.linalg.norm(each - true, axis=1)) for each in (mapped, plain)]
    assert errors[0] < errors[1] / 3


@pytest.mark.filterwarnings("ignore:left out 2 specks")
@pytest.mark.parametrize("name", ["eros.obj", "kleopatra.obj", "stones/rubble_3.stl"])
def test_real_scans_become_game_assets(name, tmp_path):
    installed("xatlas")
    path = tmp_path / "a.glb"
    particles.convert(scan(name), path, faces=1500, texture=128, lods=1, collider=True)
    whole = particles.describe(particles.load(scan(name))).volume
    assert particles.load(path).volume == pytest.approx(whole, rel=0.02)
    assert b"normalTexture" in path.read_bytes()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("-o ring.ply", "also the input"),
        ("-o a.toml", "unknown suffix"),
        ("--unit m -o a.stl", "needs a size"),
        ("--flat-base -o a.stl", "star-shaped"),
        ("--texture 64 -o a.stl", ".glb or .obj"),
        ("-o a.stl -o a.sh", "not star-shaped"),
    ],
)
def test_a_bad_request_writes_nothing(flags, cause, cli):
    torus(30).save("ring.ply")
    assert cli(f"convert ring.ply {flags}").refused(cause)
    assert [path.name for path in Path().iterdir()] == ["ring.ply"]
