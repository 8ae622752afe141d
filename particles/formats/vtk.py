"""VTK's formats, through PyVista. The first array is the active scalar."""

import codecs
import re
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import unquote

import numpy as np
import pyvista
from vtkmodules import vtkIOXML

from particles.errors import ParticlesError
from particles.formats import notes, polygons
from particles.formats.output import Output
from particles.formats.text import plain, wide_encoding
from particles.mesh import Mesh

# Bytes, since a string array makes meshio's reader exit.
_NOTES = "particles_notes"
_BEST_COMPRESSION = 1100  # deflate reaches 1032 to 1


def write(mesh: Mesh, output: Output) -> None:
    data = {notes.encoded_name(name): values for name, values in mesh.point_data.items()}
    dataset = replace(mesh, point_data=data).to_pyvista()
    if output.path.suffix.lower() == ".vtu":
        surface = dataset
        dataset = pyvista.UnstructuredGrid({pyvista.CellType.TRIANGLE: mesh.faces}, surface.points)
        dataset.GetPointData().ShallowCopy(surface.GetPointData())
    if lines := notes.comments(mesh):
        dataset.field_data[_NOTES] = np.frombuffer("\n".join(lines).encode(), np.uint8).copy()
    write_dataset(dataset, output.open(), ascii=output.ascii)


def write_dataset(dataset: Any, file: BinaryIO, *, ascii: bool = False) -> None:
    """Write through a string, because VTK's own file output does not raise when it fails."""
    writer = getattr(vtkIOXML, f"vtkXML{type(dataset).__name__}Writer")()
    writer.SetInputData(dataset)
    writer.SetDataMode(writer.Ascii if ascii else writer.Binary)
    writer.SetCompressionLevel(1)
    writer.SetHeaderTypeToUInt64()
    writer.WriteToOutputStringOn()
    if not writer.Write():
        raise ParticlesError("VTK could not encode the data")
    file.write(writer.GetOutputString().encode())


def read(path: Path) -> Mesh:
    raw = path.read_bytes()
    _check_claims(raw)
    with tempfile.TemporaryDirectory() as folder:
        if wide_encoding(raw) or raw.startswith(codecs.BOM_UTF8):  # VTK takes neither
            path = Path(folder, "plain" + path.suffix)
            path.write_bytes(plain(raw))
        dataset = _read_dataset(path)
    lines = np.asarray(dataset.field_data.get(_NOTES, []), np.uint8).tobytes().decode("latin-1")
    surface = _surface(dataset)
    data = {
        unquote(name): np.array(values)
        for name, values in surface.point_data.items()
        if values.ndim == 1 and values.dtype.kind in "fiub" and not name.startswith("vtk")
    }
    faces = np.array(surface.regular_faces) if surface.n_cells else np.empty((0, 3), int)
    return Mesh(np.array(surface.points), faces, data, **notes.from_comments(lines.split("\n")))


def _read_dataset(path: Path) -> Any:
    damaged = ParticlesError("VTK cannot read it: it is truncated or damaged")
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            pyvista.vtk_verbosity("off"),
            pyvista.VtkErrorCatcher(send_to_logging=False) as caught,
        ):
            dataset = pyvista.read(path, force_ext=path.suffix.lower())
    except (OSError, RuntimeError, TypeError, AttributeError) as error:
        raise damaged from error
    if caught.events or not dataset.n_points:
        raise damaged
    return dataset


def _check_claims(raw: bytes) -> None:
    slack = _BEST_COMPRESSION if b"compressor=" in raw[:1000] else 1
    claims = rb'NumberOf(Points|Cells|Polys)="\s*(-?\d+)|\n(POINTS|CELLS|POLYGONS) +(-?\d+)'
    for match in re.finditer(claims, raw):
        what = "vertices" if (match[1] or match[3]).lower() == b"points" else "faces"
        polygons.check_count(what, int(match[2] or match[4]), 3, len(raw) * slack)


def _surface(dataset: Any) -> Any:
    """The dataset's boundary as triangles. A set of triangles keeps its points' order."""
    polygonal = isinstance(dataset, pyvista.PolyData)
    if polygonal or isinstance(dataset, pyvista.UnstructuredGrid):
        # VTK trusts indices, and would crash on a wrong one.
        cells = (dataset.GetPolys(), dataset.GetStrips()) if polygonal else (dataset.GetCells(),)
        for array in filter(None, cells):
            indices = pyvista.convert_array(array.GetConnectivityArray())
            if indices.size and not 0 <= indices.min() <= indices.max() < dataset.n_points:
                raise ParticlesError("a cell has a vertex index that is out of range")
            if not array.IsValid():
                raise ParticlesError("its cells are damaged")
    if not polygonal:
        if np.all(getattr(dataset, "celltypes", 0) == pyvista.CellType.TRIANGLE):
            surface = pyvista.PolyData(dataset.points, faces=dataset.cells)
            surface.point_data.update(dataset.point_data)
            return surface
        dataset = dataset.extract_surface(algorithm="dataset_surface")
    return dataset if dataset.is_all_triangles else dataset.triangulate(pass_lines=False)
