"""The space that grains are packed into."""

from dataclasses import dataclass, replace
from itertools import chain, product

import numpy as np

from particles.mesh.triangles import Point
from particles.runtime.arrays import Floats, Integers
from particles.runtime.jit import helper

CONTAINERS = ("periodic", "box", "cylinder")
PERIODIC, BOX, CYLINDER = range(3)


@dataclass(frozen=True, eq=False)
class Pairs:
    """Grains that may touch. The second is taken at its position plus `shift`."""

    first: Integers
    second: Integers
    shift: Floats


@dataclass(frozen=True, eq=False)
class Container:
    """It fills the box from the origin to `cell`. A cylinder's axis is along z."""

    kind: int
    cell: Floats

    @property
    def volume(self) -> float:
        return float(self.cell.prod() * (np.pi / 4 if self.kind == CYLINDER else 1))

    def scaled(self, factor: float) -> "Container":
        return replace(self, cell=self.cell * factor)

    def with_volume(self, volume: float) -> "Container":
        return self.scaled((volume / self.volume) ** (1 / 3))

    def places(self, draws: Floats) -> Floats:
        """Points spread evenly through it, from rows of three numbers in (0, 1)."""
        if self.kind != CYLINDER:
            return draws * self.cell
        across = np.sqrt(draws[:, 0]) * np.exp(2j * np.pi * draws[:, 1]) / 2
        return np.column_stack([0.5 + across.real, 0.5 + across.imag, draws[:, 2]]) * self.cell

    def wrapped(self, positions: Floats) -> Floats:
        return positions % self.cell if self.kind == PERIODIC else positions

    def pairs(self, positions: Floats, reaches: Floats) -> Pairs:
        """Each pair of overlapping balls once, across periodic faces too, with the larger first."""
        from scipy.spatial import cKDTree

        owners, shifts = np.arange(len(positions)), np.zeros_like(positions)
        if self.kind == PERIODIC:
            farthest = 2 * reaches.max()
            turns = (range(-n, n + 1) for n in np.ceil(farthest / self.cell).astype(int))
            steps = np.array(list(product(*turns))) * self.cell
            near = [
                np.abs(positions + step - self.cell / 2) < self.cell / 2 + farthest
                for step in steps
            ]
            image, owners = np.nonzero(np.all(near, axis=2))
            shifts = steps[image]
        tree = cKDTree(positions[owners] + shifts)
        found = tree.query_ball_point(positions, 2 * reaches, return_sorted=True)
        first = np.repeat(np.arange(len(positions)), [len(each) for each in found])
        images = np.fromiter(chain.from_iterable(found), np.intp, len(first))
        second, shift, rank = (
            owners[images],
            shifts[images],
            np.argsort(np.argsort(reaches, kind="stable")),
        )
        # A grain meets its own images in opposite twos, of which one is kept.
        ordered = np.where(
            first == second, shift @ [1, np.pi, np.pi**2] > 0, rank[first] > rank[second]
        )
        apart = positions[second] + shift - positions[first]
        kept = ordered & (
            np.einsum("pi,pi->p", apart, apart) < (reaches[first] + reaches[second]) ** 2
        )
        return Pairs(first[kept], second[kept], shift[kept])


@helper
def beyond_walls(kind: int, cell: Floats, p: Point, inset: float) -> Point:
    """The way to the point from the container, less an inset on all sides. It is zero inside."""
    x, y, z = p[0] - cell[0] / 2, p[1] - cell[1] / 2, p[2] - cell[2] / 2
    a, b, c = (
        max(cell[0] / 2 - inset, 0.0),
        max(cell[1] / 2 - inset, 0.0),
        max(cell[2] / 2 - inset, 0.0),
    )
    if kind == CYLINDER:
        share = max(1 - a / (np.sqrt(x * x + y * y) + 1e-30), 0.0)
        return x * share, y * share, z - min(max(z, -c), c)
    return x - min(max(x, -a), a), y - min(max(y, -b), b), z - min(max(z, -c), c)


@helper
def near_walls(kind: int, cell: Floats, p: Point, distance: float) -> bool:
    x, y, z = abs(p[0] - cell[0] / 2), abs(p[1] - cell[1] / 2), abs(p[2] - cell[2] / 2)
    x = np.sqrt(x * x + y * y) if kind == CYLINDER else x
    return bool(max(x - cell[0] / 2, y - cell[1] / 2, z - cell[2] / 2) > -distance)
