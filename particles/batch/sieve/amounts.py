"""From a column of amounts, passing or retained, to the percent that passes each sieve."""

import re
from dataclasses import dataclass

import numpy as np

from particles.batch.sieve.table import PASSING_WORDS, RETAINED_WORDS, Sieves
from particles.errors import ParticlesError, shown, warn
from particles.runtime.arrays import Floats

_PERCENT = re.compile(r"%|per ?cent|pct|prozent|porcent|pourcent")
_MASS = re.compile(r"mass|weight|\bwt\b|gewicht|peso|poids|\b(?:k?g|gm|grams?|lbs?|oz)\b")
_CUMULATIVE = re.compile(r"cum|summ|total|coarser|over ?size")
_INDIVIDUAL = re.compile(r"\bind|each|partial|parcial|increment|einzel|between")
_ROUNDING = 1.5  # percentage points by which rounded parts may miss their whole


@dataclass(frozen=True)
class Meaning:
    """What a heading says of its column."""

    retained: bool
    measure: str
    """ "percent", "mass", or "" if it does not say."""
    cumulative: bool | None
    stated: bool
    """Whether it says passing or retained at all."""

    @staticmethod
    def of(table: Sieves, column: int) -> "Meaning":
        heading = table.words(column)
        percent = _PERCENT.search(heading) or any("%" in cell for cell in table.cells(column))
        measure = "percent" if percent else "mass" if _MASS.search(heading) else ""
        measure = "" if measure == "mass" and "fraction" in heading else measure
        passing, retained = PASSING_WORDS.search(heading), RETAINED_WORDS.search(heading)
        cumulative = True if _CUMULATIVE.search(heading) else None
        cumulative = False if _INDIVIDUAL.search(heading) or "non-cum" in heading else cumulative
        # A bare mass is what was weighed on the sieve.
        held = not passing and (bool(retained) or measure == "mass")
        return Meaning(held, measure, cumulative, bool(passing or retained))

    @property
    def rank(self) -> tuple[bool, ...]:
        """Lower for a column that gives the curve more directly."""
        is_mass = self.measure == "mass"
        by_sieve = self.retained and not self.cumulative
        return not self.stated, is_mass and not self.stated, self.retained, is_mass, by_sieve


def percent_passing(table: Sieves, column: int, values: Floats, pan: float | None) -> Floats:
    """`values` run from the coarsest sieve to the finest."""
    meaning, name = Meaning.of(table, column), shown(table.headings[column])
    bare = [table.number(cell) or 0 for cell in table.cells(column) if "%" not in cell]
    if len(bare) < len(table.rows) and 0 < max(bare, default=0) <= 1:
        raise ParticlesError(f"the column {name} mixes percent and fractions; give each a % sign")
    stated = table.number(table.total[column]) if table.total else None
    if meaning.measure == "mass":
        whole = stated or table.sample_mass
    else:
        whole = _whole_share(np.r_[values, pan or 0], meaning, name)
    if meaning.retained:
        return _from_retained(values, pan, whole, meaning, name)
    if whole is None:
        whole = values.max()
        warn(f"it gives no total mass, so the {whole:g} in {name} is taken as the whole sample")
    passing = 100 * values / whole
    adds_up = abs(passing.sum() + 100 * (pan or 0) / whole - 100) < _ROUNDING
    if not meaning.stated and adds_up and passing.max() < 100 - _ROUNDING:
        raise ParticlesError(
            f"the column {name} adds up to 100%, as the shares retained would; head it with "
            "'passing' or 'retained'"
        )
    return passing


def _whole_share(values: Floats, meaning: Meaning, name: str) -> float:
    """1 for fractions, and 100 for percentages."""
    if values.max() > 1 + 1e-9:
        if meaning.retained and not meaning.measure and values.max() > 100 + _ROUNDING:
            raise ParticlesError(f"the column {name} passes 100; if it holds masses, head it so")
        return 100
    if meaning.measure == "percent" and values.any():
        raise ParticlesError(
            f"the column {name} is headed as percent, but never passes 1; if it holds fractions, "
            "head it with 'fraction'"
        )
    return 1


def _from_retained(
    values: Floats, pan: float | None, whole: float | None, meaning: Meaning, name: str
) -> Floats:
    """Take each sieve's own amount or the running sum, whichever the numbers allow."""
    held = values if pan is None else np.r_[values, pan]
    if whole is None and pan is None:
        raise ParticlesError(
            f"the column {name} does not say how much passed the finest sieve; add a row 'Pan' "
            "(with 0 if nothing did) or a row 'Total'"
        )
    readings = {}
    for cumulative, sums in ((False, np.cumsum(held)), (True, held)):
        total = whole or sums[-1]
        short = 100 * (1 - sums[-1] / total)
        fits = short > -_ROUNDING and (pan is None or short < _ROUNDING)
        if meaning.cumulative in (None, cumulative) and fits and np.all(np.diff(sums) >= 0):
            # Parts that are meant to make the whole share their rounding.
            total = sums[-1] if short < 0 or pan is not None else total
            readings[cumulative] = 100 * (1 - sums[: len(values)] / total)
    if not readings:
        raise ParticlesError(
            f"the column {name} neither rises to the whole ({whole or 'the sample'}) nor adds up "
            f"to it: its sum is {held.sum():g}; if fines were washed out, add them to the pan"
        )
    if len(readings) > 1 and not np.allclose(readings[False], readings[True]):
        raise ParticlesError(
            f"the column {name} could be the amount on each sieve, or the running sum; head it "
            "with 'individual' or 'cumulative'"
        )
    return np.asarray(next(iter(readings.values())))
