"""Each control of the page: the value that it shows, and the change that it makes."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from particles.errors import ParticlesError, choice, number, number_or_text, shown
from particles.explorer.choice import GRIDS, Choice
from particles.field.component import Layer, lowest_degree
from particles.field.facets import DEFAULT_SHARPNESS
from particles.field.matern import Matern
from particles.formats.registry import WRITERS
from particles.model.blueprint import Blueprint
from particles.sphere.sites import even_sites

_PATCHY = re.compile(r"(\d\.?\d*) \+ (\d\.?\d*)\*patches\((\d+)\)")
_PATCH_DEGREES, _ROUGHEST = 50, 2.95


class Drawn:
    """What a choice's model comes to for its seed."""

    def __init__(self, chosen: Choice) -> None:
        self.choice, self.recipe = chosen, chosen.recipe
        self.blueprint = Blueprint(self.recipe.model, self.recipe.seed or 0)
        self.numbers = self.blueprint.numbers

    @cached_property
    def layer(self) -> Layer:
        return self.blueprint.radial(even_sites(400), self.recipe.t, 1).layers[0]

    @property
    def dimensions(self) -> tuple[float, float]:
        """The lowest, and how far above it the highest lies."""
        if match := _PATCHY.fullmatch(str(self.recipe.model.dimension)):
            return float(match[1]), float(match[2])
        return float(self.layer.dimension.min()), float(np.ptp(self.layer.dimension))

    @property
    def std(self) -> float:
        return 100 * float(np.sqrt(np.mean(self.layer.std**2))) / self.blueprint.radius

    @property
    def tau2(self) -> float:
        spectrum = self.layer.spectrum
        return float(spectrum.tau2.mean()) if isinstance(spectrum, Matern) else 0.0

    def proportion(self, axis: int) -> float:
        return float(self.numbers["stretch"][axis] / self.numbers["stretch"][1])


Values = dict[str, Any]
"""What each control shows, by its label."""


@dataclass(frozen=True)
class Control:
    """A slider if it has a span, a menu if it has options, and otherwise a field for text."""

    label: str
    hint: str
    read: Callable[[Drawn], Any]
    write: Callable[[Choice, Any, Values], Choice]
    span: tuple[float, float, float] | None = None
    options: tuple[str, ...] = ()

    def value(self, drawn: Drawn) -> Any:
        found = self.read(drawn)
        if self.span is None:
            return found
        low, high, step = self.span
        return type(step)(round(round(min(max(found, low), high) / step) * step, 6))

    def applied(self, chosen: Choice, value: Any, values: Values) -> Choice:
        """A page may send any value, whatever the control that it was shown."""
        if self.span:
            value = type(self.span[2])(round(number(self.label, value, *self.span[:2]), 6))
        elif self.options:
            value = choice(self.label, value, self.options)
        else:
            value = " ".join(str(value).split())
        return self.write(chosen, value, values | {self.label: value})


def _sets(key: str, convert: Callable[[Any], Any] = lambda value: value) -> Callable[..., Choice]:
    """An empty field goes back to the source's value."""
    return lambda chosen, value, _: chosen.changed(**{key: None if value == "" else convert(value)})


def _text_of(key: str) -> Callable[[Drawn], str]:
    def read(drawn: Drawn) -> str:
        value = drawn.choice.given(key)
        return str(value) if isinstance(value, str | int | float) else ""

    return read


def _whole(text: str) -> int:
    if not re.fullmatch("[0-9]{1,20}", text):
        raise ParticlesError(f"expected a whole number, in digits alone, not {shown(text)}")
    return int(text)


def _set_dimension(chosen: Choice, _: float, values: Values) -> Choice:
    low, match = values["Dimension"], _PATCHY.fullmatch(str(chosen.given("dimension")))
    rise = round(min(values["Patchiness"], _ROUGHEST - low), 6)
    width = match[3] if match else _PATCH_DEGREES
    return chosen.changed(dimension=f"{low:g} + {rise:g}*patches({width})" if rise > 0 else low)


def _set_proportions(chosen: Choice, _: float, values: Values) -> Choice:
    return chosen.changed(stretch=(values["Length"], 1.0, values["Thickness"]))


