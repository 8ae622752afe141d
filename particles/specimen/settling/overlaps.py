"""How deeply grains overlap: an energy, with its gradient over their positions and rotations.

The energy is half the sum of the squared depths of each grain's points in its neighbours and in
the walls. What a point is, and how deep it lies, is left to the grains' `Bodies`: a mesh's
vertices, or a clump's spheres.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from particles.mesh.triangles import Point
from particles.runtime.arrays import Array, Floats, Integers, Singles
from particles.runtime.jit import borrowing_kernel, helper
from particles.runtime.threads import run, spans
from particles.specimen.container import PERIODIC, Container, Pairs
from particles.specimen.settling.poses import Poses

MARGIN = 0.005
"""Beyond its half of the gap, each grain is grown by this share of its size. Overlaps need only
fall below that, which takes far fewer steps than removing them, and costs 1.5% of the density."""
WALL = -1
# The columns of a link's result. Forces and torques are gradients, so they point uphill.
ENERGY, DEEPEST, TOUCHING, FORCE, TORQUE, HOST_TORQUE, _COLUMNS = 0, 1, 2, 3, 6, 9, 12
_LINKS_A_TASK = 3000  # enough to outweigh the call from Python, and few enough to share out
_FREE_STIFFNESS = 2.0  # that of a grain which nothing presses, so that its first steps are short


class Detail(NamedTuple):
    """How closely the grains are watched."""

    skin: float
    """Points within this share of a radius of another grain are listed, as in a Verlet list."""
    stride: int = 1
    """A mesh is watched at every `stride`-th vertex."""
    edges: bool = False
    """Whether a mesh's edges count too."""


class Links(NamedTuple):
    """A link holds the points of a guest grain against a host grain, or against the walls."""

    guests: Integers
    hosts: Integers
    shifts: Floats
    """Of the host, across periodic faces."""
    slack: Floats
    """An extra distance to keep."""
    pairs: Integers
    """The pair that each link belongs to, or `WALL`."""

    def where(self, chosen: Array | slice) -> "Links":
        return Links._make(column[chosen] for column in self)


class Watched(NamedTuple):
    """The points of some links that are near enough to matter."""

    starts: Integers
    """Each link's first entry, and then the number of entries."""
    entries: Integers
    """Rows of a point of the guest, and the part of the host that it is over."""
    memos: Singles
    """What the bodies remember of each entry from one step to the next."""


class Bodies(Protocol):
    """One form that the grains take."""

    def watch(self, container: Container, poses: Poses, links: Links, detail: Detail) -> Watched:
        """List the points that may come to overlap before any grain has moved far."""

    def press(self, container: Container, poses: Poses, task: "Task", detail: Detail) -> None:
        """Fill in the result of each of the task's links."""

    def distances(self, poses: Poses, pairs: Pairs, farthest: float) -> Floats:
        """The exact distances without padding, from 0 for pairs that cross up to `farthest`."""

    def wall_distances(self, container: Container, poses: Poses) -> Floats:
        """How far each grain, without padding, lies inside the nearest wall."""


class Task(NamedTuple):
    links: Links
    watched: Watched
    results: Floats


def links_of(container: Container, pairs: Pairs, slack: Floats, wall_slack: Floats) -> Links:
    """Two for each pair, and one for each grain if there are walls."""
    walled = np.arange(0 if container.kind == PERIODIC else len(wall_slack))
    walls = np.full(len(walled), WALL)
    numbers = np.arange(len(slack))
    links = Links(
        guests=np.r_[pairs.first, pairs.second, walled],
        hosts=np.r_[pairs.second, pairs.first, walls],
        shifts=np.r_[pairs.shift, -pairs.shift, np.zeros((len(walled), 3))],
        slack=np.r_[slack, slack, wall_slack[walled]],
        pairs=np.r_[numbers, numbers, walls],
    )
    return links.where(np.argsort(links.hosts, kind="stable"))  # a host then stays in the cache


