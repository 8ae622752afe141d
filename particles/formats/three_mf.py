"""3MF: a unit, vertex colours, and the sidecar's arrays as one more part of the package."""

import io
import zipfile
import zlib
from array import array
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, BinaryIO, cast
from xml.parsers import expat

import numpy as np

from particles.errors import ParticlesError, choice
from particles.files.digits import format_rows
from particles.formats import sidecar
from particles.formats.colours import RAMP, Colouring
from particles.formats.output import Output
from particles.mesh import Mesh
from particles.runtime.arrays import Array, Floats
from particles.sphere.limits import MAX_VERTICES

_MODEL, _EXTRAS = "3D/3dmodel.model", "Metadata/particles.npz"
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
_PACKAGING = {
    "[Content_Types].xml": (
        '<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types">'
        '<Default Extension="rels" '
        'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        '<Default Extension="model" '
        'ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/>'
        '<Default Extension="npz" ContentType="application/zip"/></Types>'
    ),
    "_rels/.rels": (
        '<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">'
        f'<Relationship Target="/{_MODEL}" Id="rel0" '
        'Type="http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"/></Relationships>'
    ),
}
_OPENING = (
    '<model unit="{}" xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02" '
    'xmlns:m="http://schemas.microsoft.com/3dmanufacturing/material/2015/02">\n<resources>\n'
)
_CLOSING = '</triangles></mesh></object>\n</resources>\n<build><item objectid="2"/></build></model>'
_MILLIMETRES = {"micron": 1e-3, "millimeter": 1, "centimeter": 10, "meter": 1000}
_MILLIMETRES |= {"inch": 25.4, "foot": 304.8}


