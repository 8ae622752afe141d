"""Everything that a map over the sphere may depend on."""

from dataclasses import dataclass

import numpy as np

from particles.errors import ParticlesError
from particles.runtime.arrays import Array, Floats
from particles.sphere.sites import Sites


@dataclass(frozen=True)
class Scope:
    sites: Sites
    seed: int = 0
    time: float = 0.0
    threads: int | None = None
    option: str = ""
    """Where in a model the map stands, so that each option scatters by itself."""
    extreme: float | None = None
    """For checks: a draw above this goes to the top of its range, and any other to the bottom."""

    def within(self, name: str) -> "Scope":
        option = f"{self.option}/{name}"
        return Scope(self.sites, self.seed, self.time, self.threads, option, self.extreme)

    def require(self, valid: Array, name: str, values: Floats, rule: str) -> None:
        """Refuse `values` unless they are valid at every site, and say where they are not."""
        if valid.all():
            return
        shape = self.sites.shape
        first = np.unravel_index(np.argmin(np.broadcast_to(valid, shape)), shape)
        value, lat, lon = (
            np.broadcast_to(array, shape)[first]
            for array in (values, self.sites.lat, self.sites.lon)
        )
        place = f" at latitude {lat:.4g}°, longitude {lon:.4g}°" if np.ndim(values) else ""
        moment = f" when t = {self.time:g}" if self.time else ""
        moment += " for some seeds" if self.extreme is not None else ""
        found = "NaN" if np.isnan(value) else f"{value:.6g}"
        raise ParticlesError(f"{name} must be {rule}, but it is {found}{place}{moment}")
