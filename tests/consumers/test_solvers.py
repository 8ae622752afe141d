import re
import shutil
from pathlib import Path

import meshio
import numpy as np
import pytest
import pyvista
import trimesh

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


def test_lammps_keeps_a_specimen_at_rest_and_then_compresses_it(cli):
    grains = "gravel --count 60 --grid icosphere:3 --size 3mm --unit m --seed 1"
    made = cli(f"pack {grains} --fraction 0.55 --density 2650 -o specimen.data --json").json
    log = run(program("lmp"), "-in", EXAMPLES / "compress.lammps")
    rest, squeeze = (
        np.loadtxt(t.splitlines()) for t in re.findall(r"(?s)Step [^\n]*\n(.*?)Loop", log)
    )
    assert not rest[:, 2:].any()
    assert squeeze[-1, 1] == pytest.approx(0.92**3 * rest[0, 1]) and squeeze[-1, 3] > 1e3
    mass = np.loadtxt("specimen.data.rigid", skiprows=2)[:, 1].sum()
    assert mass == pytest.approx(2650 * made["fraction"] * np.prod(made["cell"]))
