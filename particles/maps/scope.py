"""Everything that a map over the sphere may depend on."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from particles.errors import ParticlesError
from particles.runtime.arrays import Floats, extremes
from particles.runtime.threads import run, spans
from particles.sphere.sites import Sites

if TYPE_CHECKING:
    from particles.maps.definitions import Definitions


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
    defined: Definitions | None = None
    """The model's named values."""

    def within(self, name: str) -> Scope:
        option = f"{self.option}/{name}"
        return Scope(
            self.sites, self.seed, self.time, self.threads, option, self.extreme, self.defined
        )

    def in_parts(self, function: Callable[[Scope], Floats]) -> Floats:
        """Parts that fit the cache are faster, need less memory, and can go to several threads."""
        shape = self.sites.shape
        rows = max(2, 2**16 // math.prod(shape[1:]))
        if shape[0] <= rows:
            return function(self)
        first, *others = spans(shape[0], rows)

        def on(rows: slice) -> Floats:
            return function(replace(self, sites=self.sites.part(rows), threads=1))

        # A function of latitude alone, or of longitude alone, is small as it is.
        if (start := on(first)).shape != self.sites.part(first).shape:
            return function(self)
        values = np.empty(shape)
        values[first] = start
        run(lambda rows: np.copyto(values[rows], on(rows)), others, self.threads)
        return values

    def require(self, name: str, values: Floats, rule: str, within: Callable[[Any], Any]) -> None:
        """Refuse `values` unless all lie within an interval, and say where they do not."""
        if all(map(within, extremes(values).tolist() if values.ndim else [float(values)])):
            return
        valid = within(values)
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
