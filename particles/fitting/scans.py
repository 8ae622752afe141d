"""Fitting to meshes of real grains."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from particles.errors import ParticlesError, about, warn
from particles.field.mean import evening, unit_volume
from particles.files.atomic import PathLike
from particles.fitting.features import DESCRIPTORS, descriptors, features
from particles.fitting.matching import Simulator, matched
from particles.fitting.outcome import Outcome
from particles.fitting.population import FIRST_FINE_DEGREE, Population, rounded
from particles.fitting.texture import Texture, patchiness, pooled_nu
from particles.formats import load
from particles.maps.harmonics import Harmonics
from particles.measure.grains import bodies_of, grains_in, is_volume
from particles.measure.roundness import SCALE
from particles.measure.survey import Survey
from particles.mesh import Mesh
from particles.mesh.finish import turned
from particles.mesh.mass import mass_properties
from particles.mesh.tidy import Tidied
from particles.model import Model
from particles.recipe import Recipe
from particles.runtime.arrays import Floats
from particles.runtime.threads import report
from particles.sphere.grids import Grid, icosphere
from particles.sphere.sites import even_sites
from particles.sphere.table import Table

_MOST_TEXTURES = 20  # more scans add little to the dimension
_NEARLY_ROUGH = 1.05  # a ν within its usual error of 1 is kept, as the dimension 2
_ROUNDED = 0.48
_FINE_SCAN = 20_000  # faces: from here on, curvature is also compared at half the scale

_VolumeReader = Callable[[PathLike], Iterable[tuple[int, Mesh]]]


@dataclass(frozen=True, eq=False)
class _Grain:
    """What is kept of a scan, so that thousands fit in memory."""

    radius: float
    descriptors: Floats
    features: dict[float, Floats]
    """By their finest scale."""
    texture: Texture | None


def fit_scans(
    scans: list[Mesh | PathLike],
    dimension: float | None,
    voxel_size: float | str | None,
    threads: int | None,
    *,
    separate: bool = False,
) -> Outcome:
    """Fit a population to the grains in the scans. `separate` parts touching ones."""
    read_volume = partial(grains_in, voxel_size=voxel_size, separate=separate)
    grains, last = _grains(scans, read_volume, threads)
    textures = [grain.texture for grain in grains if grain.texture]
    described = np.array([grain.descriptors for grain in grains])
    fixed = _texture_options(textures, dimension, described, last if len(grains) == 1 else None)
    if "dimension" not in fixed and last.no_dimension and not any(each.law for each in textures):
        warn(f"{last.no_dimension}; the fitted particles are smooth, unless you give a dimension")
    finest = max(min(grain.features) for grain in grains)
    # A coarse scan would not show craters, and the hollows of an angular one are fractures.
    if finest == SCALE or np.median(described[:, DESCRIPTORS.index("roundness")]) < _ROUNDED:
        fixed["craters"] = 0

    def measure(mesh: Mesh) -> Floats:
        mass = mass_properties(mesh.vertices, mesh.faces)
        return features(mesh.vertices, mesh.faces, mass, finest)

    simulate = Simulator(icosphere(4 if finest == SCALE else 5), measure, threads)
    real = np.array([grain.features[finest] for grain in grains])
    population, _, volumes = matched(Population.at_start(fixed), real, simulate)
    degree = fixed.get("max_degree") or max(100, *(each.last_degree for each in textures))
    if finest < SCALE and dimension is None and "texture" in population.names:
        wanted = float(np.median(described[:, DESCRIPTORS.index("sphericity")]))
        population = _with_sphericity(population, wanted, grid_for(degree), threads)
    radius = np.median([grain.radius for grain in grains])
    model = population.model(rounded(radius / np.cbrt(np.median(volumes) * 3 / (4 * np.pi))))
    recipe = Recipe(model, grid=grid_for(degree))
    return Outcome(recipe, dict(zip(DESCRIPTORS, described.T, strict=True)))


def _with_sphericity(
    population: Population, wanted: float, grid: Grid, threads: int | None
) -> Population:
    """Scale the texture until grains on their own grid have the scans' area.

    The matching saw them on a coarser one. The area that a texture adds goes as its variance.
    """
    simulate = Simulator(grid, lambda mesh: np.array([mesh.area / mesh.volume ** (2 / 3)]), threads)
    is_texture = np.array(population.names) == "texture"
    seeds = range(max(8, min(60, 1_500_000 // len(grid))))
    full, half = (
        np.median(simulate(replace(population, mean=population.mean + step * is_texture), seeds)[0])
        for step in (0, np.log(0.5) / 2)
    )
    variance = 1 + (np.cbrt(36 * np.pi) / wanted - full) / (2 * max(float(full - half), 1e-9))
    return replace(
        population, mean=population.mean + is_texture * np.log(np.clip(variance, 0.3, 2)) / 2
    )


def fit_detail(
    scan: Mesh | PathLike, kept: int, dimension: float | None, threads: int | None
) -> Outcome:
    """The scan's own shape up to degree `kept`, and drawn detail above it."""
    mesh = scan if isinstance(scan, Mesh) else load(scan)
    with about("scan 1" if scan is mesh else scan):
        survey = _usable(Survey(mesh, threads, unstretch=False))
        radial, texture, first = survey.scan, Texture.of(survey), kept + 1
        if kept > radial.degree:
            raise ParticlesError(
                f"the scan resolves degrees up to {radial.degree}, so it cannot keep {kept}"
            )
    if dimension is None and survey.no_dimension:
        warn(f"{survey.no_dimension}; the fitted particles are smooth, unless you give a dimension")
    radius = survey.body.outside.mass.equivalent_radius
    own = radial.table.dense()[:, :first, :first] / radial.transfer[:first, None]
    nu = (pooled_nu([texture]) or 2.0) if dimension is None else 3 - dimension
    gain = radial.unit / radius
    std = gain * texture.std(nu, first, joined=dimension is not None)
    options: dict[str, Any] = {"dimension": round(3 - nu, 3)} if nu <= 1 else {"nu": round(nu, 3)}
    options |= {"min_degree": first, "tau2": 0.0, "std": f"{std:.5g}%"}
    if dimension is None and (maps := patchiness(survey, first, gain)):
        options |= {"nu": None, **maps}
    model = Model(radius=rounded(radius), mean=Harmonics(Table.from_dense(own * gain)), **options)
    # The drawn degrees need room above the kept ones to show their dimension.
    room = min(10 * first, icosphere(9).nyquist_degree)
    return Outcome(Recipe(model, grid=grid_for(max(texture.last_degree, room))), {})


