"""Binary glTF as engines expect it: in metres, with +Y up, normals and a matt material.

Point data go in custom attributes, and the recipe in the asset's extras.
"""

import json
import struct
from pathlib import Path
from typing import Any

import numpy as np

from particles.errors import ParticlesError
from particles.formats import notes
from particles.formats.asset import Asset, Level, Textures, png_bytes
from particles.formats.colours import Colouring
from particles.formats.output import Output
from particles.mesh import Mesh
from particles.mesh.lengths import MILLIMETRES
from particles.mesh.normals import vertex_normals
from particles.runtime.arrays import Array
from particles.runtime.threads import run

EXTRAS = "particles"
Y_UP = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])
"""Rows with z up, times this, have y up."""
# glTF forbids NaN and infinity, so these stand for them.
NAN, INFINITY = float(np.float32(-3e38)), float(np.finfo(np.float32).max)

_COMPONENTS = {"uint16": 5123, "uint32": 5125, "float32": 5126}
_VERTICES, _INDICES = 34962, 34963
_LINEAR, _MIPMAPPED, _CLAMPED = 9729, 9987, 33071
_UNSEEN = {
    "name": "collider",
    "alphaMode": "MASK",
    "pbrMetallicRoughness": {"baseColorFactor": [1, 1, 1, 0], "metallicFactor": 0},
}


def metres(unit: str | None) -> float:
    return MILLIMETRES[unit] / 1000 if unit else 1.0


def read(path: Path) -> Mesh:
    from particles.formats import glb_reader  # it needs trimesh, and writing does not

    return glb_reader.read(path)


def write(mesh: Mesh, output: Output) -> None:
    names = {_attribute(name): name for name in mesh.point_data}
    if len(names) < len(mesh.point_data):
        raise ParticlesError("GLB cannot hold two arrays whose names differ only in case")
    asset, document = output.asset or Asset([Level(mesh)]), _Document()
    material = document.add("materials", _material(asset.textures, document, output.threads))
    colouring = None if asset.textures else Colouring.of(mesh, output.color)
    # Unity groups levels by their ending. Unreal knows a collider by its start, Godot by its end.
    nodes = (
        [f"particle_LOD{k}" for k in range(len(asset.levels))] if asset.levels[1:] else ["particle"]
    )
    for node, level in zip(nodes, asset.levels, strict=True):
        _add_level(document, node, level, colouring, material)
    if asset.collider:
        unseen = document.add("materials", _UNSEEN)
        _add_level(document, f"UCX_{nodes[0]}_00-convcolonly", Level(asset.collider), None, unseen)
    extras = {
        "notes": notes.comments(mesh),
        "names": names,
        "node": nodes[0],
        "vertices": len(mesh.vertices),
    }
    output.open().writelines(document.packed({EXTRAS: extras}))


def preview(mesh: Mesh, colouring: Colouring) -> bytes:
    """The least that a page needs: z up, in the unit ball, and with normals left for it to find."""
    document, columns = _Document(), np.ascontiguousarray(mesh.vertices.T)
    columns -= (columns.min(axis=1) + columns.max(axis=1))[:, None] / 2
    columns = (columns / np.sqrt(np.einsum("iv,iv->v", columns, columns).max())).astype(np.float32)
    bounds = {"min": columns.min(axis=1).tolist(), "max": columns.max(axis=1).tolist()}
    attributes = {
        "POSITION": document.accessor(columns.T, **bounds),
        # With none at all, three.js would shade each face flat.
        "NORMAL": document.accessor(np.tile(np.array([0, 0, 1], "f4"), (len(mesh.vertices), 1))),
        "COLOR_0": document.accessor(_colours(colouring, colouring.values), normalized=True),
    }
    material = document.add("materials", _material(None, document, 1))
    _add_node(document, "particle", attributes, mesh.faces, len(mesh.vertices), material)
    return b"".join(document.packed({}))


