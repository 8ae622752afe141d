"""From the values in a recipe to the objects that a model takes."""

from pathlib import Path
from typing import Any

from particles.errors import ParticlesError, shown
from particles.field.component import Component
from particles.recipe.document import COMPONENT_KEYS, checked_table


def resolve(name: str, value: Any, folder: Path) -> Any:
    """`folder` is where the recipe lies, and so where its files are looked for."""
    if name == "mixture" and isinstance(value, list):
        return [_component(part, folder) for part in value]
    if not isinstance(value, dict):
        return value
    if "callable" in value:
        raise ParticlesError(
            f"{name} was the Python function {shown(value['callable'])}, which a recipe cannot "
            f"hold; give {name} again, as a flag or as an argument of Recipe.load"
        )
    raise ParticlesError(f"{name} cannot be the table {shown(value)}")


def _component(part: Any, folder: Path) -> Component:
    if isinstance(part, Component):
        return part
    table = checked_table(part, "model.mixture", COMPONENT_KEYS)
    return Component(**{key: resolve(key, value, folder) for key, value in table.items()})
