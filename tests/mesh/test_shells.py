"""Meshes of several shells, against the closed forms of boxes."""

from pathlib import Path

import numpy as np
import pytest
import pyvista
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import particles
from outside import installed, scan
from particles import Mesh, describe

pytestmark = pytest.mark.filterwarnings("ignore:the mesh holds")
CUBE = trimesh.creation.box()


def box(sides, centre=(0, 0, 0)):
    return np.array(CUBE.vertices * sides + centre)[CUBE.faces]


def soup(*triangles):
    corners = np.concatenate(triangles).reshape(-1, 3)
    return Mesh(corners, np.arange(len(corners)).reshape(-1, 3))


def apart(*boxes):
    """Each box closed over vertices of its own."""
    parts = [trimesh.Trimesh(**trimesh.triangles.to_kwargs(each)) for each in boxes]
    whole = trimesh.util.concatenate(parts)
    return Mesh(whole.vertices, whole.faces)


def nest(rng, centre, sides, depth):
    """Rows of (centre, sides, depth) for a box, and for boxes in some of its halves."""
    yield centre, sides, depth
    for half in (-1, 1) if depth < 3 else ():
        if rng.random() < 0.6:
            shift = np.array([half, 0, 0]) * sides / 4
            yield from nest(
                rng, centre + shift, sides * rng.uniform(0.9, 1, 3) * [0.45, 0.9, 0.9], depth + 1
            )


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_random_nests_have_their_closed_form_mass(seed):
    rng = np.random.default_rng(seed)
    starts = [(np.array([0, 3.0 * k, 0]), rng.uniform(1, 2, 3)) for k in range(rng.integers(1, 4))]
    boxes = [each for start in starts for each in nest(rng, *start, 0)]
    shells = [box(sides, centre)[:, :: rng.choice([1, -1])] for centre, sides, _ in boxes]
    specks = [box(0.02, (9 + k, 0, 0)) for k in range(rng.integers(3))]
    faces = np.concatenate(shells + specks)
    faces = np.r_[faces, faces[rng.random(len(faces)) < rng.choice([0, 0.1, 1])]]
    turned = rng.random(len(faces)) < rng.choice([0, 0.3])
    faces[turned] = faces[turned, ::-1]
    turn, scale = Rotation.random(random_state=rng).as_matrix(), 10 ** rng.uniform(-6, 6)
    found = describe(soup(rng.permutation(faces) @ turn.T * scale))

    centres, sides, depths = map(np.array, zip(*boxes, strict=True))
    masses = sides.prod(axis=1) * (-1) ** depths
    centroid = masses @ centres / masses.sum()
    arms = centres - centroid
    spread = (np.diag(masses @ sides**2 / 12) + arms.T * masses @ arms) / masses.sum()
    moments = np.linalg.eigvalsh(np.trace(spread) * np.eye(3) - spread)
    assert (found.bodies, found.cavities) == ((depths % 2 == 0).sum(), (depths % 2).sum())
    assert found.volume / scale**3 == pytest.approx(masses.sum(), rel=1e-9)
    assert found.area / scale**2 == pytest.approx(2 * (sides * np.roll(sides, 1, 1)).sum())
    np.testing.assert_allclose(np.divide(found.principal_moments, scale**2), moments, rtol=1e-8)
    np.testing.assert_allclose(np.divide(found.centroid, scale), turn @ centroid, atol=1e-9)
    assert any("speck" in note for note in found.notes) == bool(specks)


@pytest.mark.parametrize("join", [soup, apart])
@pytest.mark.parametrize(
    ("other", "volume"),
    [
        (box(1, (1, 1, 0)), 2),
        (box(1, (1, 1, 1)), 2),
        (box(1, (1, 0, 0)), 2),
        (box((1, -1, -1), (1, 0, 0)), 2),
        (box((1, 1, -1), (1, 0, 0))[:, ::-1], 2),
        (box(0.5, (0.75, 0.1, 0)), 1.125),
        (box(1), 1),
    ],
    ids=["edge", "corner", "face", "turned face", "mirrored face", "part of a face", "copy"],
)
def test_bodies_may_touch(other, volume, join):
    assert describe(join(box(1), other)).volume == pytest.approx(volume)


