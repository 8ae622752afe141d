"""The table from suffix to format.

A format's module has `read(path) -> Mesh`, `write(mesh, output)`, or both.
"""

import struct
from collections.abc import Collection
from importlib import import_module
from pathlib import Path

from particles.errors import ParticlesError, flag, shown
from particles.formats.atomic import Files, PathLike, Transaction, check_output
from particles.formats.output import Output
from particles.formats.text import reading
from particles.mesh import Mesh

WRITERS = {".ply": "ply", ".obj": "obj", ".stl": "stl", ".vtp": "vtk", ".vtu": "vtk", ".glb": "glb"}
WRITERS[".3mf"] = "three_mf"
READERS = WRITERS | {".off": "off", ".vtk": "vtk", ".tab": "obj"}


def checked_suffix(path: PathLike, known: Collection[str]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in known:
        found = f"unknown suffix {shown(suffix)}" if suffix else "no suffix"
        raise ParticlesError(f"{path}: {found}; use one of {', '.join(known)}")
    return suffix


def checked_output(path: PathLike, known: Collection[str]) -> str:
    """Refuse, before any work, a file that could not be written. Returns its suffix."""
    suffix = checked_suffix(path, known)
    check_output(path)
    return suffix


def write(
    mesh: Mesh,
    path: PathLike,
    files: Files,
    *,
    ascii: bool = False,
    sidecar: bool = True,
    threads: int | None = None,
) -> None:
    module = import_module(f"particles.formats.{WRITERS[checked_suffix(path, WRITERS)]}")
    options = flag("ascii", ascii), flag("sidecar", sidecar), threads
    module.write(mesh, Output(Path(path), files, *options))


def save(
    mesh: Mesh,
    path: PathLike,
    *,
    ascii: bool = False,
    sidecar: bool = True,
    threads: int | None = None,
) -> None:
    with Transaction() as files:
        write(mesh, path, files, ascii=ascii, sidecar=sidecar, threads=threads)


def load(path: PathLike) -> Mesh:
    """Read a mesh, with its point data and its recipe where the file has them."""
    module = import_module(f"particles.formats.{READERS[checked_suffix(path, READERS)]}")
    with reading(path):
        try:
            mesh: Mesh = module.read(Path(path))
        except ParticlesError:
            raise
        except (ValueError, LookupError, OverflowError, struct.error) as error:
            raise ParticlesError(f"the file is damaged ({str(error)[:150]})") from error
        return mesh
