"""Finding the finest range of degrees over which a spectrum follows b_n = A n^(-2ν-1).

Two things bend a real spectrum at its fine end. Detail finer than the mesh, and noise, add a white
floor. Smoothing and subdivision roll it off. Either is fitted where the data demand it, and where
neither explains the spectrum, the range moves to coarser scales.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import scipy.optimize
import scipy.special

from particles.measure.radial import RadialScan
from particles.runtime.arrays import Floats, Integers

FEWEST_DEGREES = 24
_LOWEST_DEGREE = 5
_OCTAVES = (4.5, 2.5)  # the second is for spectra whose low degrees follow another law
_EVIDENCE = 7.0  # the fall in χ² that earns a bend its parameter
_MISFITS = (0.015, 0.05, 0.15, 0.45)  # how far a band may stray, tried from the strictest
_IRREGULAR = 0.045  # a lat-long grid has 0.03, and random points 0.06
_METHOD_ERROR = 0.003

_Bend = Callable[[Floats, float, float], Floats]
# Each is a factor on the power law, from n / top, ν, and its strength at the top; then comes the
# greatest strength that is trusted.
_BENDS: dict[str, tuple[_Bend, float]] = {
    "floor": (lambda x, nu, strength: 1 + strength * x ** (2 * nu + 2), 12.0),
    "smoothing": (lambda x, _, strength: np.exp(-strength * x**2), 4.0),
    "cut-off": (lambda x, _, strength: np.exp(-strength * x**4), 0.7),
}


@dataclass(frozen=True)
class PowerLaw:
    nu: float
    error: float
    amplitude: float
    degrees: tuple[int, int]
    bend: str | None
    strength: float
    misfit: float
    """χ² over the most that is accepted."""
    chi_square: float

    @property
    def dimension(self) -> float:
        return float(np.clip(3 - self.nu, 2, 2.999))

    def line(self, degrees: Floats | Integers) -> Floats:
        return np.asarray(self.amplitude * np.maximum(degrees, 1) ** (-2 * self.nu - 1))

    def curve(self, degrees: Floats | Integers) -> Floats:
        """The line with its bend."""
        if self.bend is None:
            return self.line(degrees)
        factor = _BENDS[self.bend][0](degrees / self.degrees[1], self.nu, self.strength)
        return self.line(degrees) * factor


def find_power_law(scan: RadialScan) -> PowerLaw | None:
    """The fit, or None for a smooth body, in which no range of scales is rough."""
    spectrum, unevenness = scan.spectrum, cache(scan.unevenness)
    tops = [top for top in _tops(scan.degree) if _stands_clear(spectrum, scan.floor, top)]
    # An irregular mesh scatters each wave into others, so it always has some floor.
    simplest = "floor" if scan.irregularity > _IRREGULAR else None
    smooth = None
    for misfit in _MISFITS:
        for top in tops:
            law = _best_law(spectrum, top, unevenness(top), misfit, simplest)
            if law is None:
                continue
            if smooth is None and law.nu < 1.25:
                return law
            # Steep at fine scales: a smooth body, unless coarser ones are clearly rough.
            if smooth is not None and law.nu + 2 * law.error < 1:
                return law
            smooth = smooth or law
        if smooth:
            break
    return smooth


def _tops(degree: int) -> Iterator[int]:
    while degree >= FEWEST_DEGREES:
        yield degree
        degree = int(degree / 2**0.25)


def _stands_clear(spectrum: Floats, floor: Floats, top: int) -> bool:
    last = slice(int(0.8 * top), top + 1)
    return bool(np.median(spectrum[last]) > 2 * floor[last].mean())


def _best_law(
    spectrum: Floats, top: int, unevenness: float, misfit: float, simplest: str | None
) -> PowerLaw | None:
    for octaves in _OCTAVES:
        bands = _Bands(
            spectrum, max(_LOWEST_DEGREE, int(top / 2**octaves)), top, unevenness, misfit
        )
        best = straight = bands.fit(simplest)
        bent = sorted((bands.fit(name) for name in _BENDS), key=lambda law: law.chi_square)
        if bent[0].chi_square < straight.chi_square - _EVIDENCE:
            # Where two bends fit about as well, their disagreement is part of the error.
            odds = np.exp([(bent[0].chi_square - law.chi_square) / 4 for law in bent])
            doubt = np.average([(law.nu - bent[0].nu) ** 2 for law in bent], weights=odds)
            best = replace(bent[0], error=float(np.sqrt(bent[0].error ** 2 + doubt)))
        # A spectrum that does not fall is noise. A strong bend hides the slope, and so does any
        # roll-off within a short range.
        hidden = best.bend is not None and (
            best.strength > _BENDS[best.bend][1] or (octaves < _OCTAVES[0] and best.bend != "floor")
        )
        if best.misfit < 1 and best.nu > -best.error and best.error < 0.2 and not hidden:
            return best
    return None


class _Bands:
    """Log energies in quarter octaves, with their variances."""

    def __init__(
        self, spectrum: Floats, low: int, top: int, unevenness: float, misfit: float
    ) -> None:
        self.degrees = low, top
        self.n = np.arange(low, top + 1.0)
        edges = np.geomspace(low, top + 1, round(4 * np.log2(top / low)) + 1)[:-1]
        self.starts = np.unique(edges.round().astype(int)) - low
        modes = np.add.reduceat(2 * self.n + 1, self.starts) / unevenness
        # The log of a χ² variable is biased low, by a known amount.
        bias = scipy.special.digamma(modes / 2) - np.log(modes / 2)
        self.energies = self._logs(spectrum[low : top + 1]) - bias
        self.scatter = scipy.special.polygamma(1, modes / 2)
        self.sigma = np.sqrt(self.scatter + misfit**2)
        self.extra_scatter = misfit**2 - _MISFITS[0] ** 2

    def _logs(self, spectrum: Floats) -> Floats:
        # n³ weights each coefficient of a typical spectrum alike.
        return np.asarray(np.log(np.add.reduceat(spectrum * self.n**3, self.starts) + 1e-300))

    def fit(self, bend: str | None) -> PowerLaw:
        x = self.n / self.degrees[1]

        def residuals(values: Floats) -> Floats:
            level, nu = values[:2]
            factor = _BENDS[bend][0](x, nu, values[2]) if bend else 1
            model: Floats = level + self._logs(x ** (-2 * nu - 1) * factor)
            return np.asarray((model - self.energies) / self.sigma)

        count = 3 if bend else 2
        start = np.array([0, 0.5, 0.1])[:count]
        start[0] = -np.mean(residuals(start) * self.sigma)
        bounds = [-np.inf, -2, 0][:count], [np.inf, 12, 1e3 if bend == "floor" else 30][:count]
        found = scipy.optimize.least_squares(
            residuals, start, bounds=bounds, max_nfev=40, ftol=1e-5
        )
        influence = np.linalg.pinv(found.jac)[1] / self.sigma
        variance = influence**2 @ (self.scatter + self.extra_scatter) + _METHOD_ERROR**2
        freedom, nu = len(self.starts) - count, float(found.x[1])
        return PowerLaw(
            nu=nu,
            error=float(np.sqrt(variance)),
            amplitude=float(np.exp(found.x[0]) * self.degrees[1] ** (2 * nu + 1)),
            degrees=self.degrees,
            bend=bend,
            strength=float(found.x[2]) if bend else 0.0,
            misfit=float(2 * found.cost / scipy.special.chdtri(freedom, 1e-3)),
            chi_square=2 * found.cost,
        )
