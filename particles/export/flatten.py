"""Laying a patch of surface flat, and several flat patches into a square."""

import itertools

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from scipy.optimize import linprog
from scipy.spatial import ConvexHull

from particles.runtime.arrays import Array, Floats, Integers

_ROUNDS = 12
_MOST_BENDING = 0.08  # more fills the texture further, with less even texels
_FEWEST_TO_STRAIGHTEN = 20  # vertices: a few large faces might be turned over


def as_rigid_as_possible(vertices: Floats, faces: Integers, guess: Floats) -> Floats:
    """UVs in the surface's own lengths, after Liu, Zhang, Xu, Gotsman and Gortler (2008).

    Each round finds the turn that best fits each face, and then the UVs that best fit the turns.
    In complex numbers, a face's map is a·z + b·z̄, and the aim is |a| = 1 and b = 0. If a face ends
    up turned over, the guess is kept.
    """
    first, second = (vertices[faces[:, k]] - vertices[faces[:, 0]] for k in (1, 2))
    length = np.linalg.norm(first, axis=1)
    areas = np.linalg.norm(np.cross(first, second), axis=1) + 1e-12 * length**2
    tip = (np.einsum("fi,fi->f", first, second) + 1j * areas) / length
    opposite = np.column_stack([tip - length, -tip, length])
    weights = 0.5j * opposite / np.sqrt(areas)[:, None]
    places = np.repeat(np.arange(len(faces)), 3), faces.ravel()
    shape = len(faces), len(vertices)
    conformal = scipy.sparse.csr_array((weights.conj().ravel(), places), shape)
    shear = scipy.sparse.csr_array((weights.ravel(), places), shape)
    stiffness = (conformal.conj().T @ conformal + 3 * shear.conj().T @ shear).tocsc()
    solve = scipy.sparse.linalg.splu(
        stiffness + 1e-9 * scipy.sparse.eye_array(shape[1], format="csc")
    ).solve
    start = uvs = guess @ [1, 1j]
    for _ in range(_ROUNDS):
        uvs = solve(conformal.conj().T @ (np.sqrt(areas) * np.exp(1j * np.angle(conformal @ uvs))))
    if (np.abs(conformal @ uvs) <= np.abs(shear @ uvs)).any():
        uvs = start * np.sqrt(areas.sum() / np.sum(np.abs(conformal @ start) ** 2))
    return np.column_stack([uvs.real, uvs.imag])


def squarest_turn(points: Floats) -> Floats:
    """The matrix for rows of points that gives them the smallest box, lying on its long side."""
    angles = np.linspace(0, np.pi, 60, endpoint=False)
    widths = np.ptp(points @ np.array([np.cos(angles), np.sin(angles)]), axis=0)
    heights = np.roll(widths, 30)
    angle = angles[np.argmin(np.where(widths >= heights, widths * heights, np.inf))]
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def straightened(uvs: Floats, used: Floats) -> Floats:
    """Bend the UVs a little, so that the outline of the `used` ones comes nearer to its box.

    Each coordinate gets a shear, a taper, a bow and a barrel term, none of which changes the mean
    area. A linear program finds those that make the box narrowest.
    """
    middle = (used.max(axis=0) + used.min(axis=0)) / 2
    half = np.ptp(used, axis=0) / 2
    if len(used) < _FEWEST_TO_STRAIGHTEN:
        return uvs
    outline = (used[ConvexHull(used, qhull_options="QJ").vertices] - middle) / half
    places = (uvs - middle) / half
    moved = places.copy()
    for axis in range(2):
        terms = _bending_terms(outline, axis)
        # A shear or a bow across a thin chart would distort it most.
        limits = _MOST_BENDING * np.array([min(half[1 - axis] / half[axis], 1)] * 2 + [1, 1])
        # The unknowns are the terms' weights, and then the highest and the lowest coordinate.
        highest = np.c_[terms, np.tile([-1, 0], (len(terms), 1))]
        lowest = np.c_[-terms, np.tile([0, 1], (len(terms), 1))]
        solution = linprog(
            [0, 0, 0, 0, 1, -1],
            np.r_[highest, lowest],
            np.r_[-outline[:, axis], outline[:, axis]],
            bounds=[*zip(-limits, limits, strict=True), (None, None), (None, None)],
        )
        moved[:, axis] += _bending_terms(places, axis) @ solution.x[:4]
    return np.asarray(moved * half)


def _bending_terms(places: Floats, axis: int) -> Floats:
    along = places[:, axis].clip(-1, 1)
    across = places[:, 1 - axis].clip(-1, 1)
    return np.column_stack([across, across**2, along * across, along * (across**2 - 1 / 3)])


def tiled(sizes: Floats) -> tuple[Floats, Array]:
    """Fill the unit square with rows of tiles, one for each box, in proportion to their areas.

    Returns each tile's lowest and highest corner, and whether its box is to stand on end. Of all
    ways to share out the boxes among four rows, this changes their proportions least.
    """
    areas = sizes.prod(axis=1) / sizes.prod(axis=1).sum()
    rows = np.array(list(itertools.product(range(4), repeat=len(sizes))))
    heights = (rows[:, :, None] == rows[:, None, :]) @ areas
    tile_shapes = np.log(areas / heights**2)  # of the width over the height
    box_shapes = np.log(sizes[:, 0] / sizes[:, 1])
    best = np.argmin((np.abs(tile_shapes) - np.abs(box_shapes)) ** 4 @ areas)
    row, height = rows[best], heights[best]
    width = areas / height
    is_to_the_left = np.tril(row[:, None] == row, -1)
    lows = np.column_stack([is_to_the_left @ width, (row[:, None] > row) @ areas])
    tiles = np.stack([lows, lows + np.column_stack([width, height])], axis=1)
    return tiles, tile_shapes[best] * box_shapes < 0
