"""An OBJ's material library, and the pictures that it names."""

import zlib
from urllib.parse import quote

import numpy as np

from particles.formats.asset import Textures, png_bytes
from particles.formats.colours import Colouring
from particles.formats.output import Output
from particles.formats.srgb import as_bytes, from_linear
from particles.runtime.arrays import Array

RAMP_ROWS = 4
RAMP_ROW = 0.5
"""The second texture coordinate, at which the picture holds the ramp."""
BASE_ROW = 0.125
"""That at which it holds the one colour of a flat base."""

_TEXELS = 2048
_LONGEST_STEM = 200
_AS_SRGB = as_bytes(from_linear(np.arange(256) / 255))


def file_name(stem: str) -> str:
    return f"{_safe_stem(stem)}.mtl"


def write_ramp(colouring: Colouring, on_base: Array, output: Output) -> None:
    """Textures repeat, so the picture stands for the coordinates from 2 to 3."""
    dimensions = 2 + (np.arange(_TEXELS) + 0.5) / _TEXELS
    dimensions[-4:] = 2  # a lookup at exactly 2 also draws on the far edge
    picture = np.tile(colouring.ramp[colouring.levels(dimensions)], (RAMP_ROWS, 1, 1))
    if on_base.any():
        picture[-1] = colouring.palette[colouring.indices(on_base)[0]]
    ramp = _written(output, "ramp", picture)
    _write(output, colouring.name, ["Ks 0 0 0", "illum 1", f"map_Kd {ramp}"])


def write_textures(textures: Textures, name: str, output: Output) -> None:
    """Tools differ on the keywords, so each gets lines that the others pass over.

    three.js takes `norm`. Blender takes only `map_Bump` and `map_Pr`, and decodes both as sRGB,
    so it gets copies that are encoded to match. No tool has a keyword for the occlusion.
    """
    _written(output, "occlusion", textures.occlusion)
    _written(output, "roughness", textures.roughness)
    lines = [
        "Ks 0 0 0",  # Godot would take a specular colour for metal
        "Pm 0",
        "illum 2",
        f"map_Kd {_written(output, 'color', textures.color)}",
        f"norm {_written(output, 'normal', textures.normal)}",
        f"map_Bump -bm 1 {_written(output, 'normal_as_srgb', _AS_SRGB[textures.normal])}",
        f"map_Pr {_written(output, 'roughness_as_srgb', _AS_SRGB[textures.roughness])}",
    ]
    _write(output, name, lines)


def _written(output: Output, role: str, image: Array) -> str:
    """Write a picture beside the OBJ, and give its name."""
    name = f"{_safe_stem(output.path.stem)}_{role}.png"
    output.files.open(output.path.with_name(name)).write(png_bytes(image))
    return name


def _write(output: Output, name: str, lines: list[str]) -> None:
    text = "\n".join([f"newmtl {name}", "Ka 0 0 0", "Kd 1 1 1", *lines, ""])
    output.files.open(output.path.with_name(file_name(output.path.stem))).write(text.encode())


def _safe_stem(stem: str) -> str:
    """Many readers end a file's name at the first space, and differ on its encoding."""
    safe = quote(stem, safe="", errors="surrogateescape").replace("%", "_")
    if len(safe) > _LONGEST_STEM:  # an encoded letter can take twelve bytes
        return f"{safe[: _LONGEST_STEM - 9]}_{zlib.crc32(safe.encode()):08x}"
    return safe
