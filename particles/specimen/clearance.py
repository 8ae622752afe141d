"""The exact distance between two placed meshes, by walking down their trees of balls together."""

import numpy as np

from particles.mesh.triangles import along, distance_between, dot, minus, point
from particles.runtime.arrays import Floats, Integers
from particles.runtime.jit import borrowing_kernel
from particles.runtime.threads import run, spans
from particles.specimen.container import Pairs
from particles.specimen.shapes import (
    FACES,
    LEAF,
    LEAVES,
    NODE,
    Shapes,
    corners,
    face_near,
    plane_under,
    turned,
    turned_back,
    vertex,
)


def clearances(
    shapes: Shapes,
    positions: Floats,
    turns: Floats,
    pairs: Pairs,
    limits: tuple[float, float],
    threads: int | None,
) -> Floats:
    """For each pair, clipped to the limits, except that any less than the lower one may stand for
    another. It is 0 where they cross, or one is inside the other."""
    found = np.empty(len(pairs.first))

    def measure(part: slice) -> None:
        some = pairs.first[part], pairs.second[part], pairs.shift[part]
        scratch = np.empty((256, 2), np.int64), np.empty((1, 3, 3))
        _measure(shapes, positions, turns, *some, *limits, *scratch, found[part])

    run(measure, spans(len(found), 256), threads)
    return found


@borrowing_kernel
def _measure(
    shapes: Shapes,
    positions: Floats,
    turns: Floats,
    first: Integers,
    second: Integers,
    shift: Floats,
    lowest: float,
    highest: float,
    stack: Integers,
    relative: Floats,
    found: Floats,
) -> None:
    layout, balls, slabs = shapes.layout, shapes.balls, shapes.slabs
    for pair in range(len(first)):
        # All is done in the first grain's frame.
        i, j = first[pair], second[pair]
        offset = turned_back(
            turns,
            i,
            minus(along(point(positions, j), point(shift, pair), 1.0), point(positions, i)),
        )
        for k in range(3):
            column = turned_back(turns, i, (turns[j, 0, k], turns[j, 1, k], turns[j, 2, k]))
            relative[0, 0, k], relative[0, 1, k], relative[0, 2, k] = column
        plane = plane_under(shapes, i, offset, face_near(shapes, i, offset))[0]
        least, waiting = 0.0 if dot(plane, offset) < 1 else highest, 1
        stack[0, 0] = stack[0, 1] = 1
        while waiting and least >= lowest and least > 0:
            waiting -= 1
            a, b = stack[waiting, 0], stack[waiting, 1]
            here, there = layout[i, NODE] + a, layout[j, NODE] + b
            apart = minus(
                along(turned(relative, 0, vertex(balls, there)), offset, 1.0), vertex(balls, here)
            )
            size, other = balls[here, 3], balls[there, 3]
            if min(size, other) < 0 or dot(apart, apart) >= (size + other + least) ** 2:
                continue
            up, across = vertex(slabs, here), turned(relative, 0, vertex(slabs, there))
            cosine, height, depth = abs(dot(up, across)), slabs[here, 3], slabs[there, 3]
            sine = np.sqrt(max(1.000001 - cosine * cosine, 0.0))
            if (
                abs(dot(up, apart)) > height + other * sine + depth * cosine + least
                or abs(dot(across, apart)) > depth + size * sine + height * cosine + least
            ):
                continue
            a_leaf, b_leaf = a - layout[i, LEAVES], b - layout[j, LEAVES]
            if a_leaf < 0 or b_leaf < 0:
                splits_a = b_leaf >= 0 or (a_leaf < 0 and size > other)
                for child in range(2):
                    stack[waiting, 0] = 2 * a + child if splits_a else a
                    stack[waiting, 1] = b if splits_a else 2 * b + child
                    waiting += 1
                continue
            for theirs in range(b_leaf * LEAF, min((b_leaf + 1) * LEAF, layout[j, FACES])):
                p, q, r = corners(shapes, shapes.vertices, j, theirs)
                moved = (
                    along(turned(relative, 0, p), offset, 1.0),
                    along(turned(relative, 0, q), offset, 1.0),
                    along(turned(relative, 0, r), offset, 1.0),
                )
                for own in range(a_leaf * LEAF, min((a_leaf + 1) * LEAF, layout[i, FACES])):
                    least = min(
                        least,
                        distance_between(corners(shapes, shapes.vertices, i, own), moved, least),
                    )
        found[pair] = least
