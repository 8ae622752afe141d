"""The grains to pack: made from a recipe, or loaded from a library."""

import csv
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from particles.batch.folder import MANIFEST, stored_settings
from particles.batch.grading import Grading, Sieving
from particles.batch.job import Job
from particles.errors import ParticlesError, about, collected_warnings, warn
from particles.files.text import read_text, reading
from particles.formats import load
from particles.measure.shape import extents
from particles.mesh import Mesh
from particles.mesh.centre import seeing_centre
from particles.mesh.lengths import MILLIMETRES
from particles.mesh.mass import mass_properties
from particles.mesh.tidy import tidy
from particles.runtime.arrays import Floats
from particles.runtime.processes import spread
from particles.runtime.threads import report, watching

MAX_VERTICES = 30_000_000


@dataclass(frozen=True, eq=False)
class Grains:
    meshes: list[Mesh]
    rows: list[dict[str, Any]]
    """What it takes to make each again."""
    centres: Floats
    """A point of each about which it is star-shaped."""
    recipe: str | None
    grading: Grading | None

    @property
    def grading_error(self) -> float | None:
        """In percentage points. A large one brings a warning."""
        if self.grading is None:
            return None
        sieving = Sieving(self.grading, MILLIMETRES[self.meshes[0].unit or "mm"])
        for mesh, row in zip(self.meshes, self.rows, strict=True):
            sieving.add(row["size"], mesh.volume)
        sieving.warn_if_off(len(self.meshes))
        return sieving.error


def check_vertices(count: int, each: int) -> None:
    if count * each > MAX_VERTICES:
        raise ParticlesError(
            f"{count:,} grains of {each:,} vertices are over the limit of {MAX_VERTICES:,} in all; "
            "use a coarser --grid, or --faces"
        )


def made(job: Job, count: int, processes: int) -> Grains:
    check_vertices(count, min(len(job.recipe.grid), job.recipe.faces or MAX_VERTICES))
    meshes, rows, messages = list[Mesh](), [], dict[str, None]()
    with closing(spread(partial(_some, job), iter(range(count)), count, processes)) as grains:
        for mesh, row, warnings in grains:
            # Those from other processes each bring a copy of their grid's faces.
            alike = meshes and np.array_equal(mesh.faces, meshes[-1].faces)
            meshes.append(replace(mesh, faces=meshes[-1].faces) if alike else mesh)
            rows.append(row)
            messages |= dict.fromkeys(warnings)
            report("Making grains", len(meshes), count)
    for message in list(messages)[:3]:
        warn(message)
    unsized = {"size": None, "unit": "mm"} if job.size else {}
    shared = replace(job.recipe, seed=None, **unsized).to_toml()  # type: ignore[arg-type]
    moved = job.recipe.align or job.recipe.flat_base
    centres = [_centre(mesh, "a grain") if moved else np.zeros(3) for mesh in meshes]
    return Grains(
        meshes, rows, np.array(centres), shared, job.size if isinstance(job.size, Grading) else None
    )


def _some(job: Job, indices: list[int]) -> list[tuple[Mesh, dict[str, Any], list[str]]]:
    grains = []
    for index in indices:
        with collected_warnings() as warnings, watching(None):
            mesh, recipe, scale = job.grain(index)
        ranged = {name: getattr(recipe.model, name) for name in job.ranges}
        row = {"seed": recipe.seed, "size": _size(mesh), "scale": scale, **ranged}
        grains.append((mesh, row, warnings))
    return grains


def loaded(folder: Path, count: int | None) -> Grains:
    with reading(folder / MANIFEST):
        listed = list(csv.DictReader(read_text(folder / MANIFEST, 10**9).splitlines()))
        if not listed or not all(row.get("file") for row in listed):
            raise ParticlesError("it does not list a file for each particle")
    if (count := count or len(listed)) > len(listed):
        raise ParticlesError(f"{folder} holds only {len(listed):,} particles, not {count:,}")
    meshes, rows = [], []
    for row in listed[:count]:
        mesh = load(folder / str(row["file"]))
        check_vertices(count, len(mesh.vertices))
        meshes.append(replace(mesh, unit=mesh.unit or row.get("unit") or None))
        rows.append({"seed": row.get("seed"), "size": _size(mesh), "file": row["file"]})
        report("Loading grains", len(meshes), count)
    curve = (stored_settings(folder) or {}).get("library", {}).get("size", {})
    centres = [
        _centre(mesh, folder / str(row["file"])) for mesh, row in zip(meshes, rows, strict=True)
    ]
    return Grains(
        meshes, rows, np.array(centres), None, Grading(**curve) if "passing" in curve else None
    )


def _centre(mesh: Mesh, name: object) -> Floats:
    """A point about which the grain is star-shaped."""
    with about(name):
        body = tidy(mesh)
        centre = seeing_centre(body) if np.array_equal(body.faces, mesh.faces) else None
        if centre is None:
            raise ParticlesError("packing needs one closed, star-shaped surface, wound outwards")
    return centre


def _size(mesh: Mesh) -> float:
    return float(extents(mesh.vertices, mass_properties(mesh.vertices, mesh.faces))[1])
