"""A recipe's text. It is written here, and not by its reader, since every mesh carries one."""

from __future__ import annotations

from dataclasses import fields
from typing import TYPE_CHECKING, Any

from particles.field.samplers import Sampler
from particles.files.toml import toml_text
from particles.maps.evaluate import entry, scatters
from particles.model.blueprint import options_of
from particles.model.numbers import NUMBERS, is_expression
from particles.model.options import MeshOptions
from particles.sphere.grids import Grid

if TYPE_CHECKING:
    from particles.model.model import Model

RECIPE_FORMAT = 2
_SINCE_FORMAT_2 = {"stretch", "facets", "sharpness", "craters", "faces"}


def recipe_text(
    model: Model, seed: int | None, sampler: Sampler, grid: Grid, options: MeshOptions
) -> str:
    """Options at their defaults are left out, so the defaults are part of the format."""
    table = _changed(model)
    if model.mixture:
        table["mixture"] = [_changed(component) for component in model.mixture]
    document = {
        "format": _oldest_format(model, {*table, *_changed(options)}),
        "seed": seed,
        "grid": str(grid),
        "model": table,
    }
    document |= {"sampler": sampler.settings(), "mesh": _changed(options) or None}
    return toml_text({key: value for key, value in document.items() if value is not None})


def _oldest_format(model: Model, keys: set[str]) -> int:
    """The first that can hold the recipe, so that earlier releases open all that they can."""
    formulas = any(is_expression(getattr(model, name)) for name in NUMBERS)
    formulas |= any(is_expression(part.min_degree) for part in model.mixture)
    return 2 if keys & _SINCE_FORMAT_2 or formulas or any(map(scatters, options_of(model))) else 1


def _changed(owner: Any) -> dict[str, Any]:
    values = ((key.name, getattr(owner, key.name), key.default) for key in fields(owner))
    return {name: entry(value) for name, value, default in values if value != default}
