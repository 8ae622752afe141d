"""A recipe whose samples are statistical siblings of one scan, or of several."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from particles.errors import ParticlesError, about, integer, number, warn
from particles.field.component import Component
from particles.field.matern import total
from particles.field.mean import ellipsoid
from particles.files.atomic import PathLike
from particles.formats import load
from particles.maps.harmonics import MAX_SERIES_DEGREE, Harmonics
from particles.maps.raster import Raster
from particles.measure.local import local_fit
from particles.measure.power_law import PowerLaw
from particles.measure.radial import RadialScan, power
from particles.measure.shape import extents
from particles.measure.survey import Survey
from particles.mesh import Mesh
from particles.mesh.finish import turned
from particles.mesh.mass import mass_properties
from particles.model import Model
from particles.recipe import Recipe
from particles.runtime.arrays import Floats
from particles.runtime.threads import report
from particles.sphere.analysis import analyze, ring_weights
from particles.sphere.equirectangular import bilinear
from particles.sphere.grids import Grid, icosphere
from particles.sphere.sites import RingSites
from particles.sphere.table import Table

_LAST_TABULATED = 30  # shorter than any table that is taken to have a rough tail
_MAP_ROWS = 18


@dataclass(frozen=True, eq=False)
class _Specimen:
    """A scan as radius · ellipsoid · (1 + residual)."""

    radius: float
    axes: Floats
    extents: Floats
    """In units of the radius."""
    spectrum: Floats
    """That of the residual."""
    law: PowerLaw | None

    @property
    def last_degree(self) -> int:
        return self.law.degrees[1] if self.law else len(self.spectrum) - 1


def fit(
    scans: Mesh | PathLike | Sequence[Mesh | PathLike],
    *,
    keep_shape: int | None = None,
    dimension: float | None = None,
    threads: int | None = None,
) -> Recipe:
    """Fit size, axes, spectrum and dimension to a scan, or to the population of several.

    Parameters
    ----------
    scans
        Meshes, or the names of their files.
    keep_shape
        Keep the scan's own degrees up to this one, and draw only the finer ones. The particle
        keeps the scan's orientation, but its origin is the scan's `star_centre`.
    dimension
        Use this dimension for the fine degrees, as for a scan too coarse to show its own.
    """
    meshes = [scans] if isinstance(scans, Mesh | str | os.PathLike) else list(scans)
    if not meshes or (keep_shape is not None and len(meshes) > 1):
        raise ParticlesError("give one scan with keep_shape, and at least one otherwise")
    if keep_shape is not None:
        keep_shape = integer("keep_shape", keep_shape, 1, MAX_SERIES_DEGREE)
    nu = None if dimension is None else 3 - number("dimension", dimension, 2, 2.999)
    specimens, skipped = [], []
    for index, scan in enumerate(meshes):
        try:
            mesh = scan if isinstance(scan, Mesh) else load(scan)
            with about(f"scan {index + 1}" if scan is mesh else scan):
                specimen, survey = _specimen(Survey(mesh, threads), turn=keep_shape is None)
            specimens.append(specimen)
        except ParticlesError as error:
            skipped.append(str(error))
        report("Fitting", index + 1, len(meshes))
    if not specimens:
        raise ParticlesError("; ".join(skipped))
    for reason in skipped:
        warn(f"skipped {reason}")
    if nu is None and survey.no_dimension and not any(each.law for each in specimens):
        warn(f"{survey.no_dimension}; the fitted particles are smooth, unless you give a dimension")
    if keep_shape is None:
        return _siblings(specimens, survey.scan, nu)
    return _twin(specimen, survey.scan, keep_shape, nu)


def _siblings(specimens: list[_Specimen], scan: RadialScan, nu: float | None) -> Recipe:
    """Every degree is drawn: the broad ones from a table, the fine ones from a power law."""
    last = int(np.median([specimen.last_degree for specimen in specimens]))
    radius = float(np.median([specimen.radius for specimen in specimens]))
    first = max(3, min(_LAST_TABULATED + 1, last // 3))
    broad, scale = _broad_shape(specimens, first)
    fine = _fine_detail(specimens, first, nu, scale) | _patchiness(specimens, scan, first, nu)
    model = Model(radius=_rounded(radius), **broad, **fine)
    model = _with_extents(model, np.median([each.extents for each in specimens], axis=0))
    return Recipe(model, grid=_grid(max(last, 2 * first)))


def _twin(specimen: _Specimen, scan: RadialScan, kept: int, nu: float | None) -> Recipe:
    """The scan's own shape up to degree `kept`, and drawn detail above it."""
    first = kept + 1
    mean = _own_shape(scan, specimen.radius, kept)
    fine = _fine_detail([specimen], first, nu, "1") | _patchiness([specimen], scan, first, nu)
    model = Model(radius=_rounded(specimen.radius), mean=mean, **fine)
    # The drawn degrees need room above the kept ones to show their dimension.
    room = min(10 * first, icosphere(9).nyquist_degree)
    return Recipe(model, grid=_grid(max(specimen.last_degree, room)))


