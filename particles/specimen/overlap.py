"""How deeply grains overlap: an energy, with its gradient over their positions and turns.

The energy is the sum of the squared depths of each grain's vertices in its neighbours and in the
walls. Edges can cross with no vertex inside, so at the last a vertex stands for its half of each of
its edges, and counts with the deepest point of those.
"""

from dataclasses import dataclass

import numpy as np

from particles.mesh.triangles import Point, along, cross, dot, minus, point, times
from particles.runtime.arrays import Floats, Integers, Singles
from particles.runtime.jit import borrowing_kernel, helper, kernel
from particles.runtime.threads import run, spans
from particles.specimen.container import PERIODIC, Container, Pairs, beyond_walls, near_walls
from particles.specimen.depth import deepest_on_segment
from particles.specimen.shapes import (
    STAR,
    VERTEX,
    VERTICES,
    Frame,
    Shapes,
    face_near,
    frame,
    plane_under,
    seen_from,
    turned,
    turned_back,
    vertex,
)

WALL = -1
_ENERGY, _DEEPEST, _FORCE, _TORQUE, _COUNTER_TORQUE, _TOUCHING = 0, 1, 2, 5, 8, 11
_LINKS_A_TASK = 1500
_DIP = 6
_DOUBT = 0.2  # of the host's radius: how far a hollow host may rise above one of its planes
_CLEAR = 0.005  # of the host's radius: a vertex this far above its last plane is not looked up


@dataclass(frozen=True, eq=False)
class _Task:
    links: slice
    starts: Integers
    entries: Integers
    """Rows of a vertex and the face that it was last over, from each link's start."""
    notes: Singles
    """For each entry: the vertex, that face's plane, and how far its edges dipped below it."""


class Overlaps:
    """It lists the vertices within `skin` of another grain, and so holds while none moves far.

    A link is one grain's vertices against another grain, or against the walls. `slack` keeps a pair
    further apart, and `wall_slack` a grain from the walls. Only every `stride`-th vertex is looked
    at, or with a stride of 0 every vertex and edge. `sizes` has each grain's equivalent radius and
    its reach.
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
        hosts = np.r_[pairs.second, pairs.first, np.full(len(walled), WALL)]
        order = np.argsort(hosts, kind="stable")  # a host's faces then stay in the cache
        self._host, self._guest = hosts[order], np.r_[pairs.first, pairs.second, walled][order]
        self._shift = np.r_[pairs.shift, -pairs.shift, np.zeros((len(walled), 3))][order]
        self._slack = np.r_[slack, slack, wall_slack[walled]][order]
        self._of_pairs = np.argsort(order)[: 2 * len(slack)].reshape(2, -1)
        self._world, self._threads = (shapes, sizes, container.kind, container.cell), threads
        self._results, self._with_edges = np.zeros((len(order), 12)), stride == 0
        self._radii = (sizes[self._guest, 0] + np.r_[sizes[:, 0], 0][self._host]) / 2
        self._tasks: list[_Task] = []

        def listed(links: slice) -> _Task:
            starts = np.zeros(links.stop - links.start + 1, np.int64)
            entries = np.empty((shapes.layout[self._guest[links], VERTICES].sum(), 2), np.int32)
            where = *self._world, *self._links(links), *placed
            _list_vertices(*where, skin, max(stride, 1), starts, entries)
            notes = np.zeros((starts[-1], 7), np.float32)
            notes[:, :3] = shapes.padded.take(entries[: starts[-1], 0], axis=0)
            return _Task(links, starts, entries[: starts[-1]].copy(), notes)

        run(listed, spans(len(order), _LINKS_A_TASK), threads, then=self._tasks.append)

    def __call__(self, positions: Floats, turns: Floats) -> tuple[float, Floats]:
        """The energy, and for each grain its gradient by position and by a turn about it."""

        def press(task: _Task) -> None:
            where = *self._world, *self._links(task.links), positions, turns
            listed = task.starts, task.entries, task.notes
            _press(*where, self._with_edges, *listed, self._results[task.links])

        run(press, self._tasks, self._threads)
        gradient = np.zeros((len(positions), 6))
        return _gather(self._guest, self._host, self._results, gradient), gradient

    @property
    def depths(self) -> Floats:
        """Each pair's deepest vertex, when last called: negative if they are apart."""
        return np.asarray(self._results[self._of_pairs, _DEEPEST].max(axis=0))

    @property
    def deepest(self) -> float:
        """Over the mean radius of the two grains, where a wall's is 0."""
        return float((self._results[:, _DEEPEST] / self._radii).max(initial=0))

    @property
    def stiffness(self) -> Floats:
        """About the energy's second derivative for each grain: the vertices that press on it."""
        ends, count = np.r_[self._guest, self._host] + 1, len(self._world[1])
        return np.bincount(ends, np.tile(self._results[:, _TOUCHING], 2), count + 1)[1:] + 2.0

    def _links(self, part: slice) -> tuple[Integers, Integers, Floats, Floats]:
        return self._guest[part], self._host[part], self._shift[part], self._slack[part]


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
            for at in vertices if near_walls(kind, cell, here, 2 * sizes[guest, 1]) else range(0):
                p = along(turned(frame(turns, guest), vertex(shapes.padded, at)), here, 1.0)
                entries[count, 0] = at
                count += near_walls(kind, cell, p, skin * sizes[guest, 0] + slack[link])
        else:
            margin = skin * min(sizes[guest, 0], sizes[host, 0]) + slack[link]
            turn, origin = seen_from(positions, turns, host, point(shifts, link), guest)
            towards, highest = turned_back(turn, origin), 1 + margin / sizes[host, 0]
            far = (sizes[host, 1] * highest) ** 2
            # The last plane found is a fair guess for the next vertex, which lies beside this one.
            plane = (0.0, 0.0, 0.0)
            for at in vertices:
                p = along(vertex(shapes.padded, at), towards, 1.0)
                if dot(p, p) < far:
                    p = turned(turn, p)
                    if dot(plane, p) < highest + _DOUBT:
                        plane, face = plane_under(shapes, host, p, face_near(shapes, host, p))
                        entries[count, 0], entries[count, 1] = at, face
                        count += dot(plane, p) < highest
        starts[link + 1] = count


