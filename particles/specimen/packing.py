"""The call that packs grains."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from particles.batch.plan import Length, planned
from particles.dem.clump import checked_goal
from particles.errors import ParticlesError, choice, integer, number, warn
from particles.field.mean import checked_axes
from particles.files.atomic import PathLike
from particles.mesh.lengths import MILLIMETRES, millimetres
from particles.recipe import Recipe
from particles.recipe.sources import is_preset
from particles.runtime.arrays import Floats, frozen
from particles.runtime.threads import thread_count
from particles.specimen import clumps, grains
from particles.specimen.container import CONTAINERS, CYLINDER, Container
from particles.specimen.settling import MARGIN, Settling
from particles.specimen.shapes import VERTEX, shapes_of
from particles.specimen.specimen import Making, Specimen
from particles.sphere.draws import checked_seed
from particles.sphere.grids import Grid, icosphere

MAX_COUNT, MAX_FRACTION = 100_000, 0.9
NEAR = 0.05  # of the mean equivalent diameter


def pack(
    source: Recipe | PathLike,
    *,
    count: int | None = None,
    fraction: float = 0.55,
    container: str = "periodic",
    proportions: tuple[float, float, float] = (1, 1, 1),
    gap: Length = 0.0,
    ranges: Mapping[str, Any] | None = None,
    size: Length | tuple[Length, Length] | None = None,
    grading: PathLike | None = None,
    grading_column: str | int | None = None,
    grid: Grid | str | None = None,
    spheres: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
) -> Specimen:
    """Place grains at random, at a solid fraction, so that none touches another.

    If the fraction is out of reach, a warning comes with the densest clean packing found.

    Parameters
    ----------
    source
        A recipe, a preset's name or a recipe's file; or a library's folder.
    count
        How many. From a library, by default all.
    container, proportions
        "periodic", "box" or "cylinder", with these ratios along x, y and z. Its size follows from
        the grains.
    gap
        The least distance between two grains: in their units, or a length such as "20um".
    ranges, size, grading, grading_column
        As in `make_library`, whose grains these are for the same seed.
    grid
        That of each grain. By default the recipe's, or icosphere:3 if that is finer than level 4.
    spheres
        Fit a clump of this many to each grain, and make room for it too.
    seed
        It names the grains and their places. By default the recipe's, or a new one.
    """
    kind = CONTAINERS.index(choice("container", container, CONTAINERS))
    shape = Container(kind, np.array(checked_axes(proportions, "proportions")))
    if kind == CYLINDER and shape.cell[0] != shape.cell[1]:
        raise ParticlesError(
            "a cylinder stands along z, so its first two proportions must be equal"
        )
    wanted, threads = number("fraction", fraction, 0.001, MAX_FRACTION), thread_count(threads)
    count = None if count is None else integer("count", count, 1, MAX_COUNT)
    spheres = None if spheres is None else checked_goal(spheres, None)[0]
    length = millimetres(gap) if isinstance(gap, str) else number("gap", gap, 0)
    sheet = None
    if is_library(source):
        if any(option is not None for option in (size, grading, grading_column, grid)) or ranges:
            raise ParticlesError("a library's grains are already made: give no size, range or grid")
        seed, chosen = checked_seed(seed), grains.loaded(Path(os.fspath(source)), count)  # type: ignore[arg-type]
    elif count is None:
        raise ParticlesError("give a count of grains, such as --count 1000")
    else:
        job, sheet = planned(_recipe(source, grid, seed), ranges, size, grading, grading_column)
        if isinstance(gap, str) and not (job.size or job.recipe.size):
            raise ParticlesError("a gap with a unit needs grains with a size; give --size")
        seed, chosen = checked_seed(job.recipe.seed), grains.made(job, count, threads)
    length /= MILLIMETRES[chosen.meshes[0].unit or "mm"] if isinstance(gap, str) else 1
    balls = None if spheres is None else clumps.fitted(chosen.meshes, spheres, threads)
    return replace(_packed(chosen, shape, wanted, length, balls, seed, threads), grading=sheet)


def is_library(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and not is_preset(source) and Path(source).is_dir()


def _recipe(source: Recipe | PathLike, grid: Grid | str | None, seed: int | None) -> Recipe:
    recipe = source if isinstance(source, Recipe) else Recipe.load(source)
    if grid is None and recipe.faces is None and len(recipe.grid) > len(icosphere(4)):
        grid = icosphere(3)
    return replace(recipe, grid=grid or recipe.grid, seed=recipe.seed if seed is None else seed)  # type: ignore[arg-type]


def _packed(
    chosen: grains.Grains,
    shape: Container,
    wanted: float,
    gap: float,
    balls: Floats | None,
    seed: int,
    threads: int,
) -> Specimen:
    volumes = np.array([mesh.volume for mesh in chosen.meshes])
    radii = np.cbrt(volumes * 3 / (4 * np.pi))
    unit, target = float(radii.mean()), shape.with_volume(volumes.sum() / wanted)
    _check_room(chosen, target, gap)
    # Files hold float32, whose rounding must not close the gap.
    least = (gap + 5e-7 * target.cell.max()) / unit + 1e-5
    local, padding = [], []
    for index, (mesh, centre) in enumerate(zip(chosen.meshes, chosen.centres, strict=True)):
        local.append(((mesh.vertices - centre) / unit, mesh.faces))
        beyond = np.zeros(1) if balls is None else clumps.protrusion(mesh.vertices, balls[index])
        padding.append(least / 2 + (MARGIN * radii[index] + beyond) / unit)
    shapes = shapes_of(local, padding, threads)
    del local
    squares = np.einsum("vi,vi->v", shapes.padded, shapes.padded)
    reaches = np.sqrt(np.maximum.reduceat(squares, shapes.layout[:, VERTEX]))
    settling = Settling(
        shapes, np.column_stack([radii / unit, reaches]), target.scaled(1 / unit), seed, threads
    )
    near = gap / unit + 2 * NEAR
    distances = settling.settle(least, near)

    space = settling.container.scaled(unit)
    if (fraction := volumes.sum() / space.volume) < wanted * (1 - 1e-9):
        warn(f"these grains jam before {wanted:g}; the densest clean packing has {fraction:.3f}")
    return Specimen(
        grains=tuple(chosen.meshes),
        positions=frozen(
            unit * settling.positions - np.einsum("gij,gj->gi", settling.turns, chosen.centres)
        ),
        quaternions=frozen(Rotation.from_matrix(settling.turns).as_quat(scalar_first=True)),
        container=CONTAINERS[space.kind],
        cell=tuple(space.cell.tolist()),
        fraction=float(fraction),
        smallest_gap=unit * float(distances.min(initial=near)),
        neighbours=2 * int((distances < near).sum()) / len(volumes),
        grading_error=chosen.grading_error,
        seed=seed,
        _making=Making(chosen, space, gap, balls),
    )


def _check_room(chosen: grains.Grains, container: Container, gap: float) -> None:
    longest = max(np.ptp(mesh.vertices.T.copy(), axis=1).max() for mesh in chosen.meshes) + gap
    if longest > container.cell.min():
        raise ParticlesError(
            f"the largest grain is {longest:.3g} long, but the container is only "
            f"{container.cell.min():.3g} across; use more grains, a lower fraction, a narrower "
            "grading or evener proportions"
        )