def _patchiness(
    specimens: list[_Specimen], scan: RadialScan, first: int, nu: float | None
) -> dict[str, Any]:
    """Maps in place of one dimension and std, for a single scan whose own dimension varies."""
    law = specimens[0].law
    if len(specimens) > 1 or nu is not None or law is None or law.nu >= 1.1:
        return {}
    maps = _maps(scan, law, specimens[0].radius, first)
    return {"nu": None, **maps} if maps else {}


def _with_extents(model: Model, wanted: Floats) -> Model:
    """Adjust the axes until typical samples have these ratios of long, middle and short extent.

    Lumps change a body's extents, and those of a scan need not follow its inertia.
    """
    grid = icosphere(5)
    for _ in range(3):
        found = []
        for seed in range(32):
            radii = np.maximum(model.sample(seed).radii(grid, threads=1), 0.01 * model.radius)
            vertices = grid.directions * radii[:, None]
            found.append(extents(vertices, mass_properties(vertices, grid.faces)))
        axes = np.sort(model.axes * wanted / np.median(found, axis=0))[::-1]
        model = replace(model, axes=[_rounded(axis) for axis in axes / np.cbrt(axes.prod())])
    return model


def _specimen(survey: Survey, *, turn: bool) -> tuple[_Specimen, Survey]:
    """With `turn`, in its principal frame, and so with a new survey."""
    if survey.no_radii:
        raise ParticlesError(f"{survey.no_radii}; a model needs one radius in each direction")
    if survey.body.speck_note:
        warn(survey.body.speck_note)
    body = survey.body.outside
    size = body.mass.equivalent_radius
    axes = np.ones(3)
    if turn:
        frame = body.mass.principal[1]
        survey = Survey(Mesh(turned(body.vertices, frame), body.faces), survey.threads)
        axes = np.sqrt(np.diag(frame @ body.mass.spread @ frame.T))
    scan = survey.scan
    rays = scan.hits.interpolate(scan.radii)
    rays[np.isnan(rays)] = 1
    shape = np.broadcast_to(
        ellipsoid(axes.tolist(), RingSites(*rays.shape)), (len(rays) + 2, rays.shape[1])
    )
    table = analyze(rays / shape[1:-1], scan.degree, survey.threads)
    mean = float(table.values[0, 0]) / np.sqrt(4 * np.pi)
    spectrum = power(table) / (mean * scan.transfer) ** 2
    # The variance adds volume, so the radius must be a little less than the equivalent one.
    radius = size / np.cbrt(1 + 3 * spectrum[2:].sum()) if turn else size
    lengths = extents(body.vertices, body.mass) / radius
    law = None if survey.no_dimension else survey.law
    return _Specimen(float(radius), axes / np.cbrt(axes.prod()), lengths, spectrum, law), survey


def _broad_shape(specimens: list[_Specimen], first: int) -> tuple[dict[str, Any], str]:
    """The axes and the spectrum below degree `first`, and the expression that scales the field."""
    logs = np.log([specimen.axes for specimen in specimens])
    axes = [_rounded(axis) for axis in np.exp(logs.mean(axis=0))]
    table = _pooled(specimens, first)
    # Degree 1 only moves a particle. Axes that differ between scans are a variance in degree 2.
    table[:2] = 0
    table[2] += 2 / 15 * logs.var(axis=0).sum()
    # The residual was relative to the ellipsoid, so the field is larger at its ends.
    squares = " + ".join(f"({name}/{axis:g})**2" for name, axis in zip("xyz", axes, strict=True))
    scale = f"({squares})**-0.5"
    lumps = Component(
        spectrum=[_rounded(term) for term in table],
        std=f"{100 * np.sqrt(table.sum()):.5g} * {scale} %",
        min_degree=2,
    )
    return {"axes": axes, "mixture": [lumps]}, scale


