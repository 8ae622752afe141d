import json

import numpy as np
import pytest
from PIL import Image

import particles
from outside import ROOT, blender, run

READ_BACK = """
import bpy, json, sys
found = {}
for suffix, importer in dict(
    ply=bpy.ops.wm.ply_import, glb=bpy.ops.import_scene.gltf, obj=bpy.ops.wm.obj_import
).items():
    bpy.ops.wm.read_factory_settings(use_empty=True)
    importer(filepath=f"rock.{suffix}")
    mesh = next(each.data for each in bpy.data.objects if each.type == "MESH")
    found[suffix] = {"radii": [v.co.length for v in mesh.vertices], "faces": len(mesh.polygons)}
    for attribute in mesh.attributes:
        if attribute.data_type == "FLOAT":
            found[suffix][attribute.name] = [item.value for item in attribute.data]
texture = next(n for n in mesh.materials[0].node_tree.nodes if n.type == "TEX_IMAGE")
width, pixels = texture.image.size[0], list(texture.image.pixels)
us = [item.uv[0] for item in mesh.uv_layers[0].data]
found["obj"]["ends"] = [pixels[4 * int(u % 1 * width) :][:3] for u in (min(us), max(us))]
found["obj"]["wired"] = [texture.extension, texture.outputs[0].links[0].to_socket.name]
json.dump(found, open("found.json", "w"))
"""


def test_blender_reads_the_attribute_and_the_texture(rock, tmp_path):
    for suffix in ("ply", "glb", "obj"):
        rock.save(tmp_path / f"rock.{suffix}")
    run(blender(), "-c", READ_BACK, cwd=tmp_path)
    found = json.loads((tmp_path / "found.json").read_text())
    for suffix, name in (("ply", "hausdorff_dimension"), ("glb", "_HAUSDORFF_DIMENSION")):
        assert found[suffix]["faces"] == len(rock.faces)
        np.testing.assert_allclose(
            found[suffix]["radii"], np.linalg.norm(rock.vertices, axis=1), 1e-6
        )
        np.testing.assert_array_equal(found[suffix][name], rock.point_data["hausdorff_dimension"])
    assert found["obj"]["wired"] == ["REPEAT", "Base Color"]
    np.testing.assert_allclose(
        255 * np.array(found["obj"]["ends"]), [[68, 1, 84], [253, 231, 37]], atol=4
    )


@pytest.mark.parametrize("suffix", ["ply", "glb"])
def test_cycles_colours_by_the_attribute(suffix, tmp_path):
    model = particles.Model(dimension="2.1 + 0.3*(x > 0)", std=0.01)
    model.sample(0).mesh("icosphere:4").save(tmp_path / f"a.{suffix}")
    script = ROOT / "scripts" / "blender_render.py"
    run(
        blender(),
        script,
        f"a.{suffix}",
        "-o",
        "a.png",
        "--pixels",
        "100",
        "--samples",
        "4",
        cwd=tmp_path,
    )
    picture = np.array(Image.open(tmp_path / "a.png")).astype(int)
    warmth = picture[20:45, :, 0] - picture[20:45, :, 2]
    assert warmth[:, 30:45].mean() < 0 and warmth[:, 55:70].mean() > 30
