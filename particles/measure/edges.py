"""The dimension between the edges of an angular body.

An edge has the spectrum n⁻⁴, which can swamp a faint roughness at every degree of a mesh.
But it is local. So the radii are filtered into bands that are narrow in space, and the slope is
taken over the quietest places only. Those are chosen on a coarser band than any that is fitted:
choosing on a fitted one would lower its energy, and so raise the dimension.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.optimize
import scipy.special

from particles.measure.local import LocalFit, cell_energies, check_window, effective_share, smoothed
from particles.measure.power_law import PowerLaw
from particles.measure.radial import RadialScan
from particles.runtime.arrays import Array, Floats
from particles.sphere.analysis import ring_weights
from particles.sphere.sites import RingSites

FEWEST_DEGREES = 48
_STEP, _BANDS = 2**0.5, 6  # each band ends this factor below the one before
_PEAK = 0.75  # where a band is strongest, as a share of its last degree
# From the most generous: how many bands to fit, and over what share of the sphere. Each must agree
# with those after it, so the last is only a witness.
_TRIALS = ((4, 0.6), (4, 0.4), (3, 0.35), (3, 0.2), (2, 0.25), (2, 0.12))
# Half of the sphere lies clear of sharp edges in a band that ends at this degree.
_CLEAR_DEGREE, _SHARP_SKEWNESS = 85, 1.2
_WINDOW = 4.0  # over a band's last degree: the radius that fills the gaps between its crests
_OUTLIER = 7.0  # times a band's usual energy: too much for chance, in that window
_SILENT = 1e-3  # of the usual energy: what the filters leak into a smooth place
_EDGE, _FAR = 10, 0.12  # how much louder than the quiet places an edge is; a distance from it
_BAND_ERROR, _WORST_ERROR = 0.008, 0.12


def skewness(scan: RadialScan) -> float:
    """That of the curvature: positive for edges, negative for pits, 0 for a Gaussian field."""
    n = np.arange(min(scan.degree, 160) + 1.0)
    gains = n * n * (1 - (n / n[-1]) ** 2) ** 6 * np.clip(n / 4 - 1, 0, 1)
    rings = max(64, 2 * int(n[-1]))
    bends = scan.filtered(gains, RingSites(rings, 2 * rings))[1:-1].astype(float)
    squares = bends * bends
    second, third = (ring_weights(rings) @ each.mean(axis=1) for each in (squares, squares * bends))
    return float(third / (second**1.5 + 1e-300))


@dataclass(frozen=True, eq=False)
class _Trial:
    law: PowerLaw
    bands: int
    share: float
    areas: Floats
    """Each cell's share of the sphere if it is quiet, and otherwise 0."""


