"""The Hurst exponent H, from the slope of the whole surface's spectrum: b_n ∝ n^(-2H-1)."""

import numpy as np

from particles.measure.power_law import (
    FULL_OCTAVES,
    LOWEST_DEGREE,
    PowerLaw,
    stands_clear,
    straight_law,
    tops_below,
)
from particles.measure.radial import RadialScan
from particles.runtime.arrays import Floats

FEWEST_DEGREES = 12  # with fewer, hardly an octave lies above the degrees of the overall shape
_WORST_ERROR = 0.5  # a slope that is less sure is that of rounding errors
_CLIFF = 5.0  # a spectrum that stays this factor below its own line has ended


def no_hurst(scan: RadialScan) -> str:
    """Why `hurst_law` finds nothing."""
    if scan.degree < FEWEST_DEGREES:
        return (
            f"the mesh is too coarse for a Hurst exponent: it resolves degrees up to "
            f"{scan.degree}, and {FEWEST_DEGREES} are needed (about 400 vertices on a round grain)"
        )
    return "the surface has no relief to take a Hurst exponent from, beyond rounding"


def hurst_law(scan: RadialScan) -> PowerLaw | None:
    """One straight line through the spectrum, edges and all, as far as the surface has detail."""
    spectrum = scan.spectrum
    tops = [
        top
        for top in tops_below(scan.degree, FEWEST_DEGREES)
        if stands_clear(spectrum, scan.floor, top)
    ]
    if not tops:
        return None
    top = _last_degree_of_detail(spectrum, tops)
    law = straight_law(spectrum, _range_below(top), scan.unevenness(top))
    return law if law.error < _WORST_ERROR else None


def _range_below(top: int) -> tuple[int, int]:
    """The dimension's full range, which starts lower where it would not span two octaves."""
    return max(min(LOWEST_DEGREE, top // 4), int(top / 2**FULL_OCTAVES)), top


def _last_degree_of_detail(spectrum: Floats, tops: list[int]) -> int:
    """Where the spectrum falls off for good, as in a series of harmonics or a smoothed scan."""
    pairs = np.convolve(spectrum, [0.5, 0.5], "same")
    degrees = np.arange(tops[0] + 1)
    for top in reversed(tops):
        line = straight_law(spectrum, _range_below(top)).line(degrees)
        last = degrees[pairs[degrees] * _CLIFF > line].max(initial=0)
        if last <= top:
            return int(max(last, FEWEST_DEGREES))
    return tops[0]
