"""What the user has chosen so far, as a recipe and as a command."""

import os
import shlex
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from particles.errors import choice
from particles.files.atomic import PathLike
from particles.model import Model
from particles.model.overrides import overridden
from particles.recipe import Recipe
from particles.recipe.document import MODEL_KEYS, OPTION_KEYS
from particles.recipe.sources import is_preset, preset_names
from particles.sphere.draws import checked_seed
from particles.sphere.grids import icosphere

GRIDS = [icosphere(level) for level in range(3, 9)]
"""A browser labours over a finer one."""
STEM = "particle"


@dataclass(frozen=True, eq=False)
class Choice:
    """A source, and the flags that change it. The source is read once, and a page names no file."""

    name: str | None
    """As a command would give it, or None for an object from Python."""
    base: Recipe
    changes: Mapping[str, Any] = field(default_factory=dict)
    color: str = "stone"
    suffix: str = ".glb"

    @staticmethod
    def of(source: PathLike | Recipe | Model) -> "Choice":
        if isinstance(source, Recipe | Model):
            name, base = None, source if isinstance(source, Recipe) else Recipe(source)
        else:
            base, name = Recipe.load(source), os.fspath(source)
            name = name.lower() if is_preset(source) else name
        return Choice(name, base, {"seed": checked_seed(base.seed)}).on_grid(None)

    def on_grid(self, name: str | None) -> "Choice":
        """None is the source's own, or the finest that the page shows if that is coarser."""
        too_fine = len(self.base.grid) > len(GRIDS[-1])
        return self.changed(grid=name or (str(GRIDS[-1]) if too_fine else None))

    def with_source(self, other: "Choice") -> "Choice":
        """It keeps what concerns the file, and the seed unless the source has its own."""
        kept = ("size", "faces") if other.base.seed is not None else ("size", "faces", "seed")
        changes = {key: value for key, value in self.changes.items() if key in kept}
        return replace(self, name=other.name, base=other.base, changes={**other.changes, **changes})

    def with_preset(self, name: str) -> "Choice":
        return self.with_source(Choice.of(choice("preset", name, preset_names())))

    def changed(self, **changes: Any) -> "Choice":
        """None goes back to the source's value."""
        merged = {**self.changes, **changes}
        return replace(self, changes={k: value for k, value in merged.items() if value is not None})

    def given(self, key: str) -> Any:
        """An option's value, without the cost of checking the model."""
        return self.changes.get(key, self._stored[key])

    @cached_property
    def recipe(self) -> Recipe:
        """Built without `Recipe.load`, which would follow a table to a file."""
        options = overridden(self._stored, self.changes, OPTION_KEYS)
        model = Model(**{key: options.pop(key) for key in MODEL_KEYS if key in options})
        return Recipe(model, **options)

    @property
    def command(self) -> str:
        if self.name is None:  # then the downloaded recipe holds it all
            words = ["particles", "generate", f"{STEM}.toml"]
        else:
            words = ["particles", "generate", self.name]
            words += [word for pair in self.changes.items() for word in _flag(*pair)]
        words += ["--color", "stone"] if self.color == "stone" and self.suffix != ".toml" else []
        words += ["-o", STEM + self.suffix]
        return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)

    @property
    def _stored(self) -> dict[str, Any]:
        return {
            key: getattr(self.base.model if key in MODEL_KEYS else self.base, key)
            for key in OPTION_KEYS
        }


def _flag(key: str, value: Any) -> list[str]:
    flag = "--" + key.replace("_", "-")
    if isinstance(value, tuple):
        return [flag, *map(str, value)]
    return [f"{flag}={value}"] if str(value).startswith("-") else [flag, str(value)]
