"""A library of STL grains, against a loop of ducc0 and trimesh.

Threads only slow ducc0 at this size, so the loop uses one core. The other rows are core for core.
"""

import csv
import multiprocessing
import shutil
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import ducc0
import numpy as np
import trimesh

import particles
from benchmarks.timing import PARTICLES, THREADS, Row, faster, race, time_and_memory
from particles.field.matern import Matern
from particles.field.mean import ellipsoid
from particles.maps.regions import patches
from particles.maps.scope import Scope
from particles.sphere.grids import sites_of

COUNT = 1000
RECIPE = particles.Recipe.load("rock", seed=1, grid="icosphere:4")


def _loop(folder: Path, seeds: range) -> None:
    """The preset `rock` by hand. The peer gets our map and channels, and skips the colours."""
    grid, degree = RECIPE.grid, RECIPE.grid.nyquist_degree
    sites, (orders, degrees) = sites_of(grid), np.triu_indices(degree + 1)
    channels = Matern(np.linspace(0.72, 0.95), np.array(0.1), 2).channels(degree)
    scale = 0.08 * np.sqrt(4 * np.pi / (2 * degrees + 1) / np.where(orders, 2, 1))
    gains, mean = (
        (channels.gains[:, degrees] * scale).astype("f4"),
        ellipsoid((1.25, 1, 0.8), sites),
    )
    common = {"spin": 0, "lmax": degree, "loc": np.c_[sites.polar, sites.azimuth], "epsilon": 1e-5}
    with (folder / f"manifest{seeds.start}.csv").open("w", newline="") as manifest:
        for seed in seeds:
            table = np.random.default_rng(seed).standard_normal(2 * len(orders), "f4").view("c8")
            weights = channels.weigh(0.95 - 0.23 * patches(Scope(sites, seed, threads=1), 50))
            radii = mean + sum(
                weight * ducc0.sht.synthesis_general(alm=(table * gain)[None], **common)[0]
                for gain, weight in zip(gains, weights, strict=True)
            )
            mesh = trimesh.Trimesh(grid.directions * radii[:, None], grid.faces, process=False)
            mesh.export(folder / f"{seed}.stl")
            axes = mesh.principal_inertia_vectors
            extents = np.ptp(axes @ mesh.vertices.T, axis=1)
            numbers = [*mesh.center_mass, *mesh.principal_inertia_components, *axes.flat, *extents]
            csv.writer(manifest).writerow([seed, mesh.volume, mesh.area, *numbers])


def _spread_loop(folder: Path, processes: int) -> None:
    folder.mkdir()
    if processes == 1:
        return _loop(folder, range(COUNT))
    with ProcessPoolExecutor(processes, multiprocessing.get_context("fork")) as pool:
        list(
            pool.map(partial(_loop, folder), [range(k, COUNT, processes) for k in range(processes)])
        )


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "library")
        tidy = partial(shutil.rmtree, folder, ignore_errors=True)
        ours = partial(particles.make_library, RECIPE, folder, count=COUNT, sidecar=False)
        theirs = [partial(_spread_loop, folder, processes) for processes in (1, THREADS)]
        alone, together, loop, pooled = race(
            partial(ours, threads=1), ours, *theirs, rounds=5, tidy=tidy
        )
        work = f"{COUNT:,} STL grains at icosphere:4"
        yield faster(work, together, "a loop of ducc0 and trimesh", loop, 3)
        yield faster("The same, on one core", alone, "that loop", loop)
        yield faster("The same, on all cores", together, "that loop in a process pool", pooled)
        peaks = []
        for count in (COUNT, 10 * COUNT):
            tidy()
            flags = ["--grid", RECIPE.grid, "--count", count, "--out-dir", folder]
            peaks.append(time_and_memory([*PARTICLES, "batch", *flags])[1])
    work, ratio = f"Memory for {10 * COUNT:,} grains", peaks[1] / peaks[0]
    memory = f"{peaks[1]:.0f} MB", f"{COUNT:,} grains: {peaks[0]:.0f} MB"
    yield Row(work, *memory, f"{ratio:.2f}× as much", "within 1.2×", ratio <= 1.2)
