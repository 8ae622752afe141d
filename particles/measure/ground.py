"""The power law of the ground between a surface's edges.

An edge has the spectrum n⁻⁴, which can swamp a faint roughness at every degree of a mesh. But it
is narrow, and level along its own length. So each band's energy is taken from the slope along the
nearest edge, over the calmer part of the ground. Both that heading and those places come from a
guide band, an octave coarser than any that is fitted: choosing on a fitted band would lower its
energy, and so raise the dimension.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.optimize
import scipy.special

from particles.measure.bands import COUNT, GUIDE, LEVEL_WINDOW, PEAK, Bands, heading
from particles.measure.local import LocalFit, check_window, effective_share, smoothed
from particles.measure.power_law import PowerLaw
from particles.runtime.arrays import Array, Floats

_FEWEST_BANDS = 2
_MOST_BANDS = 4  # a fifth would lower the noise by little, and let in more of the edges
_CLEAR_DEGREE = 80  # in a band that ends below it, the echoes of a block's edges cover its faces
# Shares of the ground. More of it gives less noise, and less of it leaves out more of the edges.
_CALM_SHARE = 0.6
_CALMEST_SHARE = 0.25
_MAPPED_LOUDNESS = 4.0  # times the calm ground's: a map must keep the places of a lower dimension
_FAR = 0.5  # in radians: over this radius, the noise in a map is below the bias that follows
_MAPPED_BIAS = 0.05  # in ν: edges may add this much to a map, and are left out from twice that
_HEADING_WIDTH = 6.0  # a wider window gives a steadier heading, but follows a rim less closely
_ACROSS_WEIGHT = 0.1  # how much of an edge is taken to leak into the slope along it
_LEVEL_WIDTH = 40.0  # over the last degree: on a coarse mesh, the radius that reaches past an edge
_OUTLIER = 7.0  # times a band's usual energy nearby: too much for chance
_ONE_HEADING = 1.5  # the rise in an energy's variance, from using the slope in one heading only
_BAND_ERROR = 0.008  # in a log energy, from what the mesh does to the band
_AGREEMENT = 2.0  # in errors of the stricter reading
_SILENT = 1e-3  # of the usual energy: what the filters leak into a smooth place
_LEAST_COVER = 0.2  # a window with less ground than this leans to the whole surface's figure


class Ground:
    """The energy along the edges in the finest `count` bands, and where it can be trusted."""

    def __init__(self, bands: Bands, count: int) -> None:
        self._bands = bands
        self.count = count
        self._covariance = _ONE_HEADING * bands.covariance(count)
        guide_band = count - 1 + GUIDE
        guide = bands.nearby(bands.tensor(guide_band), guide_band, _HEADING_WIDTH)
        strength, direction = heading(guide)
        tensors = np.array([bands.tensor(band) for band in range(count)])
        self._energies = tensors[:, 0] - (tensors[:, 1:] * direction).sum(axis=1) + 1e-100
        nearby = bands.nearby(self._energies, count - 1)
        self._nearby = np.maximum(nearby, 1e-9 * nearby.mean(axis=(1, 2), keepdims=True))
        self._level = self._local_level()
        # An edge is loud for its surroundings. A place that is merely rougher is not.
        self._loudness = (guide[0] - (1 - _ACROSS_WEIGHT) * strength) / self._level
        # Places count by their energy, up to about the mean: a few loud ones would be noisy.
        self._weights = 1 / (1 + self._level / np.vdot(bands.areas, self._level))

    @staticmethod
    def widest(bands: Bands) -> "Ground":
        """With as many bands as may be clear of edges."""
        count = np.clip(np.sum(bands.tops > _CLEAR_DEGREE), _FEWEST_BANDS, _MOST_BANDS)
        return Ground(bands, int(count))

    def law(self, share: float = _CALM_SHARE) -> PowerLaw:
        """The power law of the calmest `share` of the ground."""
        bands = self._bands
        weights = self._weights * self._calm(share)
        energies = np.einsum("bij,ij->b", self._energies, bands.areas * weights)
        logs = np.log(energies / np.vdot(bands.areas, weights))
        scatter = self._covariance / self._effective_area(weights)
        scatter += _BAND_ERROR**2 * np.eye(self.count)
        whitening = np.linalg.inv(np.linalg.cholesky(scatter))
        x = np.maximum(bands.degrees, 1) / bands.tops[0]

        def residuals(values: Floats) -> Floats:
            level, nu = values
            model = level + np.log(bands.powers[: self.count] @ x ** (-2 * nu - 1))
            return np.asarray(whitening @ (model - logs))

        found = scipy.optimize.least_squares(
            residuals, [logs[0], 0.7], bounds=([-np.inf, -2], [np.inf, 12])
        )
        level, nu = found.x
        return PowerLaw(
            nu=float(nu),
            error=float(np.sqrt(np.linalg.pinv(found.jac.T @ found.jac)[1, 1])),
            amplitude=float(np.exp(level) * bands.tops[0] ** (2 * nu + 1)),
            degrees=(int(bands.tops[self.count - 1] / 2), int(bands.tops[0])),
            bend=None,
            strength=0.0,
            misfit=float(2 * found.cost / scipy.special.chdtri(max(self.count - 2, 1), 3e-3)),
            chi_square=2 * found.cost,
        )

    def steepness(self) -> float:
        """The RMS slope of the calmest ground in the finest band, where it is rough at all."""
        weights = self._bands.areas * self._level * self._calm(_CALMEST_SHARE)
        energy = np.vdot(weights, self._energies[0]) / weights.sum()
        return float(np.sqrt(energy) * PEAK * self._bands.tops[0])

    def local_fit(self, law: PowerLaw, window: float) -> LocalFit:
        """The slope within `window` degrees of each place, relative to the ground's `law`."""
        bands = self._bands
        radius = np.radians(window)
        usable = self._calm(_CALM_SHARE, _MAPPED_LOUDNESS).astype(float)
        change, error = self._local_slope(self._energies * usable, law, radius)
        error *= np.sqrt(_ONE_HEADING)
        check_window(window, error)
        cover = smoothed(usable, radius)
        change *= cover**2 / (cover**2 + _LEAST_COVER**2)

        # Far from any edge, more bands and all headings give the same slope with less noise.
        energies = np.array([bands.tensor(band)[0] for band in range(COUNT - GUIDE)])
        plain = self._local_slope(energies, law, radius)[0]
        steepening = smoothed(np.clip(plain - change, -1, 1), _FAR)
        change += np.clip(2 - steepening / _MAPPED_BIAS, 0, 1) * (plain - change)

        nu = law.nu + change
        level = self._level / np.average(self._level, weights=bands.areas * usable)
        usual = np.average(level, weights=bands.areas * self._weights * level)
        nu[level < _SILENT * usual] = 1
        pivot = float(PEAK * np.exp(self._band_weights @ np.log(bands.tops[: self.count])))
        return LocalFit.from_longitude_zero(nu, level, pivot, error)

    def _local_slope(self, energies: Floats, law: PowerLaw, radius: float) -> tuple[Floats, float]:
        """How far ν departs from the law's in a window, and its error for a Gaussian field."""
        bands = self._bands
        count = len(energies)
        inverse = np.linalg.inv(bands.covariance(count))
        logs = np.log(bands.tops[:count])
        logs -= np.average(logs, weights=inverse.sum(axis=1))
        information = logs @ inverse @ logs
        expected = bands.powers[:count] @ law.line(bands.degrees)
        # Dividing by the local level keeps a rough place from drowning out the rest of the window.
        shares = smoothed(energies / expected[:, None, None] / self._level, radius).clip(1e-30)
        change = np.tensordot(inverse @ logs / information, np.log(shares), 1) / -2
        return change, float((information * effective_share(radius)) ** -0.5 / 2)

    @cached_property
    def _band_weights(self) -> Floats:
        """Those of the mean log energy whose noise is independent of the slope's."""
        weights = np.linalg.solve(self._covariance, np.ones(self.count))
        return np.asarray(weights / weights.sum())

    def _local_level(self) -> Floats:
        """The ground's energy around each place. A harmonic mean passes over the edges."""
        radius = max(LEVEL_WINDOW, _LEVEL_WIDTH / self._bands.tops[0])
        inverses = np.maximum(smoothed(1 / self._nearby, radius), 1e-100)
        return np.asarray(np.exp(-np.tensordot(self._band_weights, np.log(inverses), 1)))

    def _calm(self, share: float, allowance: float = 1.0) -> Array:
        """The cells that are calmest in the guide band, and hold this share of the ground.

        Cells that are louder than those by up to `allowance` are let in. Spots that only the finer
        bands show, such as small craters, are left out.
        """
        order = np.argsort(self._loudness, axis=None)
        held = np.cumsum((self._bands.areas * self._weights * self._level).flat[order])
        limit = self._loudness.flat[order[np.searchsorted(held, share * held[-1])]]
        candidates = self._loudness <= limit
        calm = self._loudness <= allowance * limit
        for relative in self._nearby / self._level:
            usual = np.quantile(relative[candidates], 0.3)  # low, since the spots are in it too
            calm &= relative <= _OUTLIER * usual
        return np.asarray(calm if calm.any() else candidates)

    def _effective_area(self, weights: Floats) -> float:
        """The share of an evenly rough sphere that would give as little noise."""
        energies = weights * self._level
        areas = self._bands.areas
        return float(np.vdot(areas, energies) ** 2 / np.vdot(areas, energies**2))


