"""Render particles with Blender's Cycles, in a material driven by `hausdorff_dimension`.

Run it with a Python that has bpy, or inside Blender:

    python blender_render.py rock.ply -o rock.png
    blender --background --python blender_render.py -- rock.ply -o rock.png

Several PLY or GLB files are laid out in rows. One with textures keeps its own material.
"""

import argparse
import math
import sys
from pathlib import Path

import bpy
import numpy as np

# From smooth to rough: wet slate, grey, ochre, pale sandstone.
COLOURS = ((0.02, 0.04, 0.065), (0.085, 0.095, 0.1), (0.27, 0.12, 0.045), (0.5, 0.36, 0.21))

STEP = 2.1  # between neighbours in a row, each 2 wide
ROW_STEP = 4.9  # on the floor, which the camera sees at a slant
TILT = math.radians(68)  # of the camera, from straight down


def load(path: Path) -> bpy.types.Object:
    if path.suffix.lower() == ".glb":
        bpy.ops.import_scene.gltf(filepath=str(path))
    else:
        bpy.ops.wm.ply_import(filepath=str(path))
    return next(each for each in bpy.context.selected_objects if each.type == "MESH")


def material(particle: bpy.types.Object) -> bpy.types.Material:
    """Colour and gloss both follow the dimension, over the range that this particle has."""
    # glTF names the attribute _HAUSDORFF_DIMENSION.
    attribute = next((a for a in particle.data.attributes if "dimension" in a.name.lower()), None)
    if attribute is None:
        sys.exit(f"{particle.name} has no dimension attribute")
    values = np.empty(len(attribute.data), np.float32)
    attribute.data.foreach_get("value", values)

    made = bpy.data.materials.new("dimension")
    if made.node_tree is None:  # before Blender 5
        made.use_nodes = True
    nodes, link = made.node_tree.nodes, made.node_tree.links.new
    source, ramp = nodes.new("ShaderNodeAttribute"), nodes.new("ShaderNodeValToRGB")
    source.attribute_name = attribute.name
    share, gloss = nodes.new("ShaderNodeMapRange"), nodes.new("ShaderNodeMapRange")
    low, high = (values.min(), values.max()) if np.ptp(values) else (2, 3)
    share.inputs["From Min"].default_value, share.inputs["From Max"].default_value = low, high
    gloss.inputs["To Min"].default_value, gloss.inputs["To Max"].default_value = 0.35, 0.9
    stops = ramp.color_ramp.elements
    for place in (0.4, 0.7):
        stops.new(place)
    for stop, colour in zip(stops, COLOURS, strict=True):
        stop.color = (*colour, 1)
    shader = nodes["Principled BSDF"]
    link(source.outputs["Fac"], share.inputs["Value"])
    link(share.outputs["Result"], ramp.inputs["Fac"])
    link(share.outputs["Result"], gloss.inputs["Value"])
    link(ramp.outputs["Color"], shader.inputs["Base Color"])
    link(gloss.outputs["Result"], shader.inputs["Roughness"])
    return made


def place(particle: bpy.types.Object, x: float, y: float, width: float) -> None:
    """Stand the particle on the floor."""
    points = np.empty((len(particle.data.vertices), 3), np.float32)
    particle.data.vertices.foreach_get("co", points.ravel())
    low, high = points.min(axis=0), points.max(axis=0)
    scale = width / (high - low).max()
    particle.scale = (scale,) * 3
    particle.location = (
        x - scale * (low[0] + high[0]) / 2,
        y - scale * (low[1] + high[1]) / 2,
        -scale * low[2],
    )
    particle.data.shade_smooth()


def stage(width: float) -> None:
    scene = bpy.context.scene
    bpy.ops.mesh.primitive_plane_add(size=400)
    floor = bpy.data.materials.new("floor")
    floor.diffuse_color = (0.012, 0.013, 0.016, 1)
    if floor.node_tree:
        floor.node_tree.nodes["Principled BSDF"].inputs[
            "Base Color"
        ].default_value = floor.diffuse_color
        floor.node_tree.nodes["Principled BSDF"].inputs["Specular IOR Level"].default_value = 0
    bpy.context.object.data.materials.append(floor)
    # (tilt from the zenith, heading, strength, colour): a low warm key, a cool rim and a fill.
    suns = (
        (50, -72, 4.6, (1, 0.93, 0.84)),
        (62, 140, 2.2, (0.6, 0.75, 1)),
        (60, 40, 0.5, (1, 1, 1)),
    )
    for tilt, heading, strength, colour in suns:
        bpy.ops.object.light_add(
            type="SUN", rotation=(math.radians(tilt), 0, math.radians(heading))
        )
        light = bpy.context.object.data
        light.energy, light.color, light.angle = strength, colour, 0.2
    bpy.ops.object.camera_add(location=(0, -40, 17), rotation=(TILT, 0, 0))
    scene.camera = bpy.context.object
    scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", width


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("meshes", nargs="+", type=Path)
    parser.add_argument("-o", "--output", type=Path, required=True, help="a .png or .jpg")
    parser.add_argument("--pixels", type=int, default=900, help="the picture's width")
    parser.add_argument("--samples", type=int, default=48)
    parser.add_argument("--columns", type=int, help="start a new row after so many")
    parser.add_argument(
        "--zoom", type=float, default=1, help="show only the middle, this much larger"
    )
    args = parser.parse_args(sys.argv[sys.argv.index("--") + 1 if "--" in sys.argv else 1 :])

    bpy.ops.wm.read_factory_settings(use_empty=True)
    columns = args.columns or len(args.meshes)
    rows = math.ceil(len(args.meshes) / columns)
    for index, path in enumerate(args.meshes):
        particle = load(path)
        if not particle.data.uv_layers:
            particle.data.materials.clear()
            particle.data.materials.append(material(particle))
        row, column = divmod(index, columns)
        place(particle, STEP * (column - (columns - 1) / 2), ROW_STEP * ((rows - 1) / 2 - row), 2.0)
    width = STEP * columns + 0.4
    height = 2.25 + (rows - 1) * ROW_STEP * math.cos(TILT)
    stage(width / args.zoom)
    scene = bpy.context.scene
    scene.render.engine, scene.cycles.samples = "CYCLES", args.samples
    scene.view_settings.view_transform = "Standard"
    scene.render.resolution_x = args.pixels
    scene.render.resolution_y = round(args.pixels * height / width)
    scene.render.image_settings.file_format = "PNG" if args.output.suffix == ".png" else "JPEG"
    scene.render.filepath = str(args.output.resolve())
    bpy.ops.render.render(write_still=True)


if __name__ == "__main__":
    main()
