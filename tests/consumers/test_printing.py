import re
import sys
from pathlib import Path

import numpy as np
import pytest

import particles
from outside import installed, module, program, run

FINISHED = "generate --seed 3 --grid icosphere:5 --size 3cm --flat-base"


@pytest.mark.parametrize("name", ["a.stl", "a.3mf"])
def test_prusaslicer_finds_it_manifold_at_its_size_and_slices_it(name, cli):
    volume = cli(f"{FINISHED} --json -o {name}").json["volume"]
    info = dict(re.findall(r"(\w+) = +(\S+)", run(program("prusa-slicer"), "--info", name)))
    assert info["manifold"] == "yes" and info["number_of_parts"] == "1"
    assert max(float(info[f"size_{axis}"]) for axis in "xyz") == pytest.approx(30, abs=1e-3)
    assert float(info["min_z"]) == 0 and float(info["volume"]) == pytest.approx(volume, rel=1e-4)
    run(program("prusa-slicer"), "--export-gcode", "--output", "a.gcode", name)
    layers = [float(z) for z in re.findall(r"^;Z:(.*)", Path("a.gcode").read_text(), re.M)]
    assert max(layers) == pytest.approx(float(info["size_z"]), abs=0.5)


@pytest.mark.parametrize("flags", ["", "--ascii", "--grid latlon:60x120"])
def test_admesh_repairs_nothing(flags, cli):
    volume = cli(f"{FINISHED} {flags} --json -o a.stl").json["volume"]
    report = run(program("admesh"), "a.stl")
    repairs = ("Total disconnected facets", "Degenerate facets", "Edges fixed", "Facets removed")
    for name in (*repairs, "Facets added", "Facets reversed", "Backwards edges", "Normals fixed"):
        assert re.search(rf"{name} *: *(\d+)", report)[1] == "0", report
    assert float(re.search(r"Volume *: *(\S+)", report)[1]) == pytest.approx(volume, rel=1e-4)


def test_lib3mf_accepts_it_in_strict_mode(cli):
    lib3mf = module("lib3mf")
    cli(f"{FINISHED} -o a.3mf")
    wrapper = lib3mf.get_wrapper()
    model = wrapper.CreateModel()
    reader = model.QueryReader("3mf")
    reader.SetStrictModeActive(True)
    reader.ReadFromFile("a.3mf")
    assert reader.GetWarningCount() == 0 and model.GetUnit() == lib3mf.ModelUnit.MilliMeter
    objects = model.GetMeshObjects()
    assert objects.MoveNext()
    surface = objects.GetCurrentMeshObject()
    points = [list(vertex.Coordinates) for vertex in surface.GetVertices()]
    theirs = particles.Mesh(points, [list(face.Indices) for face in surface.GetTriangleIndices()])
    ours = particles.load("a.3mf")
    assert (
        surface.IsManifoldAndOriented()
        and theirs.volume == pytest.approx(ours.volume)
        and ours.volume > 0
    )
    face, corner = np.argwhere(ours.faces == ours.point_data["hausdorff_dimension"].argmax())[0]
    paint = surface.GetTriangleProperties(int(face))
    colour = model.GetColorGroupByID(paint.ResourceID).GetColor(paint.PropertyIDs[corner])
    assert (colour.Red, colour.Green, colour.Blue) == (253, 231, 37)


def test_prusaslicers_own_3mf_reads_back(cli):
    volume = cli(f"{FINISHED} --json -o a.stl").json["volume"]
    run(program("prusa-slicer"), "--export-3mf", "--output", "b.3mf", "a.stl")
    assert particles.load("b.3mf").volume == pytest.approx(volume, rel=1e-5)


MESHLAB = """
import pymeshlab, sys
meshes = pymeshlab.MeshSet()
meshes.load_new_mesh(sys.argv[1])
mesh, shape = meshes.current_mesh(), meshes.get_topological_measures()
colours = mesh.face_color_matrix() if mesh.has_face_color() else mesh.vertex_color_matrix()
painted = mesh.texture_number() or colours.std(axis=0).max() > 0.1
print(shape["boundary_edges"], meshes.get_geometric_measures()["mesh_volume"], int(painted))
"""


@pytest.mark.parametrize("suffix", [".ply", ".obj", ".stl"])
def test_meshlab_opens_it_closed_and_in_colour(suffix, tmp_path):
    installed("pymeshlab")  # its own Qt and OpenGL libraries get a process to themselves
    long_recipe = "2.2 + 0.1*z" + " + 0.0000*x" * 55
    mesh = particles.Model(dimension=long_recipe).sample(1).mesh("icosphere:4")
    mesh.save(tmp_path / f"a{suffix}")
    open_edges, volume, painted = run(
        sys.executable, "-c", MESHLAB, f"a{suffix}", cwd=tmp_path
    ).split()[-3:]
    assert (open_edges, painted) == ("0", "1") and float(volume) == pytest.approx(
        mesh.volume, rel=1e-5
    )