class Overlaps:
    """The energy, as long as no grain moves far from the poses that it was set up for."""

    def __init__(
        self,
        forms: Sequence[Bodies],
        container: Container,
        poses: Poses,
        links: Links,
        detail: Detail,
        threads: int | None,
    ) -> None:
        self._container = container
        self._detail = detail
        self._threads = threads
        self._grain_count = len(poses.positions)
        self._tasks: list[tuple[Bodies, Task]] = []

        def listed(work: tuple[Bodies, slice]) -> tuple[Bodies, Task]:
            bodies, part = work
            watched = bodies.watch(container, poses, links.where(part), detail)
            is_near = np.diff(watched.starts) > 0
            watched = watched._replace(starts=np.unique(watched.starts))
            results = np.zeros((np.count_nonzero(is_near), _COLUMNS))
            return bodies, Task(links.where(part).where(is_near), watched, results)

        parts = spans(len(links.guests), _LINKS_A_TASK)
        work = [(bodies, part) for bodies in forms for part in parts]
        run(listed, work, threads, then=self._tasks.append)

    def __call__(self, poses: Poses) -> tuple[float, Floats]:
        """The energy, and for each grain its gradient by position and by a rotation about it."""

        def press(work: tuple[Bodies, Task]) -> None:
            bodies, task = work
            bodies.press(self._container, poses, task, self._detail)

        run(press, self._tasks, self._threads)
        gradient = np.zeros((self._grain_count, 6))
        # In one order, so that the sums do not depend on the threads.
        energy = sum(_add_up(task.links, task.results, gradient) for _, task in self._tasks)
        return energy, gradient

    def depths(self, pair_count: int) -> Floats:
        """Each pair's deepest point when last called: negative if they are apart."""
        depths = np.full(pair_count + 1, -np.inf)  # the last one takes the walls' links
        for _, task in self._tasks:
            np.maximum.at(depths, task.links.pairs, task.results[:, DEEPEST])
        return depths[:-1]

    def deepest(self, radii: Floats) -> float:
        """The greatest depth over the mean radius of the two grains, where a wall's is 0."""
        return max(
            (_deepest(task.links, task.results, radii) for _, task in self._tasks), default=0
        )

    def stiffness(self) -> Floats:
        """About the energy's second derivative for each grain: the points that press on it."""
        counts = np.full(self._grain_count + 1, _FREE_STIFFNESS)  # the last one is the walls'
        for _, task in self._tasks:
            np.add.at(counts, task.links.guests, task.results[:, TOUCHING])
            np.add.at(counts, task.links.hosts, task.results[:, TOUCHING])
        return counts[:-1]


@helper
def store_vector(results: Floats, link: int, column: int, vector: Point) -> None:
    results[link, column] = vector[0]
    results[link, column + 1] = vector[1]
    results[link, column + 2] = vector[2]


@borrowing_kernel
def _add_up(links: Links, results: Floats, gradient: Floats) -> float:
    energy = 0.0
    for link in range(len(results)):
        if results[link, TOUCHING]:
            energy += results[link, ENERGY]
            guest = links.guests[link]
            host = links.hosts[link]
            for axis in range(3):
                gradient[guest, axis] += results[link, FORCE + axis]
                gradient[guest, 3 + axis] += results[link, TORQUE + axis]
                if host != WALL:
                    gradient[host, axis] -= results[link, FORCE + axis]
                    gradient[host, 3 + axis] -= results[link, HOST_TORQUE + axis]
    return energy


@borrowing_kernel
def _deepest(links: Links, results: Floats, radii: Floats) -> float:
    deepest = 0.0
    for link in range(len(results)):
        host = links.hosts[link]
        both = radii[links.guests[link]] + (0.0 if host == WALL else radii[host])
        deepest = max(deepest, 2 * results[link, DEEPEST] / both)
    return deepest
