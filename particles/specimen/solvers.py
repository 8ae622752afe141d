"""A specimen of clumps, in the form that each solver reads."""

import numpy as np
import scipy.optimize

from particles.dem.clump_files import YADE_CALL
from particles.files.digits import format_rows
from particles.mesh.mass import MassProperties, mass_properties
from particles.runtime.arrays import Floats, Integers
from particles.specimen import clumps
from particles.specimen.container import PERIODIC
from particles.specimen.specimen import Making, Specimen, turns_of

_DIGITS = 13


def placed_spheres(specimen: Specimen, making: Making, threads: int | None) -> Floats:
    """Rows of (x, y, z, r) for each grain."""
    own = making.balls
    own = clumps.fitted(specimen.grains, clumps.DEFAULT_SPHERES, threads) if own is None else own
    centres = np.einsum("gij,gsj->gsi", turns_of(specimen.quaternions), own[..., :3])
    rows = np.dstack([centres + specimen.positions[:, None], own[..., 3]]).reshape(-1, 4)
    rows[:, 3] = clumps.trimmed(rows, _numbers(own), making.space, making.gap)
    return rows.reshape(own.shape)


def yade(spheres: Floats) -> bytes:
    return f"{YADE_CALL}\n".encode() + _lines(np.c_[spheres.reshape(-1, 4), _numbers(spheres)])


def lammps(
    specimen: Specimen, making: Making, spheres: Floats, density: float
) -> tuple[bytes, bytes]:
    """The data file, and the `infile` of `fix rigid` with each grain's true mass and inertia."""
    masses, bodies, cell = [], [], making.space.cell
    periodic = making.space.kind == PERIODIC
    placed = zip(specimen.grains, turns_of(specimen.quaternions), specimen.positions, strict=True)
    for number, (grain, turn, position) in enumerate(placed):
        mass = mass_properties(grain.vertices @ turn.T + position, grain.faces)
        total, images = density * mass.volume, np.floor(mass.centroid / cell) * periodic
        inertia = total * mass.inertia[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
        bodies.append(
            [number + 1, total, *(mass.centroid - images * cell), *inertia, *[0] * 6, *images]
        )
        masses.append(total * _shares(spheres[number], mass))
    centres, radii = spheres[..., :3].reshape(-1, 3), spheres[..., 3].ravel()
    atoms, images = np.arange(len(radii)) + 1, np.floor(centres / cell) * periodic
    densities = np.ravel(masses) / (4 / 3 * np.pi * radii**3)
    head = [
        f"Clumps packed by particles: {specimen.container}, fraction {specimen.fraction:.4f}",
        "",
    ]
    head += [f"{len(atoms)} atoms", "1 atom types", ""]
    head += [
        f"0 {length:.{_DIGITS}g} {axis}lo {axis}hi"
        for axis, length in zip("xyz", cell, strict=True)
    ]
    data = "\n".join([*head, "", "Atoms # sphere", "", ""]).encode()
    data += _lines(
        np.c_[atoms, np.ones(len(atoms)), 2 * radii, densities, centres - images * cell, images]
    )
    data += b"\nMolecules\n\n" + _lines(np.c_[atoms, _numbers(spheres)])
    return data, f"# For the infile of fix rigid\n{len(bodies)}\n".encode() + _lines(
        np.array(bodies)
    )


def _shares(spheres: Floats, mass: MassProperties) -> Floats:
    """Shares of the mass that bring the spheres near the grain's centroid and inertia, for a solver
    that adds them up. Overlapping spheres of one density would count much of it twice."""
    arms, radii = (
        (spheres[:, :3] - mass.centroid).T / mass.equivalent_radius,
        spheres[:, 3] / mass.equivalent_radius,
    )
    rows, columns = np.triu_indices(3)
    spreads = arms[rows] * arms[columns] + np.outer(rows == columns, radii**2 / 5)
    plain, faint = radii**3 / (radii**3).sum(), 0.02
    terms = np.vstack([10 * np.ones(len(radii)), arms, spreads, faint * np.eye(len(radii))])
    wanted = np.r_[
        10, 0, 0, 0, mass.spread[rows, columns] / mass.equivalent_radius**2, faint * plain
    ]
    shares = 0.05 * plain + scipy.optimize.nnls(terms, wanted - terms @ (0.05 * plain))[0]
    return np.asarray(shares / shares.sum())


def _numbers(spheres: Floats) -> Integers:
    return np.repeat(np.arange(len(spheres)) + 1, spheres.shape[1])


def _lines(table: Floats) -> bytes:
    template = " ".join(f"{{{column}}}" for column in range(table.shape[1])) + "\n"
    return format_rows(template, table, _DIGITS).tobytes()
