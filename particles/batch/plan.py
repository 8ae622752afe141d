"""From a user's options for many particles to the job that makes them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from particles.batch.grading import Grading
from particles.batch.job import Job
from particles.batch.ranges import RANGED, RANGED_SHAPES, Range, value_at
from particles.batch.sieve import read_sieve
from particles.errors import ParticlesError, choice
from particles.files.atomic import PathLike
from particles.mesh.lengths import millimetres
from particles.model.overrides import rivals_of
from particles.recipe import Recipe
from particles.sphere.draws import checked_seed

Length = float | str


def planned(
    recipe: Recipe,
    ranges: Mapping[str, Any] | None,
    size: Length | tuple[Length, Length] | None,
    grading: PathLike | None,
    column: str | int | None,
) -> tuple[Job, dict[str, Any] | None]:
    """With the job comes what was read, if its sizes are from a sieve sheet."""
    if not isinstance(recipe, Recipe):
        raise ParticlesError("give a Recipe, such as Recipe(model, grid='icosphere:4')")
    checked = {
        choice("range", name, (*RANGED, *RANGED_SHAPES)): Range.between(name, ends)
        for name, ends in (ranges or {}).items()
    }
    sizes, sheet = _sizes(size, grading, column)
    if "radius" in checked and (sizes or recipe.size):
        raise ParticlesError("a range of radii has no effect once a size is given; vary the size")
    seeded = replace(_at_low_ends(recipe, checked), seed=checked_seed(recipe.seed))
    return Job(recipe=seeded, ranges=checked, size=sizes), sheet


def _at_low_ends(recipe: Recipe, ranges: dict[str, Range]) -> Recipe:
    """Building the model at both ends checks every value between them."""
    void: dict[str, Any] = {key: getattr(type(recipe.model), key) for key in rivals_of(ranges)}
    for share in (1, 0):
        values = {name: value_at(name, each, np.full(3, share)) for name, each in ranges.items()}
        model = replace(recipe.model, **void | values)
    return replace(recipe, model=model)


def _sizes(
    size: Any, grading: PathLike | None, column: str | int | None
) -> tuple[Range | Grading | None, dict[str, Any] | None]:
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