def grid_for(degree: int) -> Grid:
    """The coarsest icosphere, from level 4, that resolves the degree."""
    return next(icosphere(k) for k in range(4, 12) if icosphere(k).nyquist_degree >= degree)


def _usable(survey: Survey) -> Survey:
    if survey.no_radii:
        raise ParticlesError(f"{survey.no_radii}; a model needs one radius in each direction")
    if survey.body.speck_note:
        warn(survey.body.speck_note)
    return survey


def _grains(
    scans: list[Mesh | PathLike], read_volume: _VolumeReader, threads: int | None
) -> tuple[list[_Grain], Survey]:
    """Those that can be used, and the last one whose texture was surveyed."""
    grains, skipped = list[_Grain](), list[str]()
    for body in _bodies(scans, read_volume, threads, skipped):
        texture = None
        if len(grains) < _MOST_TEXTURES:  # in the principal frame, where the model lies
            survey = Survey(
                Mesh(turned(body.vertices, body.mass.principal[1]), body.faces), threads
            )
            texture = Texture.of(survey) if not survey.no_radii else None
        solid = body.vertices, body.faces, body.mass
        scales = (SCALE, SCALE / 2) if len(body.faces) >= _FINE_SCAN else (SCALE,)
        described = descriptors(*solid, list(DESCRIPTORS))
        by_scale = {scale: features(*solid, scale) for scale in scales}
        grains.append(_Grain(body.mass.equivalent_radius, described, by_scale, texture))
    if not grains:
        raise ParticlesError("; ".join(skipped[:20]))
    for reason in skipped:
        warn(f"skipped {reason}")
    return grains, survey


def _bodies(
    scans: list[Mesh | PathLike],
    read_volume: _VolumeReader,
    threads: int | None,
    skipped: list[str],
) -> Iterator[Tidied]:
    """The outside of each grain in the scans. Why any other cannot be used goes in `skipped`."""
    for index, scan in enumerate(scans):
        name = f"scan {index + 1}" if isinstance(scan, Mesh) else scan
        try:
            for label, survey in _surveys(scan, name, read_volume, threads):
                try:
                    with about(label):
                        body = _usable(survey).body.outside
                    yield body
                except ParticlesError as error:
                    skipped.append(str(error))
        except ParticlesError as error:
            skipped.append(str(error))
        report("Reading scans", index + 1, len(scans))


def _surveys(
    scan: Mesh | PathLike, name: object, read_volume: _VolumeReader, threads: int | None
) -> Iterator[tuple[object, Survey]]:
    if not isinstance(scan, Mesh) and is_volume(scan):
        parts = read_volume(scan)
    else:
        mesh = scan if isinstance(scan, Mesh) else load(scan)
        with about(name):
            whole = Survey(mesh, threads)
        if whole.body.outside.bodies == 1:
            yield name, whole
            return
        parts = bodies_of(whole.body, mesh.unit)
    for number, grain in parts:
        yield f"{name}, grain {number}", Survey(grain, threads)


def _texture_options(
    textures: list[Texture], dimension: float | None, described: Floats, only: Survey | None
) -> dict[str, Any]:
    """The options that the scans' spectra settle. Only a dimension adds detail past theirs."""
    if dimension is not None:
        return {"dimension": dimension}
    nu = pooled_nu(textures)
    rough = nu is not None and nu < _NEARLY_ROUGH
    degrees = [each.last_degree if rough else each.held_degree for each in textures]
    options: dict[str, Any] = {"max_degree": max(int(np.median(degrees)), FIRST_FINE_DEGREE)}
    if nu is None or not rough:
        return options
    # A stretch evens the field out by weakening it, which a map of the std must make up for.
    elongation, flatness = described[0, :2]
    even = evening(unit_volume([1 / elongation, 1, flatness]), even_sites(200))
    maps = patchiness(only, FIRST_FINE_DEGREE, float(np.mean(even**2) ** -0.5)) if only else {}
    return options | {"dimension": round(3 - min(nu, 1), 3)} | maps