@pytest.mark.parametrize(
    "other",
    [box(2, (0.5, 0.5, 1)), box(2, (1, 0, 0)), box((9, 0.2, 0.3)), box(1, (0.55, 0, 0))[:, ::-1]],
    ids=["askew", "in line", "a rod", "a cavity that breaks out"],
)
def test_shells_that_cross_have_no_volume_and_no_clump(other, cli):
    soup(box(2), other).save("a.stl")
    found = cli("measure a.stl --json").json
    assert found["volume"] is None and "cross each other near" in found["reasons"]["volume"]
    assert cli("clump a.stl -o a.mol").refused("a.stl", "cross each other")


def test_a_shell_that_turns_inside_out_has_no_mass(rock):
    x, y, z = rock.vertices.T
    assert (
        "cross itself" in describe(Mesh(np.c_[x, y * (x + 0.5), z], rock.faces)).reasons["volume"]
    )


def test_specks_and_cavities_leave_the_shape_alone(rock):
    alone, grain = describe(rock), rock.vertices[rock.faces]
    scrap = np.array([[[5, 0, 0], [5, 0.1, 0], [5, 0, 0.1]]])
    found = describe(soup(grain, box(0.05, (4, 0, 0)), scrap, box(0.5)))
    assert (found.bodies, found.cavities) == (1, 1) and "left out 2 specks" in found.notes[0]
    assert found.volume == pytest.approx(alone.volume - 0.125)
    for key in ("sphericity", "convexity", "roughness", "dimension"):
        assert getattr(found, key) == pytest.approx(getattr(alone, key), rel=1e-3)


def test_the_fines_of_a_specimen_are_not_specks():
    fines = [box(0.09, (2 + k, 0, 0)) for k in range(20)]
    assert describe(soup(box(1), *fines)).bodies == 21


def test_a_real_scan_with_inner_shells():
    found = describe(particles.load(scan("stones/rubble_3.stl")))
    assert found.bodies == 1 and found.sphericity == pytest.approx(0.846, abs=1e-3)


def test_solvers_get_the_mass_of_bodies_with_cavities(cli):
    installed("gmsh")
    soup(box(3), box(2), box(1), box(1, (2, 2, 1))[:, ::-1], box(1, (40, 0, 0))).save("a.stl")
    assert cli("solid a.stl -o a.vtu").status == 0
    assert pyvista.read("a.vtu").volume == pytest.approx(27 - 8 + 1 + 1 + 1)
    summary = cli("clump a.stl --spheres 8 -o a.mol --json").json
    assert summary["mass"] == pytest.approx(22) and min(summary["principal_inertia"]) > 0
    assert "22 mass" in Path("a.mol").read_text()


def test_a_cube_has_no_principal_axes():
    turn = Rotation.random(random_state=1).as_matrix()
    assert "not defined" in describe(soup(box(10) @ turn)).notes[0]
    assert not describe(soup(box((10, 9, 8)) @ turn)).notes


def test_fit_skips_and_names_the_scans_that_it_cannot_use(cli, rock):
    rock.save("good.ply")
    particles.Mesh(rock.vertices, rock.faces[: len(rock.faces) // 2]).save("open.ply")
    Path("cut.ply").write_text("ply\n")
    result = cli("fit *.ply -o a.toml")
    assert result.status == 0 and Path("a.toml").exists()
    assert "skipped cut.ply: the header" in result.err and "skipped open.ply: " in result.err
    assert cli("fit cut.ply open.ply -o b.toml").refused("cut.ply", "open.ply")
    soup(box(1), box(1, (3, 0, 0))).save("pair.ply")
    assert cli("measure *.stl").refused("*.stl", "none matches")
    assert "warning: pair.ply: the mesh holds 2 bodies" in cli("measure p*.ply").err
