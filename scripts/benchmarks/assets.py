"""A light mesh against MeshLab's, and a whole textured asset against Blender's."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pymeshlab

import particles
from benchmarks.timing import Row, faster, race, run, within

FACES, PIXELS = 1500, 1024
BLENDER = Path(__file__).parents[2] / ".venv-blender" / "bin" / "python"
# Only a normal map and an occlusion map, with few samples. The import is not timed.
BAKE = f"""
import bpy, os, time
bpy.ops.wm.read_factory_settings(use_empty=True)
bpy.ops.wm.ply_import(filepath="full.ply")
scene, full = bpy.context.scene, bpy.context.object
start = time.perf_counter()
full.data.shade_smooth()
bpy.ops.object.duplicate()
light = bpy.context.object
light.modifiers.new("fewer", "DECIMATE").ratio = {FACES} / len(full.data.polygons)
bpy.ops.object.modifier_apply(modifier="fewer")
bpy.ops.object.mode_set(mode="EDIT")
bpy.ops.mesh.select_all(action="SELECT")
bpy.ops.uv.smart_project(island_margin=0.01)
bpy.ops.object.mode_set(mode="OBJECT")
light.data.materials.append(bpy.data.materials.new("baked"))
nodes = light.data.materials[0].node_tree.nodes
scene.render.engine = "CYCLES"
full.select_set(True)
for kind, scene.cycles.samples in (("NORMAL", 1), ("AO", 8)):
    nodes.active = nodes.new("ShaderNodeTexImage")
    nodes.active.select = True
    nodes.active.image = bpy.data.images.new(kind, {PIXELS}, {PIXELS})
    bpy.ops.object.bake(type=kind, use_selected_to_active=True, cage_extrusion=0.05)
    nodes.active.image.save(filepath=os.path.abspath(kind + ".png"))
    print("seconds", time.perf_counter() - start)
"""


def _distance(full: particles.Mesh, vertices: np.ndarray, faces: np.ndarray) -> float:
    """The RMS distance between the two surfaces, both ways."""
    both = pymeshlab.MeshSet()
    both.add_mesh(pymeshlab.Mesh(full.vertices, full.faces))
    both.add_mesh(pymeshlab.Mesh(vertices, faces))
    settings = {"sampleface": True, "samplevert": False, "samplenum": 50_000}
    ways = [
        both.get_hausdorff_distance(sampledmesh=k, targetmesh=1 - k, **settings) for k in (0, 1)
    ]
    return float(np.sqrt(np.mean([way["RMS"] ** 2 for way in ways])))


def rows() -> Iterator[Row]:
    full = particles.Recipe.load("gravel", seed=1).mesh()
    recipe = particles.Recipe.load("gravel", seed=1, faces=FACES)
    light, meshlab = recipe.mesh(), pymeshlab.MeshSet()
    meshlab.add_mesh(pymeshlab.Mesh(full.vertices, full.faces))
    meshlab.meshing_decimation_quadric_edge_collapse(targetfacenum=FACES, preservetopology=True)
    theirs = meshlab.current_mesh()
    ours = _distance(full, light.vertices, light.faces)
    peer = _distance(full, theirs.vertex_matrix(), theirs.face_matrix())
    yield Row(
        "`gravel --faces 1500`: RMS distance, over the radius",
        f"{ours:.2%}",
        f"MeshLab's quadric decimation: {peer:.2%}",
        f"{ours / peer:.2f}× as far",
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "a.glb")
        seconds, granite = race(
            lambda: recipe.mesh().save(path, texture=PIXELS),
            lambda: recipe.mesh().save(path, texture=PIXELS, color="granite"),
            rounds=3,
        )
        full.save(Path(folder, "full.ply"))
        lines = run([BLENDER, "-c", BAKE], cwd=folder).splitlines()
    normal, both = (float(line.split()[1]) for line in lines if line.startswith("seconds"))
    work = "The same with 1024-pixel textures, as a GLB"
    yield faster(
        work, seconds, "Blender, baking normals and occlusion", both, "A textured asset (Blender)"
    )
    yield faster(work, seconds, "Blender, baking normals alone", normal)
    yield within("The same in `granite`", granite, "`stone`", seconds)
