"""A game asset in Blender, in three.js and under Khronos's validator."""

import io
import json
import re
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from PIL import Image

from outside import ROOT, blender, browser_page, gltf_faults, node_package, run
from particles import Recipe

DESCRIBE = """
import bpy, json
found = {}
for suffix, importer in dict(glb=bpy.ops.import_scene.gltf, obj=bpy.ops.wm.obj_import).items():
    bpy.ops.wm.read_factory_settings(use_empty=True)
    importer(filepath=f"rock.{suffix}")
    for each in bpy.data.objects:
        corners = [each.matrix_world @ vertex.co for vertex in each.data.vertices]
        inputs = each.data.materials[0].node_tree.nodes["Principled BSDF"].inputs
        found[each.name] = {
            "box": [[end(c[axis] for c in corners) for axis in range(3)] for end in (min, max)],
            "faces": len(each.data.polygons),
            "metallic": inputs["Metallic"].default_value,
            "shown": each.visible_get(),
            "mapped": [key for key in ("Base Color", "Roughness", "Normal") if inputs[key].links],
        }
json.dump(found, open("found.json", "w"))
"""
# Each file as it is imported, with nothing changed, under one low sun.
RENDER = """
import bpy, os, sys
for name in sys.argv[1:]:
    bpy.ops.wm.read_factory_settings(use_empty=True)
    if name.endswith(".obj"):
        bpy.ops.wm.obj_import(filepath=name, global_scale=0.001, up_axis="Z", forward_axis="Y")
    else:
        bpy.ops.import_scene.gltf(filepath=name)
    bpy.ops.object.light_add(type="SUN", rotation=(0, 1.1, 0))
    bpy.context.object.data.energy = 3
    bpy.ops.object.camera_add(location=(0, 0, 1))
    scene = bpy.context.scene
    scene.camera = bpy.context.object
    scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", 0.045
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 24, False
    scene.view_settings.view_transform = "Standard"
    scene.render.resolution_x = scene.render.resolution_y = 96
    scene.render.filepath = os.path.abspath(name + ".png")
    bpy.ops.render.render(write_still=True)
"""


@pytest.fixture(scope="module")
def standing():
    settings = {"grid": "icosphere:5", "faces": 800, "size": "40mm", "flat_base": True}
    return Recipe.load("gravel", seed=1, **settings).mesh()


def test_blender_gets_it_upright_at_its_size_with_its_levels(standing, tmp_path):
    standing.save(tmp_path / "rock.glb", texture=128, lods=2, collider=True)
    standing.save(tmp_path / "rock.obj", texture=128)
    assert gltf_faults(tmp_path / "rock.glb") == ""
    run(blender(), "-c", DESCRIBE, cwd=tmp_path)
    found = json.loads((tmp_path / "found.json").read_text())
    box = np.array([standing.vertices.min(axis=0), standing.vertices.max(axis=0)])
    np.testing.assert_allclose(found["particle_LOD0"]["box"], box / 1000, atol=1e-7)
    assert [found[f"particle_LOD{k}"]["faces"] for k in range(3)] == [800, 400, 200]
    assert found["UCX_particle_LOD0_00-convcolonly"]["faces"] <= 255
    assert [found[f"particle_LOD{k}"]["shown"] for k in range(3)] == [True, False, False]
    for name in ("particle_LOD0", "particle_LOD2", "rock"):
        assert found[name]["metallic"] == 0 and len(found[name]["mapped"]) == 3


def test_blender_renders_an_asset_and_an_obj_like_the_first_level_alone(standing, tmp_path):
    look = {"texture": 256, "color": "sandstone"}
    standing.save(tmp_path / "alone.glb", **look)
    standing.save(tmp_path / "asset.glb", lods=2, collider=True, lod_files=True, **look)
    standing.save(tmp_path / "alone.obj", **look)
    standing.save(tmp_path / "bare.glb", color="sandstone", name="bare <rock>", lods=1)
    assert gltf_faults(*tmp_path.glob("*.glb")) == ""
    names = ("alone.glb", "asset.glb", "alone.obj", "bare.glb")
    run(blender(), "-c", RENDER, *names, cwd=tmp_path)
    alone, *others = (np.array(Image.open(tmp_path / f"{name}.png"), float) for name in names)
    asset, obj, bare = (np.abs(other - alone)[..., :3].mean() for other in others)
    assert asset < 0.3 * bare and obj < 0.5 * bare


@pytest.mark.parametrize(("suffix", "texture"), [(".glb", None), (".glb", 128), (".obj", 128)])
def test_three_js_shows_it_upright_at_its_size_and_matt(suffix, texture, standing, tmp_path):
    (tmp_path / "three").symlink_to(node_package("three"))
    (tmp_path / "index.html").symlink_to(ROOT / "tests/consumers/web/index.html")
    standing.save(tmp_path / f"rock{suffix}", color="stone", texture=texture)
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server, browser_page() as page:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        page.goto(f"http://127.0.0.1:{server.server_port}/#{suffix}")
        seen = page.wait_for_function("window.seen").json_value()
        picture = np.array(Image.open(io.BytesIO(page.locator("canvas").screenshot())))[..., :3]
        server.shutdown()
    assert (seen["low"][1], seen["high"][1]) == pytest.approx(
        (0, standing.vertices[:, 2].max() / 1e3), abs=1e-8
    )
    assert np.subtract(seen["high"], seen["low"]).max() == pytest.approx(0.04)
    assert (seen["metalness"], seen["bumpy"]) == (0, bool(texture))
    top, bottom = (half[half.any(axis=-1)].mean(axis=0) for half in (picture[:90], picture[110:]))
    assert top[0] > top[2] > 60 and top.sum() > 1.1 * bottom.sum()  # metal would be nearly black


def test_a_texture_brings_back_the_look_of_the_full_mesh(tmp_path):
    Recipe.load("gravel", seed=2).mesh().save(tmp_path / "full.glb")
    light = Recipe.load("gravel", seed=2, faces=1500).mesh()
    light.save(tmp_path / "light.glb")
    light.save(tmp_path / "textured.glb", texture=1024)
    files = ("full.glb", "light.glb", "textured.glb", "-o", "a.png")
    printed = run(blender(), ROOT / "scripts/raking_light.py", *files, cwd=tmp_path)
    without, with_texture = np.array(json.loads(re.search(r"^\[\[.*", printed, re.M)[0]))
    assert with_texture.sum() < without.sum() / 3 and np.all(with_texture < 0.4 * without)
