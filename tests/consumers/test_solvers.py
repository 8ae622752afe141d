import re
import shutil
from pathlib import Path

import meshio
import numpy as np
import pytest
import pyvista
import trimesh

import particles
from outside import ROOT, module, program, run

EXAMPLES = ROOT / "assets" / "examples"


@pytest.fixture
def grain(cli):
    cli("generate --seed 2 --radius 0.01 --grid icosphere:4 -o grain.ply")
    cli("clump grain.ply --spheres 10 --density 2650 -o clump.mol -o clump.liggghts")
    surface = trimesh.load("grain.ply", process=False)
    surface.density = 2650
    return surface


def test_lammps_drops_clumps_with_the_meshs_mass_and_inertia(grain):
    run(program("lmp"), "-in", EXAMPLES / "drop.lammps")
    bodies = np.loadtxt(Path("bodies.txt").read_text().rpartition("ITEM:")[2].splitlines()[1:])
    assert len(bodies) == 20 and 0 < bodies[:, 4].min() < bodies[:, 4].max() < 0.08
    np.testing.assert_allclose(bodies[:, 0], grain.mass, rtol=1e-4)
    moments = np.sort(bodies[:, 1:4], axis=1)
    np.testing.assert_allclose(moments / np.sort(grain.principal_inertia_components), 1, rtol=1e-4)


def test_liggghts_loads_the_template(grain):
    log = run(program("liggghts"), "-in", EXAMPLES / "template.liggghts")
    inserted = re.search(r"inserted 5 particle templates \(mass ([-+.e\d]+)\)", log)
    assert inserted, log
    assert float(inserted[1]) == pytest.approx(5 * grain.mass, rel=0.01)


def reaction(cli):
    module("gmsh")
    cli("solid grain.ply -o grain.inp")
    shutil.copy(EXAMPLES / "compress.inp", ".")
    assert "Job finished" in run(program("ccx"), "compress")
    return float(Path("compress.dat").read_text().split()[-1])


def test_calculix_compresses_a_grain(cli):
    cli("generate --seed 2 --size 10mm --align --grid icosphere:4 -o grain.ply")
    # Softer than the box around it, and stiffer than a column as narrow as its contacts.
    assert 70000 * 0.001 * 3 / 7 < -reaction(cli) < 70000 * 0.001 * 80 / 6


def test_calculix_gives_a_bar_its_closed_form_stiffness(cli):
    bar = trimesh.creation.box((2, 2, 10)).subdivide().subdivide().subdivide()
    bar.export("grain.ply")
    # The grips hold only the end faces, since the next nodes lie beyond 5% of the length.
    assert -reaction(cli) == pytest.approx(70000 * 4 * 0.001 / 10, rel=0.02)


def test_gmsh_meshio_and_vtk_read_the_solid(cli, rock):
    gmsh = module("gmsh")
    rock.save("a.ply")
    summary = cli("solid a.ply -o a.msh -o a.vtu -o a.inp --json").json
    labels = rock.point_data["hausdorff_dimension"]
    for suffix in ("msh", "vtu", "inp"):
        solid = meshio.read(f"a.{suffix}", file_format="gmsh" if suffix == "msh" else None)
        corners = solid.points[solid.cells_dict["tetra"]]
        volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6
        assert volumes.min() > 0 and volumes.sum() == pytest.approx(rock.volume, rel=1e-6)
        np.testing.assert_allclose(solid.points[: len(labels)], rock.vertices, atol=1e-6)
        if suffix != "inp":
            np.testing.assert_allclose(
                solid.point_data["hausdorff_dimension"][: len(labels)], labels
            )
    assert pyvista.read("a.vtu").active_scalars_name == "hausdorff_dimension"
    gmsh.initialize(interruptible=False)
    try:
        gmsh.open("a.msh")
        assert len(gmsh.model.mesh.getElementsByType(4)[0]) == summary["tetrahedra"]
        assert gmsh.view.option.getNumber(gmsh.view.getTags()[0], "Max") == pytest.approx(
            labels.max()
        )
    finally:
        gmsh.finalize()


TWO_MINERALS = """
[specimen]
count = 150
void_ratio = 0.65
unit = "m"
seed = 1

[[specimen.phase]]
name = "quartz"
source = "crushed-sand"
fraction = 0.7
size = "3mm"
shapes = 10
density = 2650

[[specimen.phase]]
name = "magnetite"
source = "gravel"
fraction = 0.3
size = "2mm:3mm"
shapes = 10
density = 5170
"""
BODIES = """
compute bodies all chunk/atom molecule
compute types all property/atom type
compute kinds all reduce/chunk bodies max c_types
fix listed all ave/time 1 1 1 c_kinds mode vector file kinds.txt
run 0
write_restart unused.restart
"""


def test_lammps_has_true_masses_and_inertias_at_rest_and_then_compresses(cli):
    Path("sand.toml").write_text(TWO_MINERALS)
    made = cli("pack sand.toml -o specimen.data -o specimen.csv --json").json
    assert made["void_ratio"] == pytest.approx(0.65) and made["clumps_only"]
    Path("in.lammps").write_text((EXAMPLES / "compress.lammps").read_text() + BODIES)
    log = run(program("lmp"), "-in", "in.lammps")
    rest, squeeze, _ = (
        np.loadtxt(t.splitlines()) for t in re.findall(r"(?s)Step [^\n]*\n(.*?)Loop", log)
    )
    assert not rest[:, 2:].any()
    assert squeeze[-1, 1] == pytest.approx(0.92**3 * rest[0, 1]) and squeeze[-1, 3] > 1e3

    specimen = particles.pack("specimen.csv.toml")
    np.testing.assert_array_equal(np.loadtxt("kinds.txt", skiprows=4)[:, 1], specimen.phase_numbers)
    # LAMMPS writes its own view of the bodies beside a restart file, in the layout of the infile.
    bodies = np.loadtxt("unused.restart.rigid", skiprows=3)
    for body, grain, phase in zip(bodies, specimen.grains, specimen.phase_numbers, strict=True):
        surface = trimesh.Trimesh(grain.vertices, grain.faces, process=False)
        surface.density = (2650, 5170)[phase - 1]
        xx, yy, zz, xy, xz, yz = body[5:11]
        moments = np.linalg.eigvalsh([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
        assert body[1] == pytest.approx(surface.mass, rel=1e-6)
        np.testing.assert_allclose(moments, np.linalg.eigvalsh(surface.moment_inertia), rtol=1e-5)