class _Document:
    def __init__(self) -> None:
        self._tree: dict[str, Any] = {}
        self._chunks: list[Any] = []
        self._length = 0

    def add(self, kind: str, entry: dict[str, Any]) -> int:
        self._tree.setdefault(kind, []).append(entry)
        return len(self._tree[kind]) - 1

    def view(self, content: Any, **more: int) -> int:
        view = {"buffer": 0, "byteOffset": self._length, "byteLength": len(content), **more}
        self._chunks += [content, bytes(-len(content) % 4)]
        self._length += len(content) + -len(content) % 4
        return self.add("bufferViews", view)

    def accessor(self, values: Array, target: int = _VERTICES, **more: Any) -> int:
        kind = "SCALAR" if values.ndim == 1 else f"VEC{values.shape[1]}"
        view = self.view(
            np.ascontiguousarray(values).reshape(-1).view(np.uint8).data, target=target
        )
        entry = {"bufferView": view, "componentType": _COMPONENTS[values.dtype.name], "type": kind}
        return self.add("accessors", entry | {"count": len(values), **more})

    def packed(self, extras: dict[str, Any]) -> list[Any]:
        tree = self._tree | {
            "asset": {"version": "2.0", "generator": "particles", "extras": extras}
        }
        tree |= {"scene": 0, "scenes": [{"nodes": list(range(len(tree["nodes"])))}]}
        text = json.dumps(tree | {"buffers": [{"byteLength": self._length}]}).encode()
        text += b" " * (-len(text) % 4)
        if (length := 28 + len(text) + self._length) >= 2**32:
            raise ParticlesError("a GLB holds at most 4 GB; use fewer faces")
        start = struct.pack("<4sIII4s", b"glTF", 2, length, len(text), b"JSON")
        return [start, text, struct.pack("<I4s", self._length, b"BIN"), *self._chunks]


def _add_level(
    document: _Document, name: str, level: Level, colouring: Colouring | None, material: int
) -> None:
    mesh, cut = level.mesh, level.unwrapped
    rows = cut.originals if cut else slice(None)
    points = _upright(mesh.vertices[rows] * metres(mesh.unit))
    bounds = {"min": points.min(axis=0).tolist(), "max": points.max(axis=0).tolist()}
    arrays = {"NORMAL": _upright(cut.normals if cut else vertex_normals(mesh.vertices, mesh.faces))}
    if cut:
        arrays["TANGENT"] = np.column_stack([_upright(cut.tangents), np.ones(len(points), "f4")])
        arrays["TEXCOORD_0"] = (cut.uvs * [1, -1] + [0, 1]).astype(np.float32)
    arrays |= {_attribute(key): _finite(values[rows]) for key, values in mesh.point_data.items()}
    attributes = {"POSITION": document.accessor(points, **bounds)}
    attributes |= {key: document.accessor(values) for key, values in arrays.items()}
    if colouring:
        values = mesh.point_data.get(colouring.name, colouring.values[: len(points)])
        attributes["COLOR_0"] = document.accessor(_colours(colouring, values), normalized=True)
    _add_node(document, name, attributes, cut.faces if cut else mesh.faces, len(points), material)


def _colours(colouring: Colouring, values: Array) -> Array:
    """Vertex colours are linear, and the ramp is in sRGB."""
    linear = np.c_[(colouring.ramp / 255) ** 2.2, np.ones(256)] * 65535
    return np.take(linear.round().astype(np.uint16), colouring.levels(values), axis=0)


def _add_node(
    document: _Document,
    name: str,
    attributes: dict[str, int],
    faces: Array,
    vertices: int,
    material: int,
) -> None:
    corners = faces.astype("u2" if vertices < 65535 else "u4")
    indices = document.accessor(corners.ravel(), _INDICES)
    primitive = {"attributes": attributes, "indices": indices, "material": material}
    document.add(
        "nodes",
        {"name": name, "mesh": document.add("meshes", {"name": name, "primitives": [primitive]})},
    )


def _material(
    textures: Textures | None, document: _Document, threads: int | None
) -> dict[str, Any]:
    if textures is None:
        return {
            "name": "particle",
            "pbrMetallicRoughness": {"metallicFactor": 0, "roughnessFactor": 0.85},
        }
    filters = {"magFilter": _LINEAR, "minFilter": _MIPMAPPED, "wrapS": _CLAMPED, "wrapT": _CLAMPED}
    sampler, added = document.add("samplers", filters), []

    def add(png: bytes) -> None:
        image = document.add("images", {"bufferView": document.view(png), "mimeType": "image/png"})
        added.append({"index": document.add("textures", {"source": image, "sampler": sampler})})

    # glTF reads occlusion from red, roughness from green and metal from blue.
    packed = np.dstack([textures.occlusion, textures.roughness, np.zeros_like(textures.roughness)])
    run(png_bytes, [textures.normal, textures.color, packed], threads, then=add)
    normal, color, surface = added
    matt = {"baseColorTexture": color, "metallicRoughnessTexture": surface, "metallicFactor": 0}
    return {
        "name": "particle",
        "pbrMetallicRoughness": matt,
        "normalTexture": normal,
        "occlusionTexture": surface,
    }


def _upright(vectors: Array) -> Array:
    return np.asarray(np.einsum("vi,ij->vj", vectors, Y_UP).astype(np.float32))


def _finite(values: Array) -> Array:
    with np.errstate(over="ignore"):
        singles = values.astype(np.float32)
    return np.nan_to_num(singles, nan=NAN, posinf=INFINITY, neginf=-INFINITY)


def _attribute(name: str) -> str:
    return "_" + notes.encoded_name(name).upper()
