"""Specimens as finite elements, in meshio, gmsh, VTK and CalculiX."""

import re
from pathlib import Path

import meshio
import numpy as np
import pytest
import pyvista
from PIL import Image

import particles
from meshed import Meshed
from outside import ROOT, installed, module, program, run

ORDER = "pack gravel --count 20 --size 5mm:10mm --fraction 0.38 --gap 0.5mm"
MIX = """
[specimen]
cell = "20mm"
gap = "0.5mm"
interface = "60um"
grid = "icosphere:1"
seed = 2

[[specimen.phase]]
name = "Grès rose, 0/8"
source = "gravel"
fraction = 0.2
size = "6mm"

[[specimen.phase]]
name = "matrix"
source = "sand"
fraction = 0.1
size = "4mm"

[[specimen.phase]]
name = "air"
source = "bubble"
fraction = 0.02
size = "2mm:3mm"
void = true
"""


@pytest.fixture(autouse=True)
def gmsh_is_there():
    installed("gmsh")


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("container", ["box", "cylinder", "periodic"])
def test_the_mesh_conforms_fills_and_has_no_slivers(cli, container, seed):
    done = cli(f"{ORDER} --container {container} --seed {seed} -o a.msh --json")
    Meshed("a.msh").assert_sound(done.json)
    expected = int(re.search(r"about ([\d,]+) cells", done.err)[1].replace(",", ""))
    assert done.json["tetrahedra"] == pytest.approx(expected, rel=0.4)


def test_a_mix_has_its_sets_its_voids_and_its_layer_in_every_format(cli):
    Path("mix.toml").write_text(MIX, "utf-8")
    made = cli("pack mix.toml -o a.msh -o a.inp -o a.vtu -o a.ply --json").json
    names = ["MATRIX", "GRES_ROSE_0_8", "PHASE_2_MATRIX", "INTERFACE"]
    assert list(made["meshed_fractions"]) == names
    fractions = [phase["fraction"] for phase in made["phases"]]
    meshed = Meshed("a.msh")
    assert [meshed.volume_of(name) / 8000 for name in names[1:3]] == pytest.approx(
        fractions[:2], abs=0.003
    )
    assert meshed.on_walls(meshed.free_faces()[1], "periodic", made["cell"]).all()

    grid = pyvista.read("a.vtu").compute_cell_sizes()
    assert grid["Volume"].min() > 0
    assert grid["Volume"].sum() / 8000 == pytest.approx(1 - fractions[2], abs=0.001)
    surfaces = particles.load("a.ply").to_pyvista()
    area = surfaces.threshold((1, 2), scalars="phase").area
    assert grid["Volume"][grid["material"] == 4].sum() == pytest.approx(0.06 * area, rel=0.06)
    seventh = surfaces.threshold((7, 7), scalars="grain").extract_surface(
        algorithm="dataset_surface"
    )
    is_seventh = (grid["grain"] == 7) & (grid["material"] == 1)
    assert grid["Volume"][is_seventh].sum() == pytest.approx(seventh.volume, rel=0.03)

    sets = re.findall(r"ELSET=(\w+), GENERATE\n(\d+), (\d+)", Path("a.inp").read_text())
    spans = {name: np.arange(int(first) - 1, int(last)) for name, first, last in sets}
    np.testing.assert_array_equal(spans["GRAIN_7"], np.flatnonzero(is_seventh))
    for name, material in zip(names, (0, 1, 2, 4), strict=True):
        np.testing.assert_array_equal(spans[name], np.flatnonzero(grid["material"] == material))


def test_gmsh_reads_the_pairs_of_a_periodic_cell(cli):
    gmsh = module("gmsh")
    made = cli(f"{ORDER} --grid icosphere:1 --interface 50um --seed 1 -o a.msh --json").json
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("Mesh.IgnorePeriodicity", 0)
        gmsh.open("a.msh")
        model = gmsh.model
        walls = {model.getPhysicalName(*group): group[1] for group in model.getPhysicalGroups(2)}
        tags, coordinates, _ = model.mesh.getNodes()
        points = coordinates.reshape(-1, 3)[np.argsort(tags)]
        for axis, name in enumerate("XYZ"):
            master, far, near, _ = model.mesh.getPeriodicNodes(2, walls[f"{name}MAX"])
            shift = np.eye(3)[axis] * made["cell"]
            assert master == walls[f"{name}MIN"]
            assert np.abs(points[far - 1] - points[near - 1] - shift).max() < 1e-9
            assert len(far) == np.sum(points[:, axis] == 0) > 100
        assert model.mesh.getElementQualities(model.mesh.getElementsByType(6)[0], "minSJ").min() > 0
    finally:
        gmsh.finalize()


def test_a_cylinder_has_node_sets_and_surfaces_for_its_walls(cli):
    made = cli(
        f"{ORDER} --grid icosphere:1 --container cylinder --seed 1 -o a.inp -o a.msh --json"
    ).json
    diameter, _, height = made["cell"]
    mesh = meshio.read("a.inp")
    np.testing.assert_allclose(mesh.points[mesh.point_sets["ZMAX"], 2], height)
    across = mesh.points[mesh.point_sets["SIDE"], :2] - diameter / 2
    np.testing.assert_allclose(np.hypot(*across.T), diameter / 2)
    mesh = meshio.read("a.msh", file_format="gmsh")
    a, b, c = mesh.points[mesh.cells_dict["triangle"].T]
    areas = np.bincount(
        mesh.cell_data_dict["gmsh:physical"]["triangle"],
        np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2,
    )
    assert areas[mesh.field_data["SIDE"][0]] == pytest.approx(np.pi * diameter * height, rel=0.003)
    assert areas[mesh.field_data["ZMIN"][0]] == pytest.approx(np.pi * diameter**2 / 4, rel=0.003)