def write(mesh: Mesh, output: Output) -> None:
    opening = _XML + _OPENING.format("meter" if mesh.unit == "m" else "millimeter")
    colouring, triangle = Colouring.of(mesh), 'v1="{0}" v2="{1}" v3="{2}"'
    if colouring:
        colours = "".join(f'<m:color color="#{bytes(rgb).hex().upper()}"/>' for rgb in RAMP)
        opening += f'<m:colorgroup id="1">{colours}</m:colorgroup>\n'
        triangle += ' pid="1" p1="{3}" p2="{4}" p3="{5}"'
    default = ' pid="1" pindex="0"' if colouring else ""
    opening += f'<object id="2" type="model"{default}><mesh><vertices>\n'

    def vertices(rows: slice) -> Array:
        return format_rows('<vertex x="{0}" y="{1}" z="{2}"/>\n', mesh.vertices[rows].astype("f4"))

    def triangles(rows: slice) -> Array:
        faces = mesh.faces[rows]
        table = np.c_[faces, colouring.levels(colouring.values[faces])] if colouring else faces
        return format_rows(f"<triangle {triangle}/>\n", table)

    with zipfile.ZipFile(output.open(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as package:
        # Opened by name, a part has a fixed date, so equal meshes give equal files.
        for name, text in _PACKAGING.items():
            with package.open(name, "w") as part:
                part.write((_XML + text).encode())
        with package.open(_MODEL, "w", force_zip64=len(mesh.faces) > 15_000_000) as part:
            part.write(opening.encode())
            output.stream(cast(BinaryIO, part), len(mesh.vertices), vertices)
            part.write(b"</vertices><triangles>\n")
            output.stream(cast(BinaryIO, part), len(mesh.faces), triangles)
            part.write(_CLOSING.encode())
        with package.open(_EXTRAS, "w") as part:
            part.write(sidecar.encode(mesh, mesh.point_data))


@dataclass
class _Object:
    vertices: "array[float]" = field(default_factory=lambda: array("d"))
    faces: "array[int]" = field(default_factory=lambda: array("q"))
    children: list[tuple[str, Floats]] = field(default_factory=list)


def read(path: Path) -> Mesh:
    try:
        with zipfile.ZipFile(path) as package:
            if max(part.file_size for part in package.infolist()) > 200 * path.stat().st_size:
                raise ParticlesError("it unpacks to far more than any mesh of its size")
            if any(part.compress_type not in _METHODS for part in package.infolist()):
                raise ParticlesError("it uses a compression that 3MF does not allow")
            names = package.namelist()
            models = [name for name in names if name.lower().endswith(".model")]
            if len(models) != 1:
                raise ParticlesError(
                    f"it holds {len(models)} model parts, and just one can be read"
                )
            with package.open(models[0]) as part:
                objects, build, unit = _parse(part)
            extras = package.read(_EXTRAS) if _EXTRAS in names else None
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, expat.ExpatError) as error:
        raise ParticlesError("it is not a 3MF package, or it is truncated or damaged") from error
    mesh = _assemble(objects, build)
    if extras:
        return sidecar.decode(mesh, io.BytesIO(extras), f"{_EXTRAS} in {path}")
    return replace(mesh, vertices=mesh.vertices * unit, unit="mm")


def _parse(part: IO[bytes]) -> tuple[dict[str, _Object], _Object, float]:
    """The objects by id, the build as an object with only children, and the unit in mm."""
    objects, build = dict[str, _Object](), _Object()
    current, unit = _Object(), 1.0

    def start(tag: str, values: dict[str, str]) -> None:
        nonlocal current, unit
        match tag.rpartition(":")[2]:
            case "vertex":
                current.vertices.extend(
                    (float(values["x"]), float(values["y"]), float(values["z"]))
                )
            case "triangle":
                current.faces.extend((int(values["v1"]), int(values["v2"]), int(values["v3"])))
            case "object":
                current = objects[values["id"]] = _Object()
            case "model":
                unit = _MILLIMETRES[choice("unit", values.get("unit", "millimeter"), _MILLIMETRES)]
            case "component" | "item" as kind:
                matrix = np.array(values.get("transform", "1 0 0 0 1 0 0 0 1 0 0 0").split(), float)
                owner = build if kind == "item" else current
                owner.children.append((values["objectid"], matrix.reshape(4, 3)))

    def refuse_entities(*_: object) -> None:
        raise ParticlesError("its XML has a DOCTYPE, which 3MF forbids")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, refuse_entities
    parser.ParseFile(part)
    return objects, build, unit


def _assemble(objects: dict[str, _Object], build: _Object) -> Mesh:
    vertices, faces, count = [np.empty((0, 3))], [np.empty((0, 3), int)], 0
    for part, matrix in _placed(objects, build):
        piece = Mesh(np.reshape(part.vertices, (-1, 3)), np.reshape(part.faces, (-1, 3)))
        vertices.append(piece.vertices @ matrix[:3] + matrix[3])
        faces.append(count + piece.faces[:, :: -1 if np.linalg.det(matrix[:3]) < 0 else 1])
        count += len(piece.vertices)
    return Mesh(np.concatenate(vertices), np.concatenate(faces))


def _placed(objects: dict[str, _Object], build: _Object) -> list[tuple[_Object, Floats]]:
    """Each copy of a mesh with its transform, all counted before any is made."""
    placed, pending, vertices, faces = list[tuple[_Object, Floats]](), list(build.children), 0, 0
    for _ in range(10_000):  # components may refer to each other in a loop
        if not pending:
            return placed
        name, matrix = pending.pop()
        part, shift = objects[name], np.outer([0, 0, 0, 1], matrix[3])
        pending += [(child, inner @ matrix[:3] + shift) for child, inner in part.children[:10_001]]
        if part.faces:
            placed.append((part, matrix))
            vertices, faces = vertices + len(part.vertices) // 3, faces + len(part.faces) // 3
        if max(vertices, faces / 2) > MAX_VERTICES or len(pending) > 10_000:
            break
    raise ParticlesError(f"it is over the limit of 10,000 parts or {MAX_VERTICES:,} vertices")
