"""Sphere clumps, against clump-python and multisphere.

Each peer is tried at several settings. It is credited with its best overlap and, separately, with
its shortest time among those that come within 0.02 of that. One judge scores all: a lattice of
points, sorted into inside and outside by VTK.

Set PARTICLES_SCANS to a folder with kleopatra.obj (NASA PDS radar model) for the last rows.
"""

import contextlib
import io
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import multisphere
import numpy as np
import pyvista
from CLUMP import GenerateClump_Euclidean_3D

import particles
from benchmarks.timing import Row, faster, race
from particles.runtime.arrays import Array

Spheres = tuple[Array, Array]


def _judge(mesh: particles.Mesh) -> Callable[[Spheres], tuple[float, float]]:
    low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
    origin, step = low - 0.1 * (high - low), 1.2 * (high - low) / 120
    lattice = pyvista.ImageData(dimensions=(121,) * 3, origin=origin, spacing=step)
    inside = mesh.to_pyvista().voxelize_binary_mask(reference_volume=lattice)["mask"] > 0
    points = np.array(lattice.points)

    def score(spheres: Spheres) -> tuple[float, float]:
        covered = np.zeros(len(points), bool)
        for centre, radius in zip(*spheres, strict=True):
            covered |= ((points - centre) ** 2).sum(axis=1) < radius**2
        return (covered & inside).sum() / (covered | inside).sum(), covered.sum() / inside.sum() - 1

    return score


def _multisphere(mesh: particles.Mesh, count: int, cells: int) -> Spheres:
    pack = multisphere.multisphere_from_mesh(mesh.to_trimesh(), div=cells, max_spheres=count)
    return pack.centers, pack.radii


def _clump_python(path: Path, count: int, cells: int, overlap: float) -> Spheres:
    _, found = GenerateClump_Euclidean_3D(str(path), count, 0, cells, overlap)
    return found.positions, np.ravel(found.radii)


def _compare(name: str, mesh: particles.Mesh, count: int) -> Iterator[Row]:
    score, peers = _judge(mesh), {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "mesh.stl")
        mesh.save(path, sidecar=False)
        ways = {
            "multisphere": [partial(_multisphere, mesh, count, cells) for cells in (25, 50, 100)],
            "clump-python": [partial(_clump_python, path, count, n, 0.9) for n in (25, 50)],
        }
        for peer, settings in ways.items():
            tries = []
            for way in settings:
                with contextlib.redirect_stdout(io.StringIO()):
                    start, spheres = time.perf_counter(), way()
                tries.append((time.perf_counter() - start, score(spheres)[0]))
            best = max(overlap for _, overlap in tries)
            peers[peer] = best, min(seconds for seconds, overlap in tries if overlap > best - 0.02)
    (ours,) = race(partial(particles.clump, mesh, spheres=count), rounds=3)
    fitted = particles.clump(mesh, spheres=count)
    overlap, volume = score((fitted.centres, fitted.radii))
    work, theirs = (
        f"{count} spheres on {name}",
        ", ".join(f"{k}: {v[0]:.3f}" for k, v in peers.items()),
    )
    yield Row(f"{work}: overlap", f"{overlap:.3f}", theirs, f"volume {volume:+.2%}")
    quickest = min(peers, key=lambda peer: peers[peer][1])
    yield faster(
        f"{work}: time",
        ours,
        quickest,
        peers[quickest][1],
        f"A clump ({quickest})" if (name, count) == ("`rock`", 10) else "",
    )


def rows() -> Iterator[Row]:
    rock = particles.Recipe.load("rock", seed=1).mesh()
    for count in (10, 30):
        yield from _compare("`rock`", rock, count)
    scan = Path(os.environ.get("PARTICLES_SCANS", ""), "kleopatra.obj")
    for count in (10, 30) if scan.exists() else ():
        yield from _compare("Kleopatra", particles.load(scan), count)