def modulus(side, *, grains, interface=None):
    """In GPa, by the example's deck with other materials."""
    deck = (ROOT / "assets/examples/modulus.inp").read_text().replace("70000", str(grains))
    layer = f"*MATERIAL, NAME=ITZ\n*ELASTIC\n{interface}, 0.2\n"
    layer += "*SOLID SECTION, ELSET=INTERFACE, MATERIAL=ITZ\n"
    Path("modulus.inp").write_text(deck.replace("*STEP", layer + "*STEP") if interface else deck)
    assert "Job finished" in run(program("ccx"), "modulus")
    stretch = float(Path("modulus.dat").read_text().split("\n")[3].split()[3])
    return 1000 / side**2 / (stretch / side) / 1000


def hashin_shtrikman(fraction, stiff, soft, poisson=0.2):
    """The bounds on Young's modulus, from those on the bulk and shear moduli."""
    shares = np.array([fraction, 1 - fraction])
    bulk = np.array([stiff, soft]) / (3 - 6 * poisson)
    shear = np.array([stiff, soft]) / (2 + 2 * poisson)
    for k, g in zip(bulk[::-1], shear[::-1], strict=True):
        zeta = g * (9 * k + 8 * g) / (6 * (k + 2 * g))
        mixed_bulk = 1 / np.sum(shares / (bulk + 4 * g / 3)) - 4 * g / 3
        mixed_shear = 1 / np.sum(shares / (shear + zeta)) - zeta
        yield 9 * mixed_bulk * mixed_shear / (3 * mixed_bulk + mixed_shear)


def test_calculix_finds_the_modulus_of_a_periodic_cell(cli):
    side = cli(f"{ORDER} --seed 1 -o specimen.inp --json").json["cell"][0]
    assert modulus(side, grains=25000) == pytest.approx(25, rel=1e-3)
    bonded = modulus(side, grains=70000)
    lower, upper = hashin_shtrikman(0.38, 70, 25)
    assert lower < bonded < upper and (lower, upper) == pytest.approx((36.0, 38.2), abs=0.05)
    cli(f"{ORDER} --seed 1 --interface 50um -o specimen.inp")
    assert modulus(side, grains=25000, interface=25000) == pytest.approx(25, rel=1e-3)
    assert 0.8 * bonded < modulus(side, grains=70000, interface=5000) < 0.97 * bonded


def test_a_gap_and_a_cost_are_chosen_and_said(cli, opengl):
    done = cli("pack gravel --count 12 --fraction 0.3 --seed 1 --cells -o a.png -o a.csv --json")
    gap = float(re.search(r"gap, so it is ([\d.]+)", done.err)[1])
    assert gap <= done.json["smallest_gap"] and 0.01 < gap < 0.1
    assert 'grid = "icosphere:2"' in Path("a.csv.toml").read_text()
    assert 0.2 < (np.array(Image.open("a.png")) < 250).any(axis=2).mean() < 0.7
    finer = cli("pack a.csv.toml --element-size 0.25 --cells -o a.vtu --json").json
    assert finer["tetrahedra"] > 1.5 * done.json["tetrahedra"]


def test_python_names_the_gap_that_it_needs(tmp_path):
    options = {"count": 12, "fraction": 0.3, "grid": "icosphere:1", "seed": 1}
    with pytest.raises(particles.ParticlesError, match="gap=") as refusal:
        particles.pack("gravel", **options).save(tmp_path / "a.inp")
    gap = float(str(refusal.value).partition("gap=")[2])
    summary = particles.pack("gravel", gap=gap, **options).save(tmp_path / "a.inp", interface=0.01)
    assert summary["wedges"] >= 12 * 80 and summary["least_dihedral"] > 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--interface 0.3mm -o a.inp", "--interface 0.2mm at most"),
        ("--element-size 0.05mm -o a.inp", "a larger --element-size"),
        ("--count 9000 --shapes 3 -o a.inp", "the limit is 10,000,000"),
        ("--interface 50um -o a.ply", "only to .inp, .msh"),
        ("--cells -o a.ply", "cells apply only"),
    ],
)
def test_a_mesh_that_cannot_be_made_is_refused_at_once(cli, tmp_path, options, cause):
    assert cli(f"{ORDER} {options}").refused(cause) and not list(tmp_path.iterdir())


def test_a_failure_of_the_mesher_says_what_to_change(cli, tmp_path, monkeypatch):
    def crash(*_, **__):
        raise particles.runtime.child.Crashed

    monkeypatch.setattr("particles.runtime.child.call", crash)
    done = cli(f"{ORDER} -o a.inp -o a.csv")
    assert done.status == 2 and "gmsh crashed" in done.err and "--gap" in done.err
    assert not list(tmp_path.iterdir())
