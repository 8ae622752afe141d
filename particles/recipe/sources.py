"""Finding a recipe's text: in a preset, a TOML file, or a mesh that carries one."""

from importlib import resources
from pathlib import Path

from particles.errors import ParticlesError, choice, shown, suggestion
from particles.files.atomic import PathLike
from particles.files.suffixes import checked_suffix
from particles.files.text import read_text, reading
from particles.formats.registry import READERS, load

MAX_RECIPE_BYTES = 20_000_000


def preset_names() -> list[str]:
    files = (resources.files("particles.recipe") / "presets").iterdir()
    return sorted(file.name.removesuffix(".toml") for file in files if file.name.endswith(".toml"))


def preset_text(name: str) -> str:
    """A preset's TOML, whose first line describes it."""
    file = f"{choice('preset', name, preset_names())}.toml"
    return (resources.files("particles.recipe") / "presets" / file).read_text("utf-8")


def is_preset(source: PathLike) -> bool:
    return isinstance(source, str) and source.lower() in preset_names()


def find_recipe(source: PathLike) -> str:
    if is_preset(source):
        return preset_text(str(source))
    if not Path(source).suffix:
        hint = suggestion(source, preset_names())
        raise ParticlesError(f"{shown(str(source))} is not a preset, a recipe or a mesh: {hint}")
    if checked_suffix(source, [".toml", *READERS]) == ".toml":
        with reading(source):
            return read_text(source, MAX_RECIPE_BYTES)
    recipe = load(source).recipe
    if recipe is None:
        raise ParticlesError(
            f"{source} carries no recipe: another program wrote it, or its sidecar is missing; "
            "use 'particles convert' to change its format, size or faces, or 'particles fit' to "
            "get a recipe for more like it"
        )
    return recipe
