"""Fitting to meshes of real grains."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from particles.errors import ParticlesError, about, warn
from particles.field.mean import evening, unit_volume
from particles.files.atomic import PathLike
from particles.fitting.features import (
    DESCRIPTORS,
    POWERS,
    relief_features,
    shape_features,
)
from particles.fitting.form import FIRST_FINE_DEGREE
from particles.fitting.matching import LEADING_EMPHASIS, Match, Simulator, matched, midmean
from particles.fitting.outcome import Outcome
from particles.fitting.population import Population, rounded
from particles.fitting.real_grains import Grain, read_grains, usable
from particles.fitting.texture import Texture, patchiness, pooled_nu
from particles.formats import load
from particles.maps.harmonics import Harmonics
from particles.measure.grains import VoxelSize, grains_in
from particles.measure.roundness import SCALE
from particles.measure.survey import Survey
from particles.mesh import Mesh
from particles.mesh.mass import mass_properties
from particles.model import Model
from particles.recipe import Recipe
from particles.runtime.arrays import Array, Floats
from particles.sphere.grids import Grid, icosphere
from particles.sphere.sites import even_sites
from particles.sphere.table import Table

_NEARLY_ROUGH = 1.05  # a ν within its usual error of 1 is kept, as the dimension 2
_ROUNDED = 0.48  # the roundness from which hollows are taken for craters
_FEWEST_SPECTRA = 20  # of fewer grains, the power at one degree is mostly chance
# Extra weights on features. Researchers compare the descriptors first, and then the power.
_EMPHASIS = dict.fromkeys(DESCRIPTORS, LEADING_EMPHASIS) | dict.fromkeys(POWERS, 8.0)
_RELIEF_EMPHASIS = 3.0
# Matching the power alone would sharpen corners and add hollows, so with it these lead too.
_ANGULARITY = (
    "corner radius",
    "share in faces",
    f"hollow share at {SCALE}",
    f"skewness of curvature at {SCALE}",
)
_LEVELLED = POWERS[2:14]  # degrees 3 to 14: the proportions give degree 2
_BAND_TRAITS = ("lobes", "lumps", "bumps", "ripples", "texture")
_PROPORTIONS = {"length": "elongation by inertia", "thickness": "flatness by inertia"}
_EXTREME_QUANTILE = 0.98  # not the very largest, since lobes and facets add to the proportions


def fit_scans(
    scans: list[Mesh | PathLike],
    dimension: float | None,
    voxel_size: VoxelSize | None,
    threads: int | None,
    *,
    separate: bool = False,
) -> Outcome:
    """Fit a population to the grains in the scans. `separate` parts touching ones."""
    read_volume = partial(grains_in, voxel_size=voxel_size, separate=separate)
    grains, last = read_grains(scans, read_volume, threads)
    textures = [grain.texture for grain in grains if grain.texture]
    described = np.array([grain.descriptors for grain in grains])
    fixed = _texture_options(textures, dimension, described, last if len(grains) == 1 else None)
    if "dimension" not in fixed and last.no_dimension and not any(each.law for each in textures):
        warn(f"{last.no_dimension}; the fitted particles are smooth, unless you give a dimension")
    finest = max(min(grain.shape) for grain in grains)
    # A coarse scan would not show craters, and the hollows of an angular one are fractures.
    if finest == SCALE or np.median(described[:, DESCRIPTORS.index("roundness")]) < _ROUNDED:
        fixed["craters"] = 0
    population, _, volumes = _matched_to(grains, finest, fixed, threads)
    degree = fixed.get("max_degree") or max(100, *(each.last_degree for each in textures))
    if finest < SCALE and dimension is None and "texture" in population.names:
        wanted = float(np.median(described[:, DESCRIPTORS.index("sphericity")]))
        population = _with_sphericity(population, wanted, grid_for(degree), threads)
    radius = np.median([grain.radius for grain in grains])
    model = population.model(rounded(radius / np.cbrt(np.median(volumes) * 3 / (4 * np.pi))))
    recipe = Recipe(model, grid=grid_for(degree))
    return Outcome(recipe, dict(zip(DESCRIPTORS, described.T, strict=True)))


def _matched_to(
    grains: list[Grain], finest: float, fixed: dict[str, Any], threads: int | None
) -> Match:
    """The population with the grains' features: those of their relief too, if they are many."""
    spectral = len(grains) >= _FEWEST_SPECTRA
    rows = [grain.shape[finest] | (grain.relief if spectral else {}) for grain in grains]
    names = list(rows[0])
    emphases = dict.fromkeys(grains[0].relief, _RELIEF_EMPHASIS) | _EMPHASIS
    emphases |= dict.fromkeys(_ANGULARITY if spectral else (), LEADING_EMPHASIS)
    is_power = np.isin(names, POWERS)

    def measure(mesh: Mesh) -> Floats:
        solid = mesh.vertices, mesh.faces, mass_properties(mesh.vertices, mesh.faces)
        found = shape_features(*solid, finest) | (relief_features(*solid) if spectral else {})
        return np.array([found[name] for name in names])

    def centre(features: Floats) -> Floats:
        """Powers go by their mean amplitude, which lies between their median and their mean."""
        typical = midmean(features)
        typical[is_power] = 2 * np.log(np.exp(features[:, is_power] / 2).mean(axis=0))
        return typical

    start = _near(Population.at_start(fixed, spectral=spectral), grains, finest)
    if spectral:
        # A normal tail would give longer and flatter grains than any real one, and those few would
        # hold much of the mean power.
        ceilings = {
            trait: float(np.quantile([row[feature] for row in rows], _EXTREME_QUANTILE))
            for trait, feature in _PROPORTIONS.items()
        }
        start = replace(start, ceilings=ceilings)
    real = np.array([[row[name] for name in names] for row in rows])
    match = matched(
        start,
        real,
        Simulator(icosphere(4 if finest == SCALE else 5), measure, threads),
        emphasis=np.array([emphases.get(name, 0.0) for name in names]),
        centre=centre,
    )
    return _with_power_level(match, real, np.isin(names, _LEVELLED)) if spectral else match


def _with_power_level(match: Match, real: Floats, is_levelled: Array) -> Match:
    """Scale all bands alike, until the mean power lies as much above the scans' as below it.

    Where the model cannot have both, the other features pull the whole spectrum one way.
    """
    powers = [np.exp(rows[:, is_levelled]).mean(axis=0) for rows in (real, match.features)]
    log_factor = np.log(powers[0] / powers[1]).mean() / 2  # power goes as the square of a std
    population = match.population
    mean = population.mean + log_factor * np.isin(population.names, _BAND_TRAITS)
    mean = mean.clip(population.limits("low"), population.limits("high"))
    return match._replace(population=replace(population, mean=mean))


def _near(population: Population, grains: list[Grain], finest: float) -> Population:
    """The population with the grains' proportions, and with lobes no stronger than theirs.

    A fit that starts nearby has truer slopes. Degree 3 stands for the lobes, since the proportions
    add nothing to it.
    """
    traits = dict(zip(population.names, population.mean, strict=True))
    for trait, feature in _PROPORTIONS.items():
        traits[trait] = np.median([grain.shape[finest][feature] for grain in grains])
    log_power = np.median([grain.relief["power of degree 3"] for grain in grains])
    traits["lobes"] = min(traits["lobes"], np.log(100) + log_power / 2)
    mean = np.clip(list(traits.values()), population.limits("low"), population.limits("high"))
    return replace(population, mean=mean)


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
        survey = usable(Survey(mesh, threads, unstretch=False))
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
