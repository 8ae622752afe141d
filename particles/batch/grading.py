"""A sieve curve, and the sizes of particles that match it by mass."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from particles.errors import warn
from particles.runtime.arrays import Floats

TOLERANCE = 2.0  # percentage points
_SIEVE_STEP = np.sqrt(2)
_CHECKS = 8  # sizes checked from each sieve to the next


@dataclass(frozen=True)
class Grading:
    """Percent passing at rising sizes in mm, from 0 to 100, and linear in log size between them."""

    sizes: tuple[float, ...]
    passing: tuple[float, ...]

    @staticmethod
    def closed(sizes: Floats, passing: Floats) -> "Grading":
        """From a rising curve that may stop short of 0 or 100: the rest takes one more sieve."""
        if passing[0] > 0:
            warn(
                f"{passing[0]:g}% passes the finest sieve; it is given sizes down to "
                f"{sizes[0] / _SIEVE_STEP:.3g} mm. Add a row at 0% to choose that size"
            )
            sizes, passing = np.r_[sizes[0] / _SIEVE_STEP, sizes], np.r_[0, passing]
        if passing[-1] < 100:
            warn(
                f"{100 - passing[-1]:g}% stays on the coarsest sieve; it is given sizes up to "
                f"{sizes[-1] * _SIEVE_STEP:.3g} mm. Add a row at 100% to choose that size"
            )
            sizes, passing = np.r_[sizes, sizes[-1] * _SIEVE_STEP], np.r_[passing, 100]
        used = slice(np.flatnonzero(passing == 0)[-1], np.flatnonzero(passing == 100)[0] + 1)
        return Grading(tuple(sizes[used].tolist()), tuple(passing[used].tolist()))

    @cached_property
    def _counts(self) -> Floats:
        """The number of particles below each sieve, if the mass is 1 and each weighs size³."""
        sizes = np.array(self.sizes)
        between = np.diff(self.passing) / 100 / np.diff(np.log(sizes)) * -np.diff(sizes**-3) / 3
        return np.concatenate([[0], np.cumsum(between)])

    def size(self, quantile: float) -> float:
        """The size below which this share of the particles lies, by number."""
        return float(
            np.interp(quantile * self._counts[-1], self._counts, np.array(self.sizes) ** -3)
            ** (-1 / 3)
        )

    @property
    def d50(self) -> float:
        """The size that half of the mass passes."""
        return float(np.exp(np.interp(50, self.passing, np.log(self.sizes))))

    @property
    def safe_count(self) -> int:
        """The count at which the largest particle holds half of the tolerance."""
        return int(np.ceil(200 / TOLERANCE * self.sizes[-1] ** 3 * self._counts[-1]))


class Sieving:
    """The mass that a library has put between each pair of sizes."""

    def __init__(self, grading: Grading, millimetres_per_unit: float) -> None:
        self._grading, sieves = grading, np.arange(len(grading.sizes))
        places = np.linspace(0, sieves[-1], _CHECKS * sieves[-1] + 1)
        self._sizes = (
            np.exp(np.interp(places, sieves, np.log(grading.sizes))) / millimetres_per_unit
        )
        self._wanted = np.interp(places, sieves, grading.passing)
        self._masses = np.zeros(len(places))

    def add(self, size: float, volume: float) -> None:
        self._masses[np.searchsorted(self._sizes[:-1], size)] += volume

    @property
    def error(self) -> float:
        """The largest gap from the curve, in percentage points."""
        return float(
            np.abs(100 * np.cumsum(self._masses) / self._masses.sum() - self._wanted).max()
        )

    def warn_if_off(self, count: int) -> None:
        if self.error > TOLERANCE:
            enough = max(-(-self._grading.safe_count // 100) * 100, 2 * count)
            warn(
                f"{count:,} particles are too few for this curve: they miss it by up to "
                f"{self.error:.1f} points by mass; try {enough:,}"
            )
