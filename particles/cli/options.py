"""The flags that several commands share."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from particles.recipe import Recipe


def number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _degrees(text: str) -> str | list[float]:
    return [float(part) for part in text.split(",")] if "," in text else text


_MAP: dict[str, Any] = {"type": number_or_text}
_RECIPE_FLAGS: dict[str, dict[str, dict[str, Any]]] = {
    "roughness": {
        "dimension": {
            **_MAP,
            "metavar": "D",
            "help": "Hausdorff dimension in [2, 3): a number, or an expression like '2.25+0.15*z'",
        },
        "nu": {**_MAP, "help": "3 minus the dimension; above 1 for ever smoother surfaces"},
        "std": {**_MAP, "metavar": "S", "help": "std of the radius: a length, or a share like 8%%"},
        "tau2": {**_MAP, "metavar": "T", "help": "larger values weaken the broadest lumps"},
        "min_degree": {"type": int, "metavar": "N", "help": "lowest harmonic degree"},
        "max_degree": {"type": int, "metavar": "N", "help": "highest degree (default: the grid's)"},
    },
    "shape": {
        "radius": {"type": float, "metavar": "R", "help": "mean radius"},
        "axes": {
            "type": float,
            "nargs": 3,
            "metavar": ("A", "B", "C"),
            "help": "ratios of the mean ellipsoid",
        },
        "clip": {**_MAP, "metavar": "C", "help": "smallest radius: a length or a percentage"},
    },
    "sampling": {
        "grid": {"help": "such as icosphere:7 or latlon:1000x2000"},
        "seed": {"type": int, "metavar": "N", "help": "names the particle (default: a new one)"},
        "method": {"help": "harmonic (default) or turning-bands"},
        "waves": {"type": int, "metavar": "L", "help": "number of turning-bands waves"},
        "degrees": {
            "type": _degrees,
            "metavar": "PMF",
            "help": "the waves' degrees: negative-binomial, heavy-tailed, or p0,p1,p2,...",
        },
    },
}


def add_recipe_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        nargs="?",
        default="rock",
        metavar="SOURCE",
        help="a preset (default: rock), a TOML recipe, or a mesh that carries one; "
        "flags override it",
    )
    for title, flags in _RECIPE_FLAGS.items():
        group = parser.add_argument_group(title)
        for name, settings in flags.items():
            group.add_argument("--" + name.replace("_", "-"), **settings)


def add_threads_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--threads", type=int, metavar="N", help="default: one a core")


def add_json_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def overrides(args: argparse.Namespace) -> dict[str, Any]:
    """The recipe's options that the user set with flags."""
    values = {name: getattr(args, name) for flags in _RECIPE_FLAGS.values() for name in flags}
    return {name: value for name, value in values.items() if value is not None}


def seeded_recipe(args: argparse.Namespace) -> Recipe:
    from dataclasses import replace

    from particles.recipe import Recipe

    recipe = Recipe.load(args.source, **overrides(args))
    return replace(recipe, seed=recipe.particle().seed)
