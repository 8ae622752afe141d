"""A model with its defaults filled in, ready to be evaluated."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from particles.errors import ParticlesError, number, positive, shown
from particles.field.component import Component, layer
from particles.field.mean import ellipsoid
from particles.field.radial import Radial
from particles.maps.evaluate import evaluate, uses_time
from particles.maps.scope import Scope
from particles.sphere.sites import RingSites

if TYPE_CHECKING:
    from particles.model.model import Model

DEFAULT_DIMENSION = 2.3
MAX_LENGTH = 1e20

# Every 2°, with the poles and the equator: maps are checked here before they meet a grid.
_PROBE = RingSites(91, 180)


class Blueprint:
    """What `Model` checks and `Particle` builds from."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @cached_property
    def components(self) -> tuple[Component, ...]:
        """The model's own field, then its mixture, each with what it inherits from the model."""
        model, parts = self.model, list(self.model.mixture)
        own = {key: getattr(model, key) for key in ("dimension", "nu", "spectrum")}
        if any(value is not None for value in own.values()):
            parts.insert(0, Component(**own))
        shared = ("std", "tau2", "min_degree")
        return tuple(
            replace(part, **{k: getattr(model, k) for k in shared if getattr(part, k) is None})
            for part in parts or [Component(dimension=DEFAULT_DIMENSION)]
        )

    @cached_property
    def clip(self) -> float:
        given = self.model.clip
        values = evaluate("clip", given, Scope(_PROBE), radius=self.model.radius)
        if values.ndim or uses_time(given):
            raise ParticlesError(f"clip must be one length, not {shown(given)}")
        return number("clip", float(values), high=100 * MAX_LENGTH)

    def radial(self, scope: Scope) -> Radial:
        model = self.model
        base = np.asarray(model.radius * ellipsoid(model.axes, scope.sites))
        if model.mean is not None:
            base = base * evaluate("mean", model.mean, scope)
        mean = base
        if model.relief is not None:
            mean = base + evaluate("relief", model.relief, scope, radius=model.radius)
        scope.require((mean > 0) & (mean < 1e30), "the mean radius", mean, "finite and above 0")
        layers = [layer(part, scope, model.radius) for part in self.components]
        return Radial(scope, base, mean, layers, model.skew, model.tails, model.lognormal)

    def check(self, times: Iterable[float]) -> None:
        """Refuse a map that is out of its range anywhere, at any of these times."""
        positive("clip", self.clip)
        for time in times:
            self.radial(Scope(_PROBE, time=float(time)))
