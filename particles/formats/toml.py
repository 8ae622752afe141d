"""Writing a recipe. It lies here, and not with the reader, because every mesh is made with one."""

import re
from dataclasses import fields
from typing import Any

import tomli_w

from particles.field.maps import entry
from particles.field.samplers import Sampler
from particles.sphere.grids import Grid

RECIPE_FORMAT = 1
MESH_DEFAULTS = {
    "t": 0.0,
    "exaggerate": 1.0,
    "size": None,
    "unit": "mm",
    "flat_base": False,
    "align": False,
}


def recipe_text(
    model: Any, seed: int | None, sampler: Sampler, grid: Grid, mesh_options: dict[str, Any]
) -> str:
    """Options at their defaults are left out, so the defaults are part of the format."""
    table = _changed(model)
    if model.mixture:
        table["mixture"] = [_changed(component) for component in model.mixture]
    options = {key: value for key, value in mesh_options.items() if value != MESH_DEFAULTS[key]}
    document = {"format": RECIPE_FORMAT, "seed": seed, "grid": str(grid), "model": table}
    document |= {"sampler": sampler.settings(), "mesh": options or None}
    return toml_text({key: value for key, value in document.items() if value is not None})


def toml_text(document: dict[str, Any]) -> str:
    """With each list of numbers on one line."""
    return re.sub(r"\[\n((?: +[-+.e0-9]+,\n)+) *\]", _on_one_line, tomli_w.dumps(document))


def _changed(owner: Any) -> dict[str, Any]:
    values = ((key.name, getattr(owner, key.name), key.default) for key in fields(owner))
    return {name: entry(value) for name, value, default in values if value != default}


def _on_one_line(numbers: re.Match[str]) -> str:
    return f"[{' '.join(numbers[1].split())[:-1]}]"