@dataclass(frozen=True, eq=False)
class GroundReading:
    """The ground's power law, from as many bands as the edges leave clean."""

    ground: Ground
    law: PowerLaw
    confirmed: bool
    """Whether it holds in the finer bands and the calmer places too."""
    widest: PowerLaw
    strictest: PowerLaw

    @property
    def narrowed(self) -> bool:
        """Whether any band had to be dropped."""
        return self.law.degrees != self.widest.degrees

    @cached_property
    def steepness(self) -> float:
        return self.ground.steepness()


def read_ground(bands: Bands) -> GroundReading:
    """Take the widest reading that agrees with every stricter one (Lepski's method).

    What is left of an edge weighs most in the coarsest band, so each step drops that band. The
    last reading, of the calmest places alone, is only a witness.
    """
    grounds = [Ground.widest(bands)]
    while grounds[-1].count > _FEWEST_BANDS:
        grounds.append(Ground(bands, grounds[-1].count - 1))
    laws = [ground.law() for ground in grounds]
    widest = laws[0]
    strictest = grounds[-1].law(_CALMEST_SHARE)
    for step, (ground, law) in enumerate(zip(grounds, laws, strict=True)):
        stricter = [*laws[step + 1 :], strictest]
        # Edges only steepen a slope. One that steepens towards fine scales has been smoothed.
        smoothed_off = law.nu - widest.nu > _AGREEMENT * law.error
        steepened = any(law.nu - each.nu > _AGREEMENT * each.error for each in stricter)
        if law.misfit < 1 and not steepened and not smoothed_off:
            return GroundReading(ground, _with_doubt(law, stricter), True, widest, strictest)
    return GroundReading(grounds[-1], laws[-1], False, widest, strictest)


def _with_doubt(law: PowerLaw, stricter: list[PowerLaw]) -> PowerLaw:
    """The law, with half of its excess over the stricter ones in its error. The rest is noise."""
    precisions = [each.error**-2 for each in stricter]
    excess = law.nu - np.average([each.nu for each in stricter], weights=precisions)
    return replace(law, error=float(np.hypot(law.error, max(excess, 0) / 2)))