def _slider(label: str, hint: str, span: tuple[float, float, float], unset: float = 0) -> Control:
    """For one of a model's plain numbers."""
    key = label.lower()
    return Control(label, hint, lambda drawn: drawn.numbers[key] or unset, _sets(key), span)


def _field(label: str, hint: str, key: str, convert: Callable[[str], Any]) -> Control:
    return Control(label, hint, _text_of(key), _sets(key, convert))


SEED = Control(
    "Seed",
    "It names the particle",
    _text_of("seed"),
    lambda chosen, text, _: chosen.changed(seed=_whole(text)),
)
MAIN = (
    SEED,
    Control(
        "Colour",
        "A natural stone, or a map of the dimension",
        lambda drawn: drawn.choice.color,
        lambda chosen, color, _: replace(chosen, color=color),
        options=("stone", "dimension"),
    ),
    Control(
        "Dimension",
        "Of the smoothest parts: 2 is smooth, and 2.5 very rough",
        lambda drawn: drawn.dimensions[0],
        _set_dimension,
        (2.0, 2.8, 0.01),
    ),
    Control(
        "Patchiness",
        "How much higher the dimension is in the roughest patches",
        lambda drawn: drawn.dimensions[1],
        _set_dimension,
        (0.0, 0.6, 0.01),
    ),
    _field("Expression", "The dimension, such as 2.25 + 0.15*z", "dimension", number_or_text),
    Control(
        "Std (%)",
        "The height of the relief, as a share of the radius",
        lambda drawn: drawn.std,
        _sets("std", "{:g}%".format),
        (0.0, 20.0, 0.1),
    ),
    Control(
        "Length",
        "Over the width",
        lambda drawn: drawn.proportion(0),
        _set_proportions,
        (1.0, 4.0, 0.01),
    ),
    Control(
        "Thickness",
        "Over the width",
        lambda drawn: drawn.proportion(2),
        _set_proportions,
        (0.1, 1.0, 0.01),
    ),
    _slider("Facets", "Planes that cut the faces of a broken stone", (0, 40, 1)),
    _slider(
        "Sharpness", "Of their edges: 5 worn, 40 freshly crushed", (3, 60, 1), DEFAULT_SHARPNESS
    ),
    _slider("Craters", "More add smaller ones", (0, 600, 5)),
    _slider("Skew", "Pits if negative, spikes if positive", (-0.8, 0.8, 0.01)),
)
MORE = (
    _field("Std map", "Such as (5 + 3*z)%", "std", number_or_text),
    Control(
        "Tau²",
        "Larger values weaken the broadest lumps",
        lambda drawn: drawn.tau2,
        _sets("tau2"),
        (0.0, 50.0, 0.1),
    ),
    Control(
        "Min degree",
        "Leave out the lumps that are broader than this",
        lambda drawn: lowest_degree(drawn.blueprint.components[0]),
        _sets("min_degree"),
        (1, 30, 1),
    ),
    _slider("Tails", "Both spikes and pits", (0.0, 0.45, 0.01)),
    _field("Clip", "The smallest radius: 100% makes a flat sea", "clip", number_or_text),
    _field("Exaggerate", "A factor on the relief", "exaggerate", number_or_text),
    Control(
        "Grid",
        "Each level has four times the faces",
        lambda drawn: drawn.choice.changes.get("grid", "its own"),
        lambda chosen, grid, _: chosen.on_grid(None if grid == "its own" else grid),
        options=("its own", *map(str, GRIDS)),
    ),
)
FILE = (
    Control(
        "Format",
        "toml is the recipe",
        lambda drawn: drawn.choice.suffix[1:],
        lambda chosen, kind, _: replace(chosen, suffix=f".{kind}"),
        options=tuple(suffix[1:] for suffix in (*WRITERS, ".toml")),
    ),
    _field("Size", "The longest extent, such as 60mm", "size", str),
    _field("Faces", "At most this many triangles, such as 1500", "faces", _whole),
)
CONTROLS = (*MAIN, *MORE, *FILE)
