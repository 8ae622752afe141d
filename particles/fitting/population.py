"""A population of grains as a normal distribution of a few numbers, and the model that draws it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from particles.field.component import Component
from particles.maps.expression import parse
from particles.maps.scatter import normal
from particles.maps.scope import Scope
from particles.model import Model
from particles.runtime.arrays import Floats
from particles.sphere.sites import even_sites

FIRST_FINE_DEGREE = 9


@dataclass(frozen=True)
class Trait:
    """One of the numbers: where a fit starts it, its limits, and how far it usually varies."""

    start: float
    low: float
    high: float
    scatter: float


TRAITS = {
    "length": Trait(0.55, 0, 1.8, 0.16),  # sqrt(log(long / middle))
    "thinness": Trait(0.5, 0, 1.8, 0.16),  # sqrt(log(middle / short))
    "facets": Trait(np.log(12), np.log(5), np.log(60), 0.25),
    "sharpness": Trait(np.log(14), np.log(2.5), np.log(120), 0.35),
    # The logarithms of the stds, in percent, of three ranges of degrees.
    "lobes": Trait(np.log(7), np.log(0.2), np.log(45), 0.35),
    "lumps": Trait(np.log(3), np.log(0.05), np.log(25), 0.35),
    "texture": Trait(np.log(0.8), np.log(0.01), np.log(12), 0.35),
    "texture_nu": Trait(1.8, 1.02, 4, 0.3),
    "skew": Trait(0, -0.8, 0.5, 0.12),
}
_LOBES = (0, 0, 0.33, 0.45, 0.17, 0.05)
_LUMPS = (0, 0, 0, 0, 0.24, 0.28, 0.22, 0.14, 0.09, 0.03)
_ONE_SITE = even_sites(1)


@dataclass(frozen=True, eq=False)
class Population:
    """A grain's traits are mean + factor · z, for standard normals z that its seed draws."""

    names: list[str]
    mean: Floats
    factor: Floats
    fixed: dict[str, Any] = field(default_factory=dict)
    """Options of the model that the fit does not move, and that replace any trait's."""

    @staticmethod
    def at_start(fixed: dict[str, Any]) -> "Population":
        """A dimension leaves the texture no slope to fit, and a std no level."""
        settled = {"texture_nu": "dimension" in fixed, "texture": "std" in fixed}
        names = [name for name in TRAITS if not settled.get(name)]
        mean = np.array([TRAITS[name].start for name in names])
        return Population(names, mean, np.zeros((len(names), len(names))), fixed)

    def limits(self, which: str) -> Floats:
        return np.array([getattr(TRAITS[name], which) for name in self.names])

    def with_covariance(self, covariance: Floats) -> "Population":
        """The nearest that is valid, by its principal directions. Faint ones are left out."""
        units = self.limits("scatter")
        variances, axes = np.linalg.eigh(covariance / np.outer(units, units))
        variances = np.where(variances > 0.05, np.minimum(variances, 9), 0)
        axes *= np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(len(axes))])
        return replace(self, factor=(units[:, None] * axes * np.sqrt(variances))[:, ::-1])

    def traits(self, seed: int) -> Floats:
        scope, zero, one = Scope(_ONE_SITE, seed), np.zeros(()), np.ones(())
        draws = [normal(scope, zero, one, index + 1) for index in range(len(self.names))]
        return np.asarray(self.mean + self.factor @ draws)

    def model(self, radius: float = 1.0) -> Model:
        length, thinness = (f"{self._term(name)}**2" for name in ("length", "thinness"))
        options = {
            "stretch": [self._number(f"exp({length})"), 1.0, self._number(f"exp(-{thinness})")],
            "facets": self._number(f"exp({self._term('facets')})", count=True),
            "sharpness": self._number(f"exp({self._term('sharpness')})"),
            "skew": self._number(self._term("skew")),
            "mixture": [
                Component(spectrum=table, std=self._std(name), min_degree=2)
                for name, table in (("lobes", _LOBES), ("lumps", _LUMPS))
            ],
            "min_degree": FIRST_FINE_DEGREE,
            "tau2": 0.0,
            "clip": "20%",
        }
        if "texture" in self.names:
            options["std"] = self._std("texture")
        if "texture_nu" in self.names:
            options["nu"] = self._number(self._term("texture_nu"))
        return Model(radius=radius, **options | self.fixed)

    def _term(self, name: str) -> str:
        at, trait = self.names.index(name), TRAITS[name]
        parts = [
            f"normal(0, {weight:.3f}, {index + 1})"
            for index, weight in enumerate(self.factor[at])
            if abs(weight) > 0.12 * trait.scatter
        ]
        text = " + ".join([f"{self.mean[at]:.4f}", *parts])
        return f"clip({text}, {trait.low:.3g}, {trait.high:.3g})" if parts else f"({text})"

    def _number(self, formula: str, *, count: bool = False) -> float | str:
        """The formula, or its value if it draws nothing."""
        if "normal" in formula:
            return formula
        value = float(parse(formula, ())(Scope(_ONE_SITE)))
        return round(value) if count else rounded(value)

    def _std(self, name: str) -> str:
        return f"{self._number(f'exp({self._term(name)})')}%"


def rounded(value: float) -> float:
    return float(f"{value:.5g}")
