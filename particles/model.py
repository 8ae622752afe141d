"""Model and Particle: a distribution of particles, and one draw from it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from particles.errors import ParticlesError, choice, flag, integer, number, positive, shown, warn
from particles.field import radial
from particles.field.advice import warn_if_unmeasurable
from particles.field.component import (
    Component,
    SpectrumLike,
    highest_degree,
    layer,
    lowest_degree,
)
from particles.field.draws import checked_seed
from particles.field.maps import MapLike, evaluate, uses_time
from particles.field.mean import checked_axes, ellipsoid
from particles.field.radial import Radial
from particles.field.samplers import Sampler, TurningBands, drift_weights, sampler
from particles.field.scope import Scope
from particles.field.transforms import MAX_SKEW, MAX_TAILS
from particles.formats.toml import recipe_text
from particles.mesh import Mesh
from particles.mesh.displace import displace
from particles.mesh.finish import finish
from particles.mesh.lengths import UNITS, millimetres
from particles.sphere.arrays import Floats
from particles.sphere.grids import Grid, as_grid, icosphere, sites_of
from particles.sphere.limits import MAX_DEGREE
from particles.sphere.sites import FreeSites, RingSites, Sites, even_sites, free_sites
from particles.sphere.table import Table
from particles.sphere.threads import spans, thread_count

DEFAULT_GRID = icosphere(7)
MAX_COMPONENTS = 64
MAX_LENGTH = 1e20

# Every 2°, with the poles and the equator: maps are checked here before they meet a grid.
_PROBE = RingSites(91, 180)


@dataclass(frozen=True, kw_only=True)
class Model:
    """A distribution of star-shaped particles with the surface max(clip, Z(x)) · x.

    Z is a mean plus a random field with covariance Σ_n sqrt(b_n(x) b_n(y)) P_n(x·y), by default
    with the adaptive Legendre-Matérn spectrum b_n(x) ∝ (τ² + n²)^(-ν(x) - 1/2).

    A *map* is a number, an expression such as "2.25 + 0.15*z", a function of unit vectors of shape
    (n, 3), or the result of `read_map` or `regress`. A *length* may also be a percentage of the
    radius, such as "8%".

    Parameters
    ----------
    dimension
        A map of the local Hausdorff dimension 3 - ν, in [2, 3). By default 2.3.
    nu
        A map of ν, in place of `dimension`. Above 1 the surface is smoother and smoother.
    spectrum
        In place of either: a list b_0, b_1, ..., an expression that also sees `n`, or a function
        b(n, xyz) of degrees of shape (k, 1) and unit vectors of shape (p, 3).
    mixture
        Independent components to add. If none of the three above is given, they stand alone.
    std
        A map of the field's standard deviation, as a length. By default 8%, or a spectrum's own.
    tau2
        A map of τ², by default 0.1. Degrees below τ all get about the same variance.
    min_degree
        The lowest degree: by default 1, or 0 for a spectrum. Degree 1 mostly shifts the particle.
    max_degree
        The highest degree: by default the grid's Nyquist degree.
    radius
        That of the mean sphere, or of the sphere with the mean ellipsoid's volume.
    axes
        The mean ellipsoid's ratios along x, y and z.
    mean
        A map that multiplies the mean radius.
    relief
        A map added to the mean radius, as a length. Meshes then carry their `elevation`.
    clip
        The smallest radius c, as a length.
    skew, tails
        Tukey's g and h. Positive skew gives spikes, negative skew pits, and tails give both.
    lognormal
        Make the radii log-normal.
    correlation_time
        T, if the coefficients are to drift with correlation exp(-(Δt / T)²) as `t` runs to 1.

    Examples
    --------
    >>> model = Model(dimension="2.25 + 0.15*z", std=0.08)
    >>> model.sample(seed=7).mesh(icosphere(3))
    <Mesh: 642 vertices, 1,280 faces, point data ['hausdorff_dimension']>
    """

    dimension: MapLike | None = None
    nu: MapLike | None = None
    spectrum: SpectrumLike | None = None
    std: MapLike | None = None
    tau2: MapLike | None = None
    min_degree: int | None = None
    max_degree: int | None = None
    radius: float = 1.0
    axes: Sequence[float] = (1.0, 1.0, 1.0)
    mean: MapLike | None = None
    relief: MapLike | None = None
    clip: float | str = "1%"
    skew: float = 0.0
    tails: float = 0.0
    lognormal: bool = False
    correlation_time: float | None = None
    mixture: Sequence[Component] = ()

    def __post_init__(self) -> None:
        def keep(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        keep("radius", number("radius", positive("radius", self.radius), 1e-20, MAX_LENGTH))
        keep("axes", checked_axes(self.axes))
        keep("skew", number("skew", self.skew, -MAX_SKEW, MAX_SKEW))
        keep("tails", number("tails", self.tails, 0, MAX_TAILS))
        if flag("lognormal", self.lognormal) and (self.skew or self.tails):
            raise ParticlesError("give either lognormal, or skew and tails, not both")
        if self.correlation_time is not None:
            keep("correlation_time", number("correlation_time", self.correlation_time, 0.02))
        if not isinstance(self.mixture, list | tuple) or not all(
            isinstance(part, Component) for part in self.mixture
        ):
            raise ParticlesError(f"mixture must be a list of Component, not {shown(self.mixture)}")
        integer("the number of components", len(self.mixture), 0, MAX_COMPONENTS)
        keep("mixture", tuple(self.mixture))
        if self.spectrum is not None:
            keep("spectrum", self._components[0].spectrum)
        if self.max_degree is not None:
            lowest = min(map(lowest_degree, self._components))
            keep("max_degree", integer("max_degree", self.max_degree, lowest, MAX_DEGREE))
        positive("clip", self._clip)
        check_maps(self, np.linspace(0, 1, 9) if self._maps_use_time else [0.0])

    def sample(
        self,
        seed: int | None = None,
        *,
        method: str = "harmonic",
        waves: int | None = None,
        degrees: Any = None,
    ) -> Particle:
        """The particle that `seed` names. With no seed, one is drawn: see `Particle.seed`.

        Parameters
        ----------
        method
            "harmonic", or the paper's "turning-bands".
        waves
            For turning bands, the number of Legendre waves: 300 by default.
        degrees
            For turning bands, the distribution of the waves' degrees: "negative-binomial" (the
            default, with r = 1 and p = 0.1), "heavy-tailed", a list of probabilities from degree
            0, or a function of the degrees such as a SciPy distribution's `pmf`.
        """
        return Particle(self, checked_seed(seed), sampler(method, waves, degrees))

    @property
    def changes_with_time(self) -> bool:
        """Whether a map depends on `t`, or the coefficients drift."""
        return self._maps_use_time or self.correlation_time is not None

    def covariance(
        self, x: ArrayLike, y: ArrayLike, *, t: float = 0.0, seed: int = 0
    ) -> Floats | float:
        """cov(Z(x), Z(y)) for directions of shape (3,) or (n, 3), before any transform.

        `seed` matters only to maps that use `patches`.
        """
        first, second = free_sites(x).xyz, free_sites(y).xyz
        if len(first) != len(second) and 1 not in (len(first), len(second)):
            raise ParticlesError(f"cannot pair {len(first)} directions with {len(second)}")
        pairs = np.broadcast_arrays(first, second)
        time, seed = number("t", t, 0, 1), checked_seed(seed)
        whole = self.max_degree is None
        degree = MAX_DEGREE if self.max_degree is None else self.max_degree
        parts = []
        for span in spans(len(pairs[0]), 1000):
            here, there = (self._radial(Scope(FreeSites(end[span]), seed, time)) for end in pairs)
            parts.append(radial.covariance(here, there, degree, tail=whole))
        values = np.concatenate(parts)
        return float(values[0]) if np.ndim(x) == np.ndim(y) == 1 else values

    @cached_property
    def _components(self) -> tuple[Component, ...]:
        own = {key: getattr(self, key) for key in ("dimension", "nu", "spectrum")}
        parts = list(self.mixture)
        if any(value is not None for value in own.values()):
            parts.insert(0, Component(**own))
        shared = ("std", "tau2", "min_degree")
        return tuple(
            replace(part, **{k: getattr(self, k) for k in shared if getattr(part, k) is None})
            for part in parts or [Component(dimension=2.3)]
        )

    @cached_property
    def _clip(self) -> float:
        values = evaluate("clip", self.clip, Scope(_PROBE), radius=self.radius)
        if values.ndim or uses_time(self.clip):
            raise ParticlesError(f"clip must be one length, not {shown(self.clip)}")
        return number("clip", float(values), high=100 * MAX_LENGTH)

    @property
    def _maps_use_time(self) -> bool:
        owners: tuple[Model | Component, ...] = (self, *self.mixture)
        return any(uses_time(getattr(owner, key.name)) for owner in owners for key in fields(owner))

    def _radial(self, scope: Scope) -> Radial:
        base = np.asarray(self.radius * ellipsoid(self.axes, scope.sites))
        if self.mean is not None:
            base = base * evaluate("mean", self.mean, scope)
        mean = base
        if self.relief is not None:
            mean = base + evaluate("relief", self.relief, scope, radius=self.radius)
        scope.require((mean > 0) & (mean < 1e30), "the mean radius", mean, "finite and above 0")
        layers = [layer(part, scope, self.radius) for part in self._components]
        return Radial(scope, base, mean, layers, self.skew, self.tails, self.lognormal)


@dataclass(frozen=True)
class Particle:
    """One draw from a model, made by `Model.sample`.

    It stands for an endless table of coefficients, each fixed by the seed, so a finer grid adds
    detail to the same particle. Its methods share these options:

    max_degree
        The highest degree, in place of the model's or the grid's.
    t
        The time, in [0, 1].
    threads
        How many to use: by default one a core. The result does not depend on it.
    """

    model: Model
    seed: int
    _sampler: Sampler

    def radii(
        self,
        where: Grid | str | ArrayLike,
        *,
        max_degree: int | None = None,
        t: float = 0.0,
        threads: int | None = None,
    ) -> Floats:
        """Z before clipping, at a grid's vertices or at directions of shape (n, 3).

        Directions have no Nyquist degree, so by default they get that of icosphere:7.
        """
        threads = thread_count(threads)
        grid = as_grid(where) if isinstance(where, Grid | str) else None
        sites = free_sites(where) if grid is None else sites_of(grid)  # type: ignore[arg-type]
        degrees = self._degrees(grid or DEFAULT_GRID, max_degree)
        return self._radii(self._radial(sites, t, threads), degrees)

    def mesh(
        self,
        grid: Grid | str = DEFAULT_GRID,
        *,
        max_degree: int | None = None,
        t: float = 0.0,
        exaggerate: float = 1.0,
        size: float | str | None = None,
        unit: str = "mm",
        flat_base: bool = False,
        align: bool = False,
        threads: int | None = None,
    ) -> Mesh:
        """The closed surface max(clip, Z) · x, with `hausdorff_dimension` at each vertex.

        Parameters
        ----------
        exaggerate
            A factor on the height above the mean shape. `elevation` keeps the true height.
        size
            Scale to this longest extent: "60mm", "6cm", "2.5in" or "300µm".
        unit
            What the coordinates of a mesh with a size are in: "mm", or "m" for a solver in SI.
        flat_base
            Give the particle a plane to stand on, at z = 0.
        align
            Put the centroid at the origin, the long axis along x and the short one along z.
        """
        options = mesh_options(t, exaggerate, size, unit, flat_base, align)
        if size is None and options["unit"] != "mm":
            raise ParticlesError("a unit needs a size")
        grid, threads = as_grid(grid), thread_count(threads)
        model = self.model if max_degree is None else replace(self.model, max_degree=max_degree)
        sites, degrees = sites_of(grid), self._degrees(grid, max_degree)
        field = self._radial(sites, t, threads)
        drawn = [
            self._sampler.highest_degree(self.seed, f"{i}/0", n) for i, n in enumerate(degrees)
        ]
        banded = isinstance(self._sampler, TurningBands)
        warn_if_unmeasurable(model._components, field.layers, drawn, grid, banded=banded)
        radii, extra = self._radii(field, degrees), {}
        if self.model.relief is not None or exaggerate != 1:
            base = sites.listed(field.base)
            if self.model.relief is not None:
                extra["elevation"] = (radii - base).astype(np.float32)
            radii = base + exaggerate * (radii - base)
        recipe = recipe_text(model, self.seed, self._sampler, grid, options)
        mesh = displace(grid, radii, sites.listed(field.dimension), self.model._clip, extra, recipe)
        if (mesh.clipped or 0) > 0.05 and model._clip < 0.1 * model.radius:
            warn(
                f"{mesh.clipped:.0%} of the surface collapses to the centre, because the std is "
                "too large for the radius; for a share of the radius, write it like 8%"
            )
        return finish(
            mesh, size=options["size"], unit=options["unit"], flat_base=flat_base, align=align
        )

    def resolved_variance(
        self, grid: Grid | str = DEFAULT_GRID, *, max_degree: int | None = None, t: float = 0.0
    ) -> float:
        """The share of the model's variance that lies in the degrees which this grid gets."""
        degrees = self._degrees(as_grid(grid), max_degree)
        return self._radial(even_sites(400), t, 1).resolved_share(degrees)

    def coefficients(self, max_degree: int, *, t: float = 0.0, component: int = 0) -> Floats:
        """The table ξ of Z = mean + Σ_n sqrt(4π b_n(x) / (2n + 1)) Σ_m ξ_nm Y_nm(x).

        It is indexed [0 for cos(mφ) or 1 for sin(mφ), n, m]. The Y_nm are real and orthonormal,
        without the Condon-Shortley sign.
        """
        degree = integer("max_degree", max_degree, 0, MAX_DEGREE)
        index = integer("component", component, 0, len(self.model._components) - 1)
        return self._table(index, degree, number("t", t, 0, 1), None).dense()

    def _radial(self, sites: Sites, t: float, threads: int | None) -> Radial:
        return self.model._radial(Scope(sites, self.seed, number("t", t, 0, 1), threads))

    def _radii(self, field: Radial, degrees: list[int]) -> Floats:
        scope = field.scope
        tables = [self._table(*pair, scope.time, scope.threads) for pair in enumerate(degrees)]
        radii = field.radii(tables).reshape(-1)
        return radii[scope.sites.distinct]

    def _table(self, component: int, degree: int, time: float, threads: int | None) -> Table:
        def term(index: int) -> Table:
            return self._sampler.table(self.seed, f"{component}/{index}", degree, threads)

        if self.model.correlation_time is None or time == 0:
            return term(0)
        table = Table.zeros(degree)
        for index, weight in drift_weights(time, self.model.correlation_time).items():
            table.values[:] += weight * term(index).values
        return table

    def _degrees(self, grid: Grid, max_degree: int | None) -> list[int]:
        """The highest degree of each component."""
        limit = self.model.max_degree if max_degree is None else max_degree
        limit = integer(
            "max_degree", grid.nyquist_degree if limit is None else limit, 0, MAX_DEGREE
        )
        degrees = [min(limit, highest_degree(part)) for part in self.model._components]
        if self.model.correlation_time is not None:  # later tables may reach any degree
            return degrees
        return [
            self._sampler.highest_degree(self.seed, f"{index}/0", degree)
            for index, degree in enumerate(degrees)
        ]


def check_maps(model: Model, times: Iterable[float]) -> None:
    for time in times:
        model._radial(Scope(_PROBE, time=float(time)))


def varied(model: Model, changes: dict[str, Any]) -> Model:
    """`replace` without the check of the maps, for values between others that have passed it."""
    if not changes:
        return model
    copy = object.__new__(Model)
    copy.__dict__.update({key.name: getattr(model, key.name) for key in fields(model)} | changes)
    return copy


def mesh_options(
    t: float, exaggerate: float, size: float | str | None, unit: str, flat_base: bool, align: bool
) -> dict[str, Any]:
    """The options of `Particle.mesh` that a recipe keeps under [mesh], checked."""
    return {
        "t": number("t", t, 0, 1),
        "exaggerate": number("exaggerate", positive("exaggerate", exaggerate), high=1e6),
        "size": None if size is None else millimetres(size),
        "unit": choice("unit", unit, UNITS),
        "flat_base": flag("flat_base", flat_base),
        "align": flag("align", align),
    }