@helper
def _deepest_of_star(
    shapes: Shapes,
    guest: int,
    at: int,
    host: int,
    turn: Frame,
    p: Point,
    plane: Point,
    face: int,
    limit: float,
) -> tuple[Point, Point, float]:
    """The lowest point on the near halves of a vertex's edges, if its level is under `limit`, with
    its plane; and how far those halves dip under the vertex, along the vertex's own plane."""
    first, own, slope = (
        shapes.layout[guest, VERTEX],
        vertex(shapes.padded, at),
        turned_back(turn, plane),
    )
    star, level, dip = shapes.layout[guest, STAR] + at - first, dot(plane, p), 0.0
    lowest, its_plane, limit = p, plane, min(limit, level)
    for spoke in range(shapes.stars[star], shapes.stars[star + 1]):
        half = times(minus(vertex(shapes.padded, first + shapes.spokes[spoke]), own), 0.5)
        dip = max(dip, -dot(slope, half))
        if level + dot(slope, half) < limit:
            found, under = deepest_on_segment(shapes, host, p, turned(turn, half), plane, face)
            if dot(under, found) < limit:
                lowest, its_plane, limit = found, under, dot(under, found)
    return lowest, its_plane, dip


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
    with_edges: bool,
    starts: Integers,
    entries: Integers,
    notes: Singles,
    results: Floats,
) -> None:
    for link in range(len(guests)):
        guest, host = guests[link], hosts[link]
        force = torque = (0.0, 0.0, 0.0)
        energy, deepest, touching = 0.0, -np.inf, 0
        if starts[link] == starts[link + 1]:
            results[link, _DEEPEST] = deepest
            continue
        if host == WALL:
            turn, origin = frame(turns, guest), point(positions, guest)
        else:
            turn, origin = seen_from(positions, turns, host, point(shifts, link), guest)
        size = sizes[host, 0]
        touch = 1 + slack[link] / size
        for entry in range(np.uint64(starts[link]), np.uint64(starts[link + 1])):
            p = along(turned(turn, vertex(notes, entry)), origin, 1.0)
            if host == WALL:
                slope = beyond_walls(kind, cell, p, slack[link])
                depth = np.sqrt(dot(slope, slope))
            else:
                plane = notes[entry, 3], notes[entry, 4], notes[entry, 5]
                if dot(plane, p) - notes[entry, _DIP] > touch + _CLEAR:
                    continue
                under, face = plane_under(shapes, host, p, entries[entry, 1])
                notes[entry, 3], notes[entry, 4], notes[entry, 5] = under
                entries[entry, 1] = face
                if with_edges:
                    p, under, notes[entry, _DIP] = _deepest_of_star(
                        shapes, guest, entries[entry, 0], host, turn, p, under, face, touch
                    )
                depth = size * (touch - dot(under, p))
                slope = times(under, -depth * size)
            deepest = max(deepest, depth)
            if depth > 0:
                energy, touching = energy + depth * depth / 2, touching + 1
                force, torque = along(force, slope, 1.0), along(torque, cross(p, slope), 1.0)
        results[link, _ENERGY], results[link, _DEEPEST] = energy, deepest
        results[link, _TOUCHING] = touching
        if touching:
            # So far the torque is about the host's origin, and all is in the host's frame.
            own = minus(torque, cross(origin, force))
            for column, vector in ((_FORCE, force), (_TORQUE, own), (_COUNTER_TORQUE, torque)):
                outer = vector if host == WALL else turned(frame(turns, host), vector)
                results[link, column], results[link, column + 1], results[link, column + 2] = outer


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
