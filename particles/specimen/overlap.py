"""How deeply grains overlap: an energy, with its gradient over their positions and turns.

A point p is inside a grain if w·p < 1, where w is the plane of the face in its direction. So its
depth is taken as size · (1 - w·p), which is continuous. The energy is the sum of the squared depths
of each grain's vertices in its neighbours and in the walls.
"""

from dataclasses import dataclass

import numpy as np

from particles.mesh.triangles import Point, along, cross, dot, minus, point
from particles.runtime.arrays import Floats, Integers
from particles.runtime.jit import borrowing_kernel, helper, kernel
from particles.runtime.threads import run, spans
from particles.specimen.container import CYLINDER, PERIODIC, Container, Pairs
from particles.specimen.shapes import (
    VERTEX,
    VERTICES,
    Shapes,
    face_near,
    plane_under,
    turned,
    turned_back,
    vertex,
)

WALL = -1
_ENERGY, _DEEPEST, _FORCE, _TORQUE, _COUNTER_TORQUE, _TOUCHING = 0, 1, 2, 5, 8, 11
_LINKS_A_TASK = 2000


@dataclass(frozen=True, eq=False)
class _Task:
    links: slice
    starts: Integers
    entries: Integers
    """Rows of a vertex and the face that it was last over, from each link's start."""


class Overlaps:
    """It lists the vertices within `skin` of another grain, and so holds while none moves far.

    A link is one grain's vertices against another grain, or against the walls. `slack` keeps a pair
    further apart, and `wall_slack` a grain from the walls. Only every `stride`-th vertex is looked
    at. `sizes` has each grain's equivalent radius and its reach.
    """

    def __init__(
        self,
        shapes: Shapes,
        sizes: Floats,
        container: Container,
        pairs: Pairs,
        slack: Floats,
        wall_slack: Floats,
        placed: tuple[Floats, Floats],
        skin: float,
        stride: int,
        threads: int | None,
    ) -> None:
        walled = np.arange(0 if container.kind == PERIODIC else len(sizes))
        self._guest = np.r_[pairs.first, pairs.second, walled]
        self._host = np.r_[pairs.second, pairs.first, np.full(len(walled), WALL)]
        self._shift = np.r_[pairs.shift, -pairs.shift, np.zeros((len(walled), 3))]
        self._slack = np.r_[slack, slack, wall_slack[walled]]
        self._world, self._threads = (shapes, sizes, container.kind, container.cell), threads
        self._pairs, self._results = len(slack), np.zeros((len(self._guest), 12))
        tasks = {}

        def listed(links: slice) -> None:
            room = shapes.layout[self._guest[links], VERTICES].sum()
            starts, entries = (
                np.zeros(links.stop - links.start + 1, np.int64),
                np.empty((room, 2), np.int32),
            )
            _list_vertices(
                *self._world, *self._links(links), *placed, skin, stride, starts, entries
            )
            tasks[links.start] = _Task(links, starts, entries[: starts[-1]].copy())

        run(listed, spans(len(self._guest), _LINKS_A_TASK), threads)
        self._tasks = [tasks[start] for start in sorted(tasks)]

    def __call__(self, positions: Floats, turns: Floats) -> tuple[float, Floats]:
        """The energy, and for each grain its gradient by position and by a turn about it."""

        def press(task: _Task) -> None:
            results = self._results[task.links]
            _press(
                *self._world,
                *self._links(task.links),
                positions,
                turns,
                task.starts,
                task.entries,
                results,
            )

        run(press, self._tasks, self._threads)
        gradient = np.zeros((len(positions), 6))
        return _gather(self._guest, self._host, self._results, gradient), gradient

    @property
    def depths(self) -> Floats:
        """Each pair's deepest vertex, when last called: negative if they are apart."""
        return np.asarray(self._results[: 2 * self._pairs, _DEEPEST].reshape(2, -1).max(axis=0))

    @property
    def deepest(self) -> float:
        return float(self._results[:, _DEEPEST].max(initial=0))

    @property
    def stiffness(self) -> Floats:
        """About the energy's second derivative for each grain: the vertices that press on it."""
        ends, count = np.r_[self._guest, self._host] + 1, len(self._world[1])
        return np.bincount(ends, np.tile(self._results[:, _TOUCHING], 2), count + 1)[1:] + 2.0

    def _links(self, part: slice) -> tuple[Integers, Integers, Floats, Floats]:
        return self._guest[part], self._host[part], self._shift[part], self._slack[part]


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
def _near_walls(kind: int, cell: Floats, p: Point, distance: float) -> bool:
    x, y, z = abs(p[0] - cell[0] / 2), abs(p[1] - cell[1] / 2), abs(p[2] - cell[2] / 2)
    x = np.sqrt(x * x + y * y) if kind == CYLINDER else x
    return bool(max(x - cell[0] / 2, y - cell[1] / 2, z - cell[2] / 2) > -distance)


