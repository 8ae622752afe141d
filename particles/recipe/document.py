"""The structure of a recipe's TOML: its sections, its keys and its format version."""

from collections.abc import Collection
from dataclasses import fields
from typing import Any

from particles.errors import ParticlesError, integer, shown, suggestion
from particles.field.component import Component
from particles.files.toml import parsed_toml
from particles.model import Model
from particles.model.options import MESH_KEYS
from particles.model.text import RECIPE_FORMAT

MODEL_KEYS = tuple(key.name for key in fields(Model))
COMPONENT_KEYS = tuple(key.name for key in fields(Component))
_SECTIONS = {
    "": ("format", "seed", "grid", "model", "sampler", "mesh"),
    "model": MODEL_KEYS,
    "sampler": ("method", "waves", "degrees"),
    "mesh": MESH_KEYS,
}
OPTION_KEYS = ("seed", "grid", *(key for name, keys in _SECTIONS.items() if name for key in keys))


def top_table(text: str) -> dict[str, Any]:
    """The whole document, without its format, which this version can read."""
    top = parsed_toml(text)
    version = integer(
        "format", next((top.pop(k) for k in list(top) if k.lower() == "format"), 1), 1, 2**63
    )
    if version > RECIPE_FORMAT:
        raise ParticlesError(
            f"the recipe has format {shown(version)}, but this version of particles reads format "
            f"{RECIPE_FORMAT}; upgrade particles"
        )
    return {key.lower() if key.lower() == "specimen" else key: value for key, value in top.items()}


def options_in(text: str) -> dict[str, Any]:
    """Every option of the recipe that the text sets, in one flat table."""
    top = top_table(text)
    if top.pop("specimen", None) is not None and not top:
        raise ParticlesError("it is a specimen's mix, not a recipe; give it to 'particles pack'")
    if "library" in top:
        raise ParticlesError(
            "it holds a library's settings, not a recipe; give one of its particles as the source, "
            "or repeat the command to resume it"
        )
    top = checked_table(top, "", _SECTIONS[""])
    for section in ("model", "sampler", "mesh"):
        top |= checked_table(top.pop(section, {}), section, _SECTIONS[section])
    return top


def checked_table(table: object, name: str, known: Collection[str]) -> dict[str, Any]:
    """The table with its keys in lower case, all of them known."""
    if not isinstance(table, dict):
        raise ParticlesError(f"{name} must be a table, such as [{name}], not {shown(table)}")
    checked = {}
    for written, value in table.items():
        key = written.lower().replace("-", "_")
        if key in checked:
            raise ParticlesError(f"the key {shown(key)} is given twice")
        if key not in known:
            homes = [
                f"under [{s}]" if s else "at the top" for s, k in _SECTIONS.items() if key in k
            ]
            hint = f"it belongs {homes[0]}" if homes else suggestion(key, known)
            place = f"in [{name}]" if name else "at the top"
            raise ParticlesError(f"unknown key {shown(written)} {place}: {hint}")
        checked[key] = value
    return checked
