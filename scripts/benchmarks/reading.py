"""Reading text formats and 3MF, against the libraries."""

import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import lib3mf
import pyvista

import particles
from benchmarks.timing import Row, faster, memory, race, time_and_memory


def _lib3mf(path: Path) -> None:
    """It only parses: its Python arrays would take far longer to fill."""
    lib3mf.get_wrapper().CreateModel().QueryReader("3mf").ReadFromFile(str(path))


def rows() -> Iterator[Row]:
    mesh = particles.Recipe.load("rock", seed=1, grid="icosphere:7").mesh()
    with tempfile.TemporaryDirectory() as folder:
        for kind in ("OBJ", "ASCII PLY", "ASCII STL", "3MF"):
            path = Path(folder, f"rock.{kind[-3:].lower()}")
            mesh.save(path, ascii=kind != "3MF", sidecar=False)
            name, peer = ("lib3mf", _lib3mf) if kind == "3MF" else ("`pyvista.read`", pyvista.read)
            ours, theirs = race(partial(particles.load, path), partial(peer, path), rounds=3)
            yield faster(
                f"Reading icosphere:7 as {kind}",
                ours,
                name,
                theirs,
                f"Reading {kind} ({name.strip('`')})",
            )
        path = Path(folder, "large.obj")
        particles.Recipe.load("rock", seed=1, grid="icosphere:9").mesh().save(path)
        load = f"import particles; particles.load({str(path)!r})"
        peak, size = time_and_memory([sys.executable, "-c", load])[1], path.stat().st_size / 1e6
    yield memory("Memory to read icosphere:9 as OBJ", peak, "the file", size)
