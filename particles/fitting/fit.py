"""A recipe whose samples are statistical siblings of real grains."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from particles.errors import ParticlesError, integer, number
from particles.files.atomic import PathLike
from particles.files.text import reading
from particles.fitting import table
from particles.fitting.features import DESCRIPTORS
from particles.fitting.outcome import Outcome
from particles.fitting.scans import fit_detail, fit_scans
from particles.fitting.wishes import fit_descriptors
from particles.formats.by_content import holds_shape
from particles.maps.harmonics import MAX_SERIES_DEGREE
from particles.mesh import Mesh
from particles.recipe import Recipe

Scans = Mesh | PathLike | Sequence[Mesh | PathLike]


def fit(
    scans: Scans = (),
    *,
    keep_shape: int | None = None,
    dimension: float | None = None,
    elongation: float | None = None,
    flatness: float | None = None,
    convexity: float | None = None,
    sphericity: float | None = None,
    roundness: float | None = None,
    voxel_size: float | str | None = None,
    threads: int | None = None,
) -> Recipe:
    """Fit size, proportions, faces, edges and roughness, and their scatter from grain to grain.

    Parameters
    ----------
    scans
        Meshes, or the names of their files; a mesh of many bodies or a labelled volume gives each
        of its grains. Or one CSV table, with descriptors for each grain.
    keep_shape
        Keep the scan's own degrees up to this one, and draw only the finer ones. The particle
        keeps the scan's orientation, but its origin is the scan's `star_centre`.
    dimension
        Use this dimension for the fine degrees, as for a scan too coarse to show its own.
    elongation, flatness, convexity, sphericity, roundness
        In place of scans, the figures that a typical grain should have, as `describe` gives them.
        With a table, one of them moves that column's median.
    voxel_size
        As in `load_grains`.
    """
    given = locals()
    figures = {name: given[name] for name in DESCRIPTORS}
    return fitted(scans, keep_shape, dimension, figures, voxel_size, threads).recipe


def fitted(
    scans: Scans,
    keep_shape: int | None,
    dimension: float | None,
    figures: dict[str, float | None],
    voxel_size: float | str | None,
    threads: int | None,
) -> Outcome:
    sources = [scans] if isinstance(scans, Mesh | str | os.PathLike) else list(scans)
    tables = [s for s in sources if not isinstance(s, Mesh) and _is_table(Path(s))]
    wishes = {
        name: number(name, value, 0.05, 1) for name, value in figures.items() if value is not None
    }
    dimension = None if dimension is None else number("dimension", dimension, 2, 2.999)
    if keep_shape is not None:
        kept = integer("keep_shape", keep_shape, 1, MAX_SERIES_DEGREE)
        if len(sources) != 1 or tables or wishes:
            raise ParticlesError("give one scan with keep_shape, and nothing else to fit")
        return fit_detail(sources[0], kept, dimension, threads)
    if not sources and not wishes:
        raise ParticlesError(
            "give at least one scan, a table, or a figure such as --sphericity 0.8"
        )
    if len(sources) > len(tables) and not (tables or wishes):
        return fit_scans(sources, dimension, voxel_size, threads)
    if len(sources) > min(len(tables), 1):
        raise ParticlesError("give scans, or else one table or figures; not both")
    read = table.read_descriptors(tables[0]) if tables else table.Descriptors({})
    return fit_descriptors(_with_wishes(read, wishes, dimension), threads)


def _is_table(path: Path) -> bool:
    """A .txt file may also hold a shape."""
    if path.suffix.lower() != ".txt":
        return path.suffix.lower() in table.SUFFIXES
    with reading(path):
        return not holds_shape(path)


def _with_wishes(
    read: table.Descriptors, wishes: dict[str, float], dimension: float | None
) -> table.Descriptors:
    columns, count = dict(read.columns), max(map(len, read.columns.values()), default=1)
    for name, wish in wishes.items():
        stated = columns.get(name, np.ones(count))
        columns[name] = stated * (wish / np.median(stated))
    return replace(read, columns=columns, dimension=dimension or read.dimension)
