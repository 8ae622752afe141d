"""Writing a library of particles."""

from array import array
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from particles.batch import folder
from particles.batch.grading import TOLERANCE, Grading, Sieving
from particles.batch.job import Job, stem
from particles.batch.ranges import RANGED, RANGED_SHAPES, Range, value_at
from particles.batch.sieve import read_sieve
from particles.batch.workers import workers
from particles.dem import clump_files
from particles.dem.clump import checked_goal
from particles.errors import ParticlesError, choice, integer, positive, warn
from particles.export import FileOptions
from particles.files.atomic import PathLike
from particles.formats.registry import WRITERS
from particles.mesh.lengths import MILLIMETRES, millimetres
from particles.recipe import Recipe
from particles.recipe.document import rivals_of
from particles.runtime.threads import report, thread_count
from particles.sphere.draws import checked_seed

MAX_COUNT = 1_000_000
_MOST_WARNINGS = 5

Length = float | str


def make_library(
    recipe: Recipe,
    out_dir: PathLike,
    *,
    count: int,
    format: str = "stl",
    ranges: Mapping[str, Any] | None = None,
    size: Length | tuple[Length, Length] | None = None,
    grading: PathLike | None = None,
    grading_column: str | int | None = None,
    spheres: int | None = None,
    overlap: float | None = None,
    clump_format: str = "csv",
    density: float = 1.0,
    ascii: bool = False,
    sidecar: bool = True,
    color: str | None = None,
    texture: int | None = None,
    lods: int = 0,
    collider: bool = False,
    threads: int | None = None,
    scheduler: str | None = None,
) -> dict[str, Any]:
    """Write `count` particles and a manifest.csv, or finish a library that was begun.

    Particle i depends on the recipe's seed and on i alone, so a larger count extends a library.

    Parameters
    ----------
    ranges
        (low, high) for any of radius, stretch, axes, facets, sharpness, craters, dimension, nu,
        std, tau2, skew and tails.
    size
        The intermediate axis, such as "2mm", or a range of it.
    grading
        In place of `size`, a CSV or XLSX file with a sieve curve to match by mass.
    grading_column
        Which of the file's columns holds the curve: its heading, or its number from 1.
    spheres, overlap, clump_format, density
        If either of the first two is given, each particle gets a clump, as from `clump`.
    ascii, sidecar, color, texture, lods, collider
        As in `Mesh.save`.
    threads
        The number of processes: by default one a core.
    scheduler
        The address of a Dask scheduler, whose workers then do the computing.

    Returns
    -------
    `manifest`, `seed`, `count`, the number `made` by this call, `grading_error` in points, and
    as `grading` what was read: the `column`, the `unit`, the number of `sieves`, and `d50` in mm.
    """
    path, count, processes = (
        Path(out_dir),
        integer("count", count, 1, MAX_COUNT),
        thread_count(threads),
    )
    if not isinstance(recipe, Recipe):
        raise ParticlesError("give a Recipe, such as Recipe(model, grid='icosphere:4')")
    checked = {
        choice("range", name, (*RANGED, *RANGED_SHAPES)): Range.between(name, ends)
        for name, ends in (ranges or {}).items()
    }
    seed = (folder.stored_settings(path) or {}).get("seed") if recipe.seed is None else recipe.seed
    sizes, sheet = checked_sizes(size, grading, grading_column)
    job = Job(
        recipe=replace(_at_low_ends(recipe, checked), seed=checked_seed(seed)),
        ranges=checked,
        size=sizes,
        suffix=_suffix("format", format, WRITERS),
        look=FileOptions(
            ascii=ascii, sidecar=sidecar, color=color, texture=texture, lods=lods, collider=collider
        ),
        clumps=_clumps(spheres, overlap, clump_format, density),
    )
    job.look.check_for([job.suffix])
    if "radius" in checked and (job.size or recipe.size):
        raise ParticlesError("a range of radii has no effect once a size is given; vary the size")
    sieving = Sieving(job.size, MILLIMETRES[recipe.unit]) if isinstance(job.size, Grading) else None
    with workers(path, processes, scheduler) as run, folder.opened(path, job.to_toml()) as library:
        listed, lost = 0, array("q")
        for row in library.rows():
            if not listed:  # every particle has the same files, such as a sidecar or a clump
                endings = [name.removeprefix(stem(0)) for name in job.make(0).files]
            if listed < count and not all(
                (path / (stem(listed) + end)).is_file() for end in endings
            ):
                lost.append(listed)
            if sieving:
                sieving.add(float(row["size"]), float(row["volume"]))
            listed += 1
        wanted, said = len(lost) + max(0, count - listed), set[str]()
        for done, made in enumerate(run(job, chain(lost, range(listed, count)), wanted), start=1):
            library.store(made, listed=made.index < listed)
            if sieving and made.index >= listed:
                sieving.add(float(str(made.row["size"])), float(str(made.row["volume"])))
            for message in made.warnings:
                if message not in said and len(said) < _MOST_WARNINGS:
                    said.add(message)
                    warn(f"particle {made.index}: {message}")
            report("Making particles", count - wanted + done, count)
    total = max(count, listed)
    if sieving and isinstance(job.size, Grading) and sieving.error > TOLERANCE:
        enough = max(-(-job.size.safe_count // 100) * 100, 2 * total)
        warn(
            f"{total:,} particles are too few for this curve: they miss it by up to "
            f"{sieving.error:.1f} points by mass; try {enough:,}"
        )
    summary = {"manifest": str(path / folder.MANIFEST), "seed": job.recipe.seed, "count": total}
    error = sieving.error if sieving else None
    return summary | {"made": wanted, "grading_error": error, "grading": sheet}


def _at_low_ends(recipe: Recipe, ranges: dict[str, Range]) -> Recipe:
    """Building the model at both ends checks every value between them."""
    void: dict[str, Any] = {key: getattr(type(recipe.model), key) for key in rivals_of(ranges)}
    for share in (1, 0):
        values = {name: value_at(name, each, np.full(3, share)) for name, each in ranges.items()}
        model = replace(recipe.model, **void | values)
    return replace(recipe, model=model)


def checked_sizes(
    size: Any, grading: PathLike | None, column: str | int | None
) -> tuple[Range | Grading | None, dict[str, Any] | None]:
    """The sizes to make, and what was read if they come from a sieve sheet."""
    if grading is not None:
        if size is not None:
            raise ParticlesError("give a size or a grading curve, not both")
        curve = read_sieve(grading, column)
        closed = Grading.closed(curve.sizes, curve.passing)
        read = {"column": curve.column, "unit": curve.unit, "sieves": len(curve.sizes)}
        return closed, read | {"d50": closed.d50}
    if column is not None:
        raise ParticlesError("a grading column needs a grading curve")
    if size is None:
        return None, None
    ends = size if isinstance(size, list | tuple) else (size, size)
    return Range.between("size", [millimetres(end) for end in ends]), None


def _suffix(name: str, given: object, known: Any) -> str:
    word = given.removeprefix(".") if isinstance(given, str) else given
    return "." + choice(name, word, [suffix[1:] for suffix in known])


def _clumps(
    spheres: int | None, overlap: float | None, format: str, density: float
) -> dict[str, Any] | None:
    suffix, density = (
        _suffix("clump format", format, clump_files.SUFFIXES),
        positive("density", density),
    )
    if spheres is None and overlap is None:
        if (suffix, density) != (".csv", 1):
            raise ParticlesError(
                "a clump format or a density needs clumps: give spheres or overlap"
            )
        return None
    spheres, overlap = checked_goal(spheres, overlap)
    return {"suffix": suffix, "spheres": spheres, "overlap": overlap, "density": density}