class QuietPlaces:
    def __init__(self, scan: RadialScan, skewness: float) -> None:
        self._sharpness = min(max(abs(skewness), 0.4) / _SHARP_SKEWNESS, 1)
        self._n, self._tops = np.arange(scan.degree + 1.0), scan.degree / _STEP ** np.arange(_BANDS)
        # Polynomials that end smoothly, so that their kernels fade fast with distance.
        x = np.minimum(self._n / self._tops[:, None], 1)
        gains = x**8 * (1 - x * x) ** 3
        gains /= gains.max(axis=1, keepdims=True)
        self._powers, cells = gains**2, int(np.clip(scan.degree / 2, 48, 160))
        energies, blur = cell_energies(scan, gains, cells)
        self._areas = np.repeat(ring_weights(cells)[:, None] / (2 * cells), 2 * cells, axis=1)
        damping = (_PEAK * self._tops[:, None, None]) ** 2 * (
            smoothed(blur, 0.1) - scan.typical_blur
        )
        self._energies = energies * np.exp(np.minimum(damping / 2, 1)) + 1e-300
        radii = np.maximum(_WINDOW / self._tops, 2.5 * np.pi / cells)
        self._nearby = np.array(list(map(smoothed, self._energies, radii))).clip(1e-24)
        # The finest band's strength around each place. The harmonic mean passes over the edges.
        self._level = 1 / smoothed(1 / self._nearby[0], 0.15).clip(1e-300)

    @cached_property
    def faintest_slope(self) -> float:
        """The RMS slope in the finest band, where the surface is quietest."""
        areas = self._quiet(2, 0.1)
        return float(
            np.sqrt(np.vdot(areas, self._energies[0]) / areas.sum()) * _PEAK * self._tops[0]
        )

    @property
    def law(self) -> PowerLaw | None:
        """None if the edges leave too little room, or no power law holds between them."""
        return self._chosen.law if self._chosen else None

    def local_fit(self, window: float) -> LocalFit:
        """Near an edge, the quiet places are few, and the figure tends to the whole surface's."""
        trial, radius = self._chosen, np.radians(window)
        assert trial is not None
        relative = self._energies / (self._powers @ trial.law.line(self._n))[:, None, None]
        # A map needs every place that it can get: rough ones too, and all that are far from edges.
        allowance = np.maximum(self._level / np.median(self._level[trial.areas > 0]), 1)
        loud = self._quiet(trial.bands, trial.share, _EDGE * allowance) == 0
        far = smoothed(loud.astype(float), _FAR) < 0.03
        quiet = far | (self._quiet(trial.bands, trial.share, allowance) > 0)
        change, level, cover, error = self._local_slope(relative[: trial.bands], quiet, radius)
        check_window(window, error)
        change *= cover**2 / (cover**2 + 0.2**2)
        # Far from any edge the coarser bands are clean too, and they lower the noise.
        wider, _, room, _ = self._local_slope(relative, far, radius)
        nu = trial.law.nu + change + np.clip((room - 0.7) / 0.2, 0, 1) * (wider - change)
        nu[self._level < _SILENT * np.median(self._level)] = 1
        nu, level = (np.roll(grid, len(grid), axis=1) for grid in (nu, np.where(quiet, level, 1)))
        pivot = _PEAK * self._tops[trial.bands // 2]
        return LocalFit(nu, level, pivot, error / float(np.sqrt(np.vdot(self._areas, quiet))))

    def _local_slope(
        self, relative: Floats, quiet: Array, radius: float
    ) -> tuple[Floats, Floats, Floats, float]:
        """From energies over the law's: the change in ν, their level, the share of each window
        that is quiet, and the error for a window that is all quiet."""
        covariance, logs = self._covariance(len(relative)), np.log(self._tops[: len(relative)])
        logs -= np.average(logs, weights=np.linalg.solve(covariance, np.ones(len(logs))))
        slope = np.linalg.solve(covariance, logs)
        # Dividing by the local level keeps a rough place from drowning out the rest of the window.
        level = smoothed(relative.mean(axis=0) * quiet, radius / 2).clip(1e-30)
        level /= smoothed(quiet.astype(float), radius / 2).clip(1e-6)
        energies = smoothed(relative * quiet / level, radius).clip(1e-30)
        change = np.einsum("b,bij->ij", slope / (slope @ logs), np.log(energies)) / -2
        error = float((slope @ logs * effective_share(radius)) ** -0.5 / 2)
        return change, level, smoothed(quiet.astype(float), radius).clip(0, 1), error

    def _covariance(self, bands: int) -> Floats:
        """That of the bands' log energies over the whole sphere, for a typical slope."""
        shapes = self._powers[:bands] * np.maximum(self._n, 1) ** -2.5
        shapes /= shapes.sum(axis=1, keepdims=True)
        return np.asarray(2 * (shapes / (2 * self._n + 1)) @ shapes.T)

    @cached_property
    def _chosen(self) -> _Trial | None:
        trials = [self._trial(*each) for each in _TRIALS]
        for at, trial in enumerate(trials[:-1]):
            law, later = trial.law, [each.law for each in trials[at + 1 :]]
            bands, share = trial.bands, trial.share
            clear = self._tops[bands - 1] > _CLEAR_DEGREE * np.sqrt(2 * share * self._sharpness)
            # What is left of an edge can only steepen the slope.
            gaps = [(law.nu - other.nu) / other.error for other in later]
            if clear and law.misfit < 1 and max(gaps) < 1.5:
                doubt = max(law.nu - float(np.mean([other.nu for other in later])), 0)
                law = replace(law, error=float(np.hypot(law.error, doubt)))
                return replace(trial, law=law) if law.error < _WORST_ERROR else None
        return None

    def _quiet(self, bands: int, share: float, allowance: Floats | float = 1.0) -> Floats:
        """The quietest share by the band an octave below, less any spots that only finer bands
        show, such as small craters. A place may be louder than that by its `allowance`."""
        loudness = self._nearby[bands + 1]
        order = np.argsort(loudness, axis=None)
        last = np.searchsorted(np.cumsum(self._areas.flat[order]), share)
        candidates = loudness <= loudness.flat[order[last]]
        quiet = loudness <= allowance * loudness.flat[order[last]]
        for relative in self._nearby[:bands] / self._level:
            quiet &= relative <= _OUTLIER * np.quantile(relative[candidates], 0.3)
        return np.asarray(self._areas * (quiet if quiet.any() else candidates))

    def _trial(self, bands: int, share: float) -> _Trial:
        areas, powers = self._quiet(bands, share), self._powers[:bands]
        n = np.maximum(self._n, 1)
        logs = np.log(np.einsum("bij,ij->b", self._energies[:bands], areas) / areas.sum())
        scatter = self._covariance(bands) / areas.sum() + _BAND_ERROR**2 * np.eye(bands)
        whitening = np.linalg.inv(np.linalg.cholesky(scatter))

        def residuals(values: Floats) -> Floats:
            level, nu = values
            return np.asarray(whitening @ (level + np.log(powers @ n ** (-2 * nu - 1)) - logs))

        found = scipy.optimize.least_squares(
            residuals, [logs[0] + 8, 0.7], bounds=([-np.inf, -2], [np.inf, 12])
        )
        law = PowerLaw(
            nu=float(found.x[1]),
            error=float(np.sqrt(np.linalg.inv(found.jac.T @ found.jac)[1, 1])),
            amplitude=float(np.exp(found.x[0])),
            degrees=(int(self._tops[bands - 1] / 2), int(self._tops[0])),
            bend=None,
            strength=0.0,
            misfit=float(2 * found.cost / scipy.special.chdtri(max(bands - 2, 1), 3e-3)),
            chi_square=2 * found.cost,
        )
        return _Trial(law, bands, share, areas)
