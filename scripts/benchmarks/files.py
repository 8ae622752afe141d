"""Writing icosphere:8, against the libraries and against the disk."""

import contextlib
import io
import tempfile
from collections.abc import Iterator
from itertools import count
from pathlib import Path

import meshio

import particles
from benchmarks.timing import Row, faster, race, within


def rows() -> Iterator[Row]:
    mesh = particles.Recipe.load("rock", seed=1, grid="icosphere:8").mesh()
    for suffix in ("ply", "stl", "obj"):
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stderr(io.StringIO()):
            found = list(_compare(mesh, suffix, Path(folder)))
        yield from found


def _compare(mesh: particles.Mesh, suffix: str, folder: Path) -> Iterator[Row]:
    # A new file each time: replacing an old one costs as much again, whoever writes it.
    paths = (folder / f"{index}.{suffix}" for index in count())
    bare = particles.Mesh(mesh.vertices, mesh.faces)  # the peers are spared the scalar and colours
    surface, cells, triangles = bare.to_pyvista(), bare.to_meshio(), bare.to_trimesh()
    binary = {} if suffix == "obj" else {"binary": True}
    peers = {
        "PyVista": lambda: surface.save(next(paths)),
        "trimesh": lambda: triangles.export(next(paths)),
        "meshio": lambda: meshio.write(next(paths), cells, **binary),
    }
    mesh.save(next(paths))
    content = b"".join(path.read_bytes() for path in folder.iterdir())

    def tidy() -> None:
        for path in folder.iterdir():
            path.unlink()

    jobs = (lambda: mesh.save(next(paths))), (lambda: next(paths).write_bytes(content))
    ours, raw = race(*jobs, rounds=15, tidy=tidy)
    times = dict(zip(peers, race(*peers.values(), rounds=2, warm=False, tidy=tidy), strict=True))
    best, work = min(times, key=times.get), f"Writing icosphere:8 as {suffix.upper()}"
    yield faster(
        work,
        ours,
        f"{best}, the fastest library",
        times[best],
        f"Writing {suffix.upper()} ({best})",
    )
    if suffix != "obj":
        yield within(work, ours, "as many raw bytes", raw)
