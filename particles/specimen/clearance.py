"""The exact distance between two placed meshes, by walking down their trees of balls together."""

import numpy as np

from particles.mesh.triangles import along, distance_between, dot, minus, point, times
from particles.runtime.arrays import Array, Floats, Integers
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
    seen_from,
    turned,
    vertex,
)

_BARELY = 0.004  # of the mean radius


class Clearances:
    """The distances between pairs, up to `farthest`. A pair that has barely moved since it was
    measured, and so cannot have come within `safe`, gets its old distance less that move."""

    def __init__(
        self, shapes: Shapes, reaches: Floats, safe: float, farthest: float, threads: int | None
    ) -> None:
        self._shapes, self._reaches, self._threads = shapes, reaches, threads
        self._safe, self._farthest = safe, farthest
        # For each pair as it was measured: its number, its distance, and its offset and turns.
        self._known: tuple[Array, Array, Array] = (
            np.array([-1]),
            np.zeros(1),
            np.zeros((1, 21)),
        )

    def __call__(self, positions: Floats, turns: Floats, pairs: Pairs) -> Floats:
        i, j = pairs.first, pairs.second
        keys, flat = i * len(positions) + j, turns.reshape(-1, 9)
        poses = np.column_stack([positions[j] + pairs.shift - positions[i], flat[i], flat[j]])
        places = np.minimum(np.searchsorted(self._known[0], keys), len(self._known[0]) - 1)
        old_keys, distances, old_poses = (column[places] for column in self._known)
        shift, first, second = (
            np.linalg.norm(part, axis=1) for part in np.hsplit(poses - old_poses, [3, 12])
        )
        moved = shift + (first * self._reaches[i] + second * self._reaches[j]) / np.sqrt(2)
        stale = (old_keys != keys) | (moved > _BARELY) | (distances - moved < self._safe)
        some = Pairs(i[stale], j[stale], pairs.shift[stale])
        distances[stale] = _measured(
            self._shapes, positions, turns, some, self._farthest, self._threads
        )
        old_poses[stale], order = poses[stale], np.argsort(keys)
        if len(keys):
            self._known = keys[order], distances[order], old_poses[order]
        return np.where(stale | (distances == self._farthest), distances, distances - moved)


def _measured(
    shapes: Shapes,
    positions: Floats,
    turns: Floats,
    pairs: Pairs,
    farthest: float,
    threads: int | None,
) -> Floats:
    """0 where they cross, or one is inside the other."""
    found = np.empty(len(pairs.first))

    def measure(part: slice) -> None:
        some = pairs.first[part], pairs.second[part], pairs.shift[part]
        stack = np.empty((256, 2), np.int64)
        _measure(shapes, positions, turns, *some, farthest, stack, found[part])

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
    farthest: float,
    stack: Integers,
    found: Floats,
) -> None:
    layout, balls, slabs = shapes.layout, shapes.balls, shapes.slabs
    for pair in range(len(first)):
        # All is done in the first grain's frame.
        i, j = first[pair], second[pair]
        relative, offset = seen_from(positions, turns, i, times(point(shift, pair), -1.0), j)
        plane = plane_under(shapes, i, offset, face_near(shapes, i, offset))[0]
        least, waiting = 0.0 if dot(plane, offset) < 1 else farthest, 1
        stack[0, 0] = stack[0, 1] = 1
        while waiting and least > 0:
            waiting -= 1
            a, b = stack[waiting, 0], stack[waiting, 1]
            here, there = layout[i, NODE] + a, layout[j, NODE] + b
            apart = minus(
                along(turned(relative, vertex(balls, there)), offset, 1.0), vertex(balls, here)
            )
            size, other = balls[here, 3], balls[there, 3]
            if min(size, other) < 0 or dot(apart, apart) >= (size + other + least) ** 2:
                continue
            up, across = vertex(slabs, here), turned(relative, vertex(slabs, there))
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
                    along(turned(relative, p), offset, 1.0),
                    along(turned(relative, q), offset, 1.0),
                    along(turned(relative, r), offset, 1.0),
                )
                for own in range(a_leaf * LEAF, min((a_leaf + 1) * LEAF, layout[i, FACES])):
                    least = min(
                        least,
                        distance_between(corners(shapes, shapes.vertices, i, own), moved, least),
                    )
        found[pair] = least
