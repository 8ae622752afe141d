"""A recipe's text. It is written here, and not by its reader, since every mesh carries one."""

from __future__ import annotations

from dataclasses import fields
from typing import TYPE_CHECKING, Any

from particles.field.samplers import Sampler
from particles.files.toml import toml_text
from particles.maps.evaluate import entry
from particles.model.options import MeshOptions
from particles.sphere.grids import Grid

if TYPE_CHECKING:
    from particles.model.model import Model

RECIPE_FORMAT = 1


def recipe_text(
    model: Model, seed: int | None, sampler: Sampler, grid: Grid, options: MeshOptions
) -> str:
    """Options at their defaults are left out, so the defaults are part of the format."""
    table = _changed(model)
    if model.mixture:
        table["mixture"] = [_changed(component) for component in model.mixture]
    document = {"format": RECIPE_FORMAT, "seed": seed, "grid": str(grid), "model": table}
    document |= {"sampler": sampler.settings(), "mesh": _changed(options) or None}
    return toml_text({key: value for key, value in document.items() if value is not None})


def _changed(owner: Any) -> dict[str, Any]:
    values = ((key.name, getattr(owner, key.name), key.default) for key in fields(owner))
    return {name: entry(value) for name, value, default in values if value != default}