def _pooled(specimens: list[_Specimen], count: int) -> Floats:
    """The mean spectrum below degree `count`, each degree from the scans that resolve it."""
    rows = np.full((len(specimens), count), np.nan)
    for row, specimen in zip(rows, specimens, strict=True):
        row[: len(specimen.spectrum)] = specimen.spectrum[:count]
    return np.asarray(np.nanmean(rows, axis=0))


def _own_shape(scan: RadialScan, radius: float, degree: int) -> Harmonics:
    if degree > scan.degree:
        raise ParticlesError(
            f"the scan resolves degrees up to {scan.degree}, so it cannot keep {degree}"
        )
    dense = scan.table.dense()[:, : degree + 1, : degree + 1] / scan.transfer[: degree + 1, None]
    return Harmonics(Table.from_dense(dense * scan.unit / radius))


def _fine_detail(
    specimens: list[_Specimen], first: int, nu: float | None, scale: str
) -> dict[str, Any]:
    """The Matérn field from degree `first` on, at the scans' own level."""
    imposed = nu is not None
    laws = [specimen.law for specimen in specimens if specimen.law]
    if nu is None and laws:
        # The floor on the errors keeps one fine scan from speaking for the whole population.
        nu = np.average(
            [law.nu for law in laws], weights=[1 / (law.error**2 + 0.03**2) for law in laws]
        )
    nu = float(np.clip(2 if nu is None else nu, 0.02, 6))
    levels = [_level(specimen, nu, first if imposed else None) for specimen in specimens]
    std = 100 * np.sqrt(np.mean(levels) * total(np.array(nu), 0.0, first))
    options: dict[str, Any] = {"min_degree": first, "tau2": 0.0, "std": f"{std:.5g} * {scale} %"}
    options |= {"dimension": round(3 - nu, 3)} if nu <= 1 else {"nu": round(nu, 3)}
    return options


def _level(specimen: _Specimen, nu: float, join: int | None) -> float:
    """A in A n^(-2ν-1), with any bend taken out.

    It is read from the finest degrees; or, for a slope that is not the scan's own, around the
    degree where the two must join.
    """
    last = specimen.last_degree if join is None else min(specimen.last_degree, 3 * join // 2 + 4)
    law, n = specimen.law, np.arange(max(2, last // 3), last + 1.0)
    straightened = specimen.spectrum[n.astype(int)] * (law.line(n) / law.curve(n) if law else 1)
    return float(np.mean(straightened * n ** (2 * nu + 1)))


def _maps(scan: RadialScan, law: PowerLaw, radius: float, first: int) -> dict[str, Raster] | None:
    """Maps of the dimension and the std, if the dimension varies by more than its error."""
    window = float(np.clip(7000 / law.degrees[1], 15, 60))
    try:
        local = local_fit(scan, law, window)
    except ParticlesError:
        return None
    # Columns of this grid lie at the centres of a coarse map's cells, from -180°.
    sites = RingSites(_MAP_ROWS, 4 * _MAP_ROWS)
    nu, level = (
        np.roll(bilinear(grid, sites)[1:-1, 1::2], _MAP_ROWS, axis=1)
        for grid in (local.nu, local.level)
    )
    weights = np.broadcast_to(ring_weights(_MAP_ROWS)[:, None], nu.shape)
    centre = np.average(nu, weights=weights)
    spread = np.average((nu - centre) ** 2, weights=weights)
    noise = local.error**2 * min(scan.unevenness(law.degrees[1]), 1.5)
    if spread < max(2.5 * noise, noise + 0.03**2):
        return None
    nu = np.clip(centre + (nu - centre) * (1 - noise / spread), 0.02, 1)
    at_pivot = level * law.line(np.array(local.pivot)) * (scan.unit / radius) ** 2
    std = 100 * np.sqrt(at_pivot * local.pivot ** (2 * nu + 1) * total(nu, 0.0, first))
    return {
        "dimension": Raster((3 - nu).round(3)),
        "std": Raster(np.vectorize(_rounded)(std), True),
    }


def _grid(degree: int) -> Grid:
    """The coarsest icosphere, from level 5, that resolves the degree."""
    return next(icosphere(k) for k in range(5, 12) if icosphere(k).nyquist_degree >= degree)


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")
