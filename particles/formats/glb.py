"""Binary glTF, through trimesh: point data as custom attributes, and the recipe in the extras."""

import io
import json
import logging
import struct
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import trimesh

from particles.errors import ParticlesError
from particles.formats import claims, notes
from particles.formats.colours import RAMP, Colouring
from particles.formats.output import Output
from particles.mesh import Mesh
from particles.runtime.arrays import Array

_EXTRAS = "particles"
_UNREADABLE = "the file is damaged, or uses a compression such as Draco"
_TRIANGLE_FAN = 6
# glTF forbids NaN and infinity, so these stand for them.
_NAN, _INFINITY = float(np.float32(-3e38)), float(np.finfo(np.float32).max)
# glTF's vertex colours are linear, and the ramp is in sRGB.
_LINEAR_RAMP = (
    np.column_stack([255 * (RAMP / 255) ** 2.2, np.full(256, 255)]).round().astype(np.uint8)
)


def write(mesh: Mesh, output: Output) -> None:
    names = {_attribute(name): name for name in mesh.point_data}
    if len(names) < len(mesh.point_data):
        raise ParticlesError("GLB cannot hold two arrays whose names differ only in case")
    surface = trimesh.Trimesh(mesh.vertices, mesh.faces, process=False)
    for attribute, name in names.items():
        surface.vertex_attributes[attribute] = _finite(mesh.point_data[name])
    if colouring := Colouring.of(mesh):
        surface.visual.vertex_colors = _LINEAR_RAMP[colouring.levels(colouring.values)]

    def annotate(tree: dict[str, Any]) -> None:
        tree["asset"]["extras"] = {_EXTRAS: {"notes": notes.comments(mesh), "names": names}}

    scene = trimesh.Scene({"particle": surface})
    content = trimesh.exchange.gltf.export_glb(
        scene, include_normals=False, tree_postprocessor=annotate
    )
    output.open().write(content)


def _finite(values: Array) -> Array:
    with np.errstate(over="ignore"):
        singles = values.astype(np.float32)
    return np.nan_to_num(singles, nan=_NAN, posinf=_INFINITY, neginf=-_INFINITY)


def _restored(values: Array) -> Array:
    if values.dtype != np.float32:
        return values
    values = np.where(np.abs(values) == _INFINITY, np.copysign(np.inf, values), values)
    return np.where(values == _NAN, np.float32("nan"), values)


def _attribute(name: str) -> str:
    return "_" + notes.encoded_name(name).upper()


def read(path: Path) -> Mesh:
    tree = _checked_header(path)
    with path.open("rb") as file:
        raw = file.read(int.from_bytes(file.peek(12)[8:12], "little"))
    logging.getLogger("trimesh").addHandler(_SILENCE)
    try:
        # From bytes and without materials, so that no other file or address is opened.
        scene = trimesh.load_scene(io.BytesIO(raw), "glb", process=False, skip_materials=True)
        placed = [scene.graph[node] for node in scene.graph.nodes_geometry]
        parts = [(matrix, scene.geometry[name]) for matrix, name in placed]
        extras = tree["asset"].get("extras", {}).get(_EXTRAS, {})
        names, lines = dict(extras.get("names", {})), list(map(str, extras.get("notes", ())))
    except Exception as error:  # trimesh raises whatever its parser happens to meet
        raise ParticlesError(_UNREADABLE) from error
    parts = [(matrix, part) for matrix, part in parts if isinstance(part, trimesh.Trimesh)]
    if not parts:
        raise ParticlesError("the mesh has no faces")
    # Nodes may place one mesh any number of times.
    claims.check_limit("vertices", sum(len(part.vertices) for _, part in parts))
    claims.check_limit("faces", sum(len(part.faces) for _, part in parts))
    if not all(part.vertices.any() and part.faces.any() for _, part in parts if len(part.faces)):
        raise ParticlesError(_UNREADABLE)  # trimesh puts zeros for what it cannot decode
    pieces = [_piece(matrix, part) for matrix, part in parts]
    starts = np.cumsum([0] + [len(piece.vertices) for piece in pieces[:-1]])
    data = {
        str(names.get(key, unquote(key[1:]).lower())): np.concatenate(
            [p.point_data[key] for p in pieces]
        )
        for key in [*names, *pieces[0].point_data]
        if all(key in piece.point_data for piece in pieces)
    }
    vertices = np.concatenate([piece.vertices for piece in pieces])
    faces = np.concatenate(
        [piece.faces + start for piece, start in zip(pieces, starts, strict=True)]
    )
    return Mesh(vertices, faces, data, **notes.from_comments(lines))


_SILENCE = logging.NullHandler()


def _piece(matrix: Any, part: Any) -> Mesh:
    data = {
        key: _restored(np.ravel(values))
        for key, values in part.vertex_attributes.items()
        if key.startswith("_") and np.size(values) == len(part.vertices)
    }
    faces = part.faces[:, ::-1] if np.linalg.det(matrix) < 0 else part.faces
    return Mesh(np.array(part.vertices) @ matrix[:3, :3].T + matrix[:3, 3], np.array(faces), data)


def _checked_header(path: Path) -> Any:
    size = path.stat().st_size
    with path.open("rb") as file:
        start = file.read(20)
        if start[:4] != b"glTF":
            raise ParticlesError("it does not start with 'glTF', so it is not a GLB file")
        length, json_length = struct.unpack("<II", start[8:16])
        claims.check_count("bytes", max(length, json_length), 1, size)
        text = file.read(json_length)
    try:
        tree = json.loads(text)
        counts = [int(accessor["count"]) for accessor in tree.get("accessors", ())]
        claims.check_count("values", max(counts, default=0), 1, size)
        _check_features(tree)
    except (TypeError, AttributeError, RecursionError) as error:
        raise ParticlesError("its header is damaged") from error
    return tree


def _check_features(tree: Any) -> None:
    """Refuse what trimesh would pass over, and so give another shape."""
    if any("base64," not in buffer.get("uri", "base64,") for buffer in tree.get("buffers", ())):
        raise ParticlesError("its data is in another file; export it as one GLB")
    for mesh in tree.get("meshes", ()):
        for primitive in mesh["primitives"]:
            if primitive.get("mode") == _TRIANGLE_FAN:
                raise ParticlesError("it has triangle fans; export it with plain triangles")
            if (points := primitive["attributes"].get("POSITION")) is not None:
                claims.check_limit("vertices", tree["accessors"][points]["count"])
            for at in {primitive["attributes"].get("POSITION"), primitive.get("indices")} - {None}:
                if "sparse" in tree["accessors"][at] or tree["accessors"][at].get("normalized"):
                    raise ParticlesError("its geometry is sparse or quantized; export it plain")
