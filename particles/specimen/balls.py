"""How deeply balls overlap, for the start of a packing."""

import numpy as np

from particles.mesh.triangles import along, dot, minus, point
from particles.runtime.arrays import Floats, Integers
from particles.runtime.jit import borrowing_kernel
from particles.specimen.container import PERIODIC, Container, Pairs, beyond_walls


def ball_overlaps(
    container: Container, pairs: Pairs, radii: Floats, positions: Floats
) -> tuple[float, Floats]:
    """The energy and its gradient, as in `Overlaps`."""
    gradient = np.zeros((len(positions), 6))
    links = pairs.first, pairs.second, pairs.shift
    return _press_balls(
        container.kind, container.cell, *links, radii, positions, gradient
    ), gradient


@borrowing_kernel
def _press_balls(
    kind: int,
    cell: Floats,
    first: Integers,
    second: Integers,
    shifts: Floats,
    radii: Floats,
    positions: Floats,
    gradient: Floats,
) -> float:
    energy = 0.0
    for pair in range(len(first)):
        i, j = first[pair], second[pair]
        apart = minus(along(point(positions, j), point(shifts, pair), 1.0), point(positions, i))
        distance = np.sqrt(dot(apart, apart)) + 1e-12
        depth = max(radii[i] + radii[j] - distance, 0.0)
        energy += depth * depth / 2
        for axis in range(3):
            gradient[i, axis] += depth * apart[axis] / distance
            gradient[j, axis] -= depth * apart[axis] / distance
    for ball in range(0 if kind == PERIODIC else len(radii)):
        out = beyond_walls(kind, cell, point(positions, ball), radii[ball])
        energy += dot(out, out)
        for axis in range(3):
            gradient[ball, axis] += 2 * out[axis]
    return energy
