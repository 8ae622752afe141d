"""Render GLB files of one body in grey under a low light, from three sides, with Blender's Cycles.

    python raking_light.py full.glb light.glb textured.glb -o sheet.png

The sheet has a column for each file. It prints each later file's mean difference in linear light
from the first, on each side, as JSON.
"""

import argparse
import json
import math
from pathlib import Path

import bpy
import numpy as np
from mathutils import Euler, Vector

SIDES = ((70, 0), (100, 130), (30, 250))  # the camera's tilt from the zenith, and its heading


def grey(material: bpy.types.Material) -> None:
    """Only the normal map is left to tell the files apart."""
    shader = next(node for node in material.node_tree.nodes if node.type == "BSDF_PRINCIPLED")
    for name, value in (("Base Color", (0.45, 0.42, 0.38, 1)), ("Roughness", 0.9), ("Metallic", 0)):
        for link in shader.inputs[name].links:
            material.node_tree.links.remove(link)
        shader.inputs[name].default_value = value


def views(
    path: Path, pixels: int, size: float | None, scratch: Path
) -> tuple[list[np.ndarray], float]:
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.ops.import_scene.gltf(filepath=str(path))
    scene, body = bpy.context.scene, bpy.context.selected_objects[0]
    size = size or max(body.dimensions)
    body.scale = (1 / size,) * 3
    grey(body.data.materials[0])
    bpy.ops.object.light_add(type="SUN")
    sun = bpy.context.object
    sun.data.energy = 5
    bpy.ops.object.camera_add()
    camera = scene.camera = bpy.context.object
    camera.data.type, camera.data.ortho_scale = "ORTHO", 1.2
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 12, False
    scene.cycles.max_bounces, scene.view_settings.view_transform = 0, "Standard"
    scene.render.resolution_x = scene.render.resolution_y = pixels
    scene.render.filepath, pictures = str(scratch), []
    for tilt, heading in SIDES:
        turn = Euler((math.radians(tilt), 0, math.radians(heading))).to_matrix()
        camera.location, camera.rotation_euler = turn @ Vector((0, 0, 5)), turn.to_euler()
        sun.rotation_euler = (turn @ Euler((-0.4, -math.radians(60), 0)).to_matrix()).to_euler()
        bpy.ops.render.render(write_still=True)
        pictures.append(np.reshape(bpy.data.images.load(str(scratch)).pixels, (pixels, pixels, 4)))
    return pictures, size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("meshes", nargs="+", type=Path)
    parser.add_argument("-o", "--output", type=Path, required=True, help="a .png")
    parser.add_argument("--pixels", type=int, default=420, help="the width of each view")
    args = parser.parse_args()
    output, columns, size = args.output.resolve(), [], None
    for path in args.meshes:
        pictures, size = views(path, args.pixels, size, output)
        columns.append(np.array(pictures))
    sheet = np.concatenate([np.concatenate(column[::-1]) for column in columns], axis=1)
    image = bpy.data.images.new("sheet", sheet.shape[1], sheet.shape[0])
    image.pixels, image.filepath_raw = sheet.ravel(), str(output)
    image.save()
    gaps = [np.abs(each**2.2 - columns[0] ** 2.2).mean(axis=(1, 2, 3)) for each in columns[1:]]
    print(json.dumps(np.array(gaps).tolist()))


if __name__ == "__main__":
    main()
