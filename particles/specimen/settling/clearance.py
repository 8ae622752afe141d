"""The exact distance between two placed meshes, by walking down their trees of balls together."""

import numpy as np

from particles.mesh.triangles import Point, along, distance_between, dot, minus, times
from particles.runtime.arrays import Integers
from particles.runtime.jit import helper
from particles.specimen.settling.poses import Matrix, rotated, row_point
from particles.specimen.settling.surfaces import (
    FACES,
    FIRST_NODE,
    LEAF_FACES,
    LEAVES,
    Surfaces,
    corners,
    face_near,
    plane_under,
)

STACK_DEPTH = 256  # more than the depths of any two trees together


@helper
def mesh_distance(
    table: Surfaces,
    surfaces: tuple[int, int],
    placed: tuple[Matrix, Point],
    farthest: float,
    stack: Integers,
) -> float:
    """The distance up to `farthest`, or 0 if they cross or the second is inside the first.

    `placed` maps the second surface into the frame of the first, in which lengths are given.
    """
    own, other = surfaces
    matrix, origin = placed
    plane = plane_under(table, own, origin, face_near(table, own, origin))[0]
    least = 0.0 if dot(plane, origin) < 1 else farthest
    scale = np.sqrt(dot(matrix[0], matrix[0]))
    stack[0, 0] = stack[0, 1] = 1
    waiting = 1
    while waiting and least > 0:
        waiting -= 1
        a = stack[waiting, 0]
        b = stack[waiting, 1]
        here = table.layout[own, FIRST_NODE] + a
        there = table.layout[other, FIRST_NODE] + b
        if _are_apart(table, here, there, placed, scale, least):
            continue
        a_leaf = a - table.layout[own, LEAVES]
        b_leaf = b - table.layout[other, LEAVES]
        if a_leaf < 0 or b_leaf < 0:
            is_larger = table.balls[here, 3] > scale * table.balls[there, 3]
            splits_a = b_leaf >= 0 or (a_leaf < 0 and is_larger)
            for child in range(2):
                stack[waiting, 0] = 2 * a + child if splits_a else a
                stack[waiting, 1] = b if splits_a else 2 * b + child
                waiting += 1
            continue
        for theirs in _faces_of(table, other, b_leaf):
            p, q, r = corners(table, table.vertices, other, theirs)
            moved = (
                along(rotated(matrix, p), origin, 1.0),
                along(rotated(matrix, q), origin, 1.0),
                along(rotated(matrix, r), origin, 1.0),
            )
            for ours in _faces_of(table, own, a_leaf):
                triangle = corners(table, table.vertices, own, ours)
                least = min(least, distance_between(triangle, moved, least))
    return least


@helper
def _faces_of(table: Surfaces, surface: int, leaf: int) -> range:
    return range(leaf * LEAF_FACES, min((leaf + 1) * LEAF_FACES, table.layout[surface, FACES]))


@helper
def _are_apart(
    table: Surfaces, here: int, there: int, placed: tuple[Matrix, Point], scale: float, gap: float
) -> bool:
    """Whether two nodes' balls, or their slabs, show that their faces are more than `gap` apart."""
    matrix, origin = placed
    centre = along(rotated(matrix, row_point(table.balls, there)), origin, 1.0)
    apart = minus(centre, row_point(table.balls, here))
    radius = table.balls[here, 3]
    other_radius = scale * table.balls[there, 3]
    if min(radius, other_radius) < 0 or dot(apart, apart) >= (radius + other_radius + gap) ** 2:
        return True
    up = row_point(table.slabs, here)
    other_up = times(rotated(matrix, row_point(table.slabs, there)), 1 / scale)
    height = table.slabs[here, 3]
    other_height = scale * table.slabs[there, 3]
    cosine = abs(dot(up, other_up))
    sine = np.sqrt(max(1.000001 - cosine * cosine, 0.0))  # rounded up, for float32's normals
    return bool(
        abs(dot(up, apart)) > height + other_radius * sine + other_height * cosine + gap
        or abs(dot(other_up, apart)) > other_height + radius * sine + height * cosine + gap
    )