@borrowing_kernel
def _list_vertices(
    shapes: Shapes,
    sizes: Floats,
    kind: int,
    cell: Floats,
    guests: Integers,
    hosts: Integers,
    shifts: Floats,
    slack: Floats,
    positions: Floats,
    turns: Floats,
    skin: float,
    stride: int,
    starts: Integers,
    entries: Integers,
) -> None:
    count = 0
    for link in range(len(guests)):
        guest, host = guests[link], hosts[link]
        first, here = shapes.layout[guest, VERTEX], point(positions, guest)
        vertices = range(first, first + shapes.layout[guest, VERTICES], stride)
        if host == WALL:
            for at in vertices if _near_walls(kind, cell, here, 2 * sizes[guest, 1]) else range(0):
                p = along(turned(turns, guest, vertex(shapes.padded, at)), here, 1.0)
                entries[count, 0] = at
                count += _near_walls(kind, cell, p, skin * sizes[guest, 0] + slack[link])
        else:
            margin = skin * min(sizes[guest, 0], sizes[host, 0]) + slack[link]
            offset = minus(here, along(point(positions, host), point(shifts, link), 1.0))
            towards = turned_back(turns, guest, offset)
            far = (sizes[host, 1] * (1 + margin / sizes[host, 0])) ** 2
            for at in vertices:
                p = along(vertex(shapes.padded, at), towards, 1.0)
                if dot(p, p) < far:
                    p = turned_back(turns, host, turned(turns, guest, p))
                    plane, face = plane_under(shapes, host, p, face_near(shapes, host, p))
                    entries[count, 0], entries[count, 1] = at, face
                    count += sizes[host, 0] * (dot(plane, p) - 1) < margin
        starts[link + 1] = count


@borrowing_kernel
def _press(
    shapes: Shapes,
    sizes: Floats,
    kind: int,
    cell: Floats,
    guests: Integers,
    hosts: Integers,
    shifts: Floats,
    slack: Floats,
    positions: Floats,
    turns: Floats,
    starts: Integers,
    entries: Integers,
    results: Floats,
) -> None:
    for link in range(len(guests)):
        if starts[link] == starts[link + 1]:
            results[link, _DEEPEST] = -np.inf
            continue
        guest, host = guests[link], hosts[link]
        here = point(positions, guest)
        offset = minus(here, along(point(positions, host), point(shifts, link), 1.0))
        force = torque = (0.0, 0.0, 0.0)
        energy, deepest, touching = 0.0, -np.inf, 0
        for entry in range(starts[link], starts[link + 1]):
            arm = turned(turns, guest, vertex(shapes.padded, entries[entry, 0]))
            if host == WALL:
                slope = beyond_walls(kind, cell, along(arm, here, 1.0), slack[link])
                depth = np.sqrt(dot(slope, slope))
            else:
                p = turned_back(turns, host, along(arm, offset, 1.0))
                plane, entries[entry, 1] = plane_under(shapes, host, p, entries[entry, 1])
                depth = sizes[host, 0] * (1 - dot(plane, p)) + slack[link]
                slope = along((0.0, 0.0, 0.0), turned(turns, host, plane), -depth * sizes[host, 0])
            deepest = max(deepest, depth)
            if depth > 0:
                energy, touching = energy + depth * depth / 2, touching + 1
                force, torque = along(force, slope, 1.0), along(torque, cross(arm, slope), 1.0)
        results[link, _ENERGY], results[link, _DEEPEST], results[link, _TOUCHING] = (
            energy,
            deepest,
            touching,
        )
        counter = along(torque, cross(offset, force), 1.0)
        for axis in range(3):
            results[link, _FORCE + axis], results[link, _TORQUE + axis] = force[axis], torque[axis]
            results[link, _COUNTER_TORQUE + axis] = counter[axis]


@kernel
def _gather(guests: Integers, hosts: Integers, results: Floats, gradient: Floats) -> float:
    """In one order, whatever the threads."""
    energy = 0.0
    for link in range(len(guests)):
        if results[link, _TOUCHING]:
            energy += results[link, _ENERGY]
            for k in range(6):
                gradient[guests[link], k] += results[link, _FORCE + k]
            for axis in range(3 if hosts[link] != WALL else 0):
                gradient[hosts[link], axis] -= results[link, _FORCE + axis]
                gradient[hosts[link], 3 + axis] -= results[link, _COUNTER_TORQUE + axis]
    return energy


def ball_overlaps(
    container: Container, pairs: Pairs, radii: Floats, positions: Floats
) -> tuple[float, Floats]:
    """The same energy and gradient, for balls."""
    gradient = np.zeros((len(positions), 6))
    links = pairs.first, pairs.second, pairs.shift
    return _press_balls(
        container.kind, container.cell, *links, radii, positions, gradient
    ), gradient


@kernel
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
