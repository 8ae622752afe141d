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
    subtle: bool = False
    """Whether it should stay near its start unless several grains agree on it."""


TRAITS = {
    "length": Trait(0.55, 0, 1.8, 0.16),  # sqrt(log(long / middle))
    "thinness": Trait(0.5, 0, 1.8, 0.16),  # sqrt(log(middle / short))
    # The share of those logarithms that is left to `axes`, whose texture is not drawn out.
    "radial": Trait(0.08, 0, 0.4, 0.1, subtle=True),
    "facets": Trait(np.log(12), np.log(5), np.log(60), 0.25),
    "sharpness": Trait(np.log(14), np.log(2.5), np.log(120), 0.35),
    # The logarithms of the stds, in percent, of three ranges of degrees.
    "lobes": Trait(np.log(5), np.log(0.2), np.log(45), 0.35, subtle=True),
    "lumps": Trait(np.log(2.5), np.log(0.05), np.log(25), 0.35),
    "texture": Trait(np.log(1.2), np.log(0.01), np.log(12), 0.35),
    "fineness": Trait(2.6, 0.5, 4, 0.4),  # the texture's log τ
    "rim": Trait(0.3, -1, 1.5, 0.3, subtle=True),  # the lobes' gain there, over the flat
    "waist": Trait(0.5, -1, 2.5, 0.35, subtle=True),  # the texture's gain on the flat
    "bend": Trait(0.1, 0, 0.8, 0.2),  # of the long axis, as in a banana
    "bluntness": Trait(0.1, -0.3, 1.2, 0.18),  # of its ends
    "craters": Trait(3, 0, 6, 1.0),  # log(3 + their number)
    "patchiness": Trait(0.8, 0, 3, 0.45, subtle=True),  # of the lumps and the texture
    "skew": Trait(0.05, -0.8, 0.8, 0.12, subtle=True),
}
_SMOOTH_NU = 1.5
_LOBES = (0, 0, 0.3, 0.6, 0.1)
_LUMPS = (0, 0, 0, 0, 0.3, 0.24, 0.16, 0.11, 0.08, 0.05, 0.035, 0.025)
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
        """A dimension settles the texture's slope. A std settles its level, for a plain stretch."""
        settled = {
            "fineness": "dimension" in fixed,
            "texture": "std" in fixed,
            "radial": "std" in fixed,
            "craters": "craters" in fixed,
        }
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
        term, number = self._term, self._number
        lobes = f"exp({term('lobes')} + {term('rim')} * (x*x - z*z))%"
        patchy = f"{term('patchiness')} * (patches(70) - 0.5) + {term('waist')} * (z*z - x*x)"
        options: dict[str, Any] = {
            "stretch": self._ratios(""),
            "facets": number(f"exp({term('facets')})", count=True),
            "sharpness": number(f"exp({term('sharpness')})"),
            "mean": f"exp(x*x * ({term('bend')} * y + {term('bluntness')} * (0.6 - x*x)))",
            "skew": number(term("skew")),
            "mixture": [
                Component(spectrum=_LOBES, std=lobes, min_degree=2),
                Component(spectrum=_LUMPS, std=f"exp({term('lumps')} + {patchy})%", min_degree=2),
            ],
            "min_degree": FIRST_FINE_DEGREE,
            "tau2": 0.0,
            "clip": "20%",
        }
        if "radial" in self.names:
            options["stretch"] = self._ratios(f"(1 - {term('radial')}) * ")
            options["axes"] = self._ratios(f"{term('radial')} * ")
        if "craters" in self.names:
            options["craters"] = number(f"max(exp({term('craters')}) - 3, 0)", count=True)
        if "texture" in self.names:
            options["std"] = f"exp({term('texture')} + {patchy})%"
        if "fineness" in self.names:
            options |= {"nu": _SMOOTH_NU, "tau2": number(f"exp(2 * {term('fineness')})")}
        return Model(radius=radius, **options | self.fixed)

    def _ratios(self, share: str) -> list[float | str]:
        long, short = (f"{share}{self._term(name)}**2" for name in ("length", "thinness"))
        return [self._number(f"exp({long})"), 1.0, self._number(f"exp(-{short})")]

    def _term(self, name: str) -> str:
        at, trait = self.names.index(name), TRAITS[name]
        parts = [
            f"normal(0, {weight:.3f}, {index + 1})"
            for index, weight in enumerate(self.factor[at])
            if abs(weight) > 0.15 * trait.scatter
        ]
        text = " + ".join([f"{self.mean[at]:.3f}", *parts])
        return f"clip({text}, {trait.low:.3g}, {trait.high:.3g})" if parts else text

    def _number(self, formula: str, *, count: bool = False) -> float | str:
        """The formula, or its value if it draws nothing."""
        if "normal" in formula:
            return formula
        value = float(parse(formula, ())(Scope(_ONE_SITE)))
        return round(value) if count else rounded(value)


def rounded(value: float) -> float:
    return float(f"{value:.5g}")
