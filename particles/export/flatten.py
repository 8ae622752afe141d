"""Laying a patch of surface flat, and several flat patches into a square."""

import itertools

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from particles.runtime.arrays import Array, Floats, Integers

_ROUNDS = 12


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


def shelved(sizes: Floats, gap: float) -> tuple[Floats, Array, float]:
    """Boxes on shelves in the unit square, `gap` apart: their corners, whether each is stood on
    end, and the greatest scale at which they fit."""
    best: tuple[Floats, Array, float] = (sizes, np.zeros(len(sizes), bool), 0.0)
    for choice in itertools.product([False, True], repeat=len(sizes)):
        stood = np.array(choice)
        boxes = np.where(stood[:, None], sizes[:, ::-1], sizes).tolist()
        low, high = best[2], 1 / sizes.max()
        while high > 1.01 * low:
            scale = (low + high) / 2
            if (corners := _on_shelves(boxes, scale, gap)) is None:
                high = scale
            else:
                low, found = scale, (corners, stood, scale)
        best = found if low > best[2] else best
    return best


def _on_shelves(boxes: list[list[float]], scale: float, gap: float) -> Floats | None:
    """The tallest first, each on the first shelf that has room."""
    corners, shelves, top = np.empty((len(boxes), 2)), list[list[float]](), 0.0
    for index in sorted(range(len(boxes)), key=lambda at: -boxes[at][1]):
        width, height = (scale * side + gap for side in boxes[index])
        shelf = next((shelf for shelf in shelves if shelf[0] + width <= 1), None)
        if shelf is None:
            shelves.append(shelf := [0.0, top])
            top += height
        if max(top, width) > 1:
            return None
        corners[index] = shelf[0] + gap / 2, shelf[1] + gap / 2
        shelf[0] += width
    return corners
