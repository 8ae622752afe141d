"""From grains at random to a packing in which none touches another.

1. *Spread.* Balls of about the grains' sizes are pushed apart in a wider container, so that no
   grain starts inside another.
2. *Compress.* The container shrinks in steps, and after each the grains' overlaps are eased.
3. *Separate.* Edges join the vertices in the energy. An exact test follows, each pair that fails it
   is given some slack, and the minimising goes on. If it stalls, the container grows.

Lengths are in mean equivalent radii.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from particles.errors import ParticlesError
from particles.runtime.arrays import Array, Floats
from particles.runtime.threads import report
from particles.specimen.container import Container, Pairs
from particles.specimen.settling.bedding import Bedding
from particles.specimen.settling.descent import descend
from particles.specimen.settling.distances import Clearances, PairValues
from particles.specimen.settling.overlaps import MARGIN, Bodies, Detail, Overlaps, links_of
from particles.specimen.settling.poses import Poses, Sizes, uniform_rotations
from particles.specimen.settling.spheres import ClumpBodies
from particles.sphere.draws import stream, uniforms

_BALL_FRACTION = 0.55  # at which balls part in a few steps
_SPREADINGS = 8
_SHRINK = 1.05  # of the container in one step: more would push grains through each other
_COARSE_POINTS = 120  # the vertices at which a round grain is watched during compression
_DEEP = 0.06  # of a radius: an overlap that is too deep to go on compressing
_FEW_DEEP = 0.02  # deep overlaps for each grain, from which on the whole packing is stuck
_PATIENCE = 3  # rounds without progress before something is changed
_PROGRESS = 0.87  # a round that leaves more of the energy than this has made none
_MOST_ROUNDS = 600
_EDGE_SLACK = 0.06  # of an edge's length: added for a pair whose edges still cross
_MOST_SLACK = 0.3  # of the smaller radius
_FEW_THREADED = 0.1  # deep overlaps for each grain, below which they are knots and no jam
_KNOT_TESTS = 5  # failed by one pair: by then its slack has grown as far as it may
_KNOT_STRAIN = 0.001  # the container's growth, to undo a knot
_JAM_STRAINS = (0.003, 0.03)  # its least and greatest growth in a jam
_SLIGHT_GROWTH = 1.01  # of the width: on the way to the target, less than this is no setback
# Like cyclic loading, each new compression of a jam gains a little. From further off than this
# factor in the width, they would not reach the target.
_NEAR_MISS = 1.03
_MOST_RETRIES = 3
_KNEADINGS = 4  # in one go: they gain 2 or 3% of the density of flat grains


class _Relaxation(NamedTuple):
    """The settings for one round of minimising, between two neighbour searches."""

    detail: Detail
    steps: int
    tolerance: float
    """The deepest overlap at which it ends early, as a share of a radius."""


# The skin shrinks with the overlaps, since the grains have less far to move.
_SPREAD = _Relaxation(Detail(skin=0.25), steps=12, tolerance=0.0)
_COMPRESS = _Relaxation(Detail(skin=0.3), steps=30, tolerance=0.03)
_ALL_VERTICES = _Relaxation(Detail(skin=0.2), steps=30, tolerance=6 * MARGIN)
_WITH_EDGES = _Relaxation(Detail(skin=0.14, edges=True), steps=60, tolerance=1.2 * MARGIN)
_TESTABLE = 3 * MARGIN  # with deeper overlaps than this, the exact test is sure to fail


@dataclass(frozen=True, eq=False)
class Load:
    """The grains to settle."""

    forms: Sequence[Bodies]
    """Their meshes, their clumps or both. No grain may touch another in any of them."""
    sizes: Sizes
    gap: float
    near: float
    """The distance up to which neighbours are measured."""
    vertex_count: float
    """About how many each mesh has."""
    bedding: Bedding | None


class Packing(NamedTuple):
    """Grains that do not touch."""

    container: Container
    poses: Poses
    jammed: bool
    """Whether they pressed on each other throughout, and so kept the container from its size."""
    clearances: Clearances
    """Those of the grains' first form."""


def settle(load: Load, target: Container, seed: int, threads: int | None) -> Packing:
    """The packing in the target, or else the densest that was reached in a larger container."""
    state = _State(load, target, seed, threads)
    steps = state.spread()
    best = None
    failures = 0
    while True:
        report("Packing", steps - round(math.log(state.widening, _SHRINK)), steps + 1)
        has_eased = state.ease()
        if not has_eased and state.widening == 1:
            state.knead()
            state.resize(1)
        # Vertices alone may stall where edges would not, so only a clean packing shows a jam.
        if not has_eased or state.widening == 1:
            width = state.widening
            packing = _Separation(state).run()
            if best is None or packing.container.volume < best.container.volume:
                best = packing
            has_failed = state.widening > (1 if width == 1 else _SLIGHT_GROWTH * width)
            failures += has_failed
            is_hopeless = has_failed and packing.jammed and state.widening > _NEAR_MISS
            if state.widening == 1 or is_hopeless or failures > _MOST_RETRIES:
                report("Packing", 1, 1)
                return best._replace(jammed=packing.jammed or best.jammed)
            if has_failed and packing.jammed:
                state.knead()
        state.resize(max(state.widening / _SHRINK, 1))


def edge_length(vertex_count: float) -> float:
    """The edge of an even triangulation of the unit sphere: 2V triangles share an area of 4π."""
    return math.sqrt(8 * math.pi / (math.sqrt(3) * vertex_count))


class _Round(NamedTuple):
    """What a round of minimising left."""

    pairs: Pairs
    overlaps: Overlaps
    energy: float
    deepest: float

    @property
    def depths(self) -> Floats:
        return self.overlaps.depths(len(self.pairs.first))


class _BeddedOverlaps(NamedTuple):
    """The overlaps' energy, plus the spring that holds the fabric."""

    overlaps: Overlaps
    bedding: Bedding

    def __call__(self, poses: Poses) -> tuple[float, Floats]:
        energy, gradient = self.overlaps(poses)
        extra, torques = self.bedding.spring(poses)
        gradient[:, 3:] += torques
        return energy + extra, gradient

    def stiffness(self) -> Floats:
        return self.overlaps.stiffness()


class _State:
    """The grains' poses, in a container that is `widening` times as wide as the target."""

    def __init__(self, load: Load, target: Container, seed: int, threads: int | None) -> None:
        self.load = load
        self._target = target
        self._threads = threads
        self.widening = 1.0
        count = len(load.sizes.radii)
        draws = uniforms(stream(seed, "packing"), count, 6)
        rotations = uniform_rotations(draws[:, 3:])
        if load.bedding:
            rotations = load.bedding.tilted(rotations)
        self.poses = Poses(target.places(draws[:, :3]), rotations)
        self.slack = PairValues(0.0)
        self.wall_slack = np.zeros(count)
        # Long or flat grains start far apart, and are watched at more of their vertices, or they
        # would be threaded through each other.
        self._ball_radii = np.maximum(load.sizes.radii, load.sizes.outer - load.sizes.inner)
        points = _COARSE_POINTS * np.mean(self._ball_radii / load.sizes.radii) ** 4
        stride = max(1, int(load.vertex_count / points)) | 1  # odd, to mix a grid's rows
        self._compression = _COMPRESS._replace(detail=_COMPRESS.detail._replace(stride=stride))

    @property
    def container(self) -> Container:
        return self._target.scaled(self.widening)

    def resize(self, widening: float) -> None:
        positions = self.poses.positions * (widening / self.widening)
        self.poses = Poses(positions, self.poses.rotations)
        self.widening = widening

    def wrap(self) -> None:
        self.poses = Poses(self.container.wrapped(self.poses.positions), self.poses.rotations)

    def spread(self) -> int:
        """Part the balls in a container wide enough for them. Returns the steps to shrink it by."""
        radii = self._ball_radii
        crowding = 4 / 3 * np.pi * np.sum(radii**3) / self._target.volume / _BALL_FRACTION
        steps = max(1, math.ceil(math.log(crowding, _SHRINK) / 3))
        self.resize(_SHRINK**steps)
        # Balls cannot be threaded, so they take the long steps of far larger ones.
        sizes = Sizes(radii=3 * radii, inner=20 * radii, outer=radii)
        balls = Load([ClumpBodies.balls(radii)], sizes, gap=0, near=0, vertex_count=1, bedding=None)
        for _ in range(_SPREADINGS):
            self.relax(_SPREAD, balls)
        return steps

    def ease(self) -> bool:
        """Relax until no overlap is deep. False if many stay so."""
        radii = self.load.sizes.radii
        energy = np.inf
        for attempt in range(_MOST_ROUNDS):
            last = self.relax(self._compression, self.load)
            if attempt and last.deepest < _DEEP:  # the first round's lists predate its long moves
                return True
            if attempt >= 2 * _PATIENCE and last.energy > _PROGRESS * energy:
                break
            energy = last.energy
        return bool(np.sum(last.depths > _DEEP * radii.max()) < _FEW_DEEP * len(radii))

    def knead(self) -> None:
        """Press the grains harder than is needed and let go, which rearranges them more densely."""
        for _ in range(_KNEADINGS):
            for widening in (1 / _SHRINK, _SHRINK):
                self.resize(widening)
                for _ in range(_PATIENCE):
                    self.relax(self._compression, self.load)

    def relax(self, settings: _Relaxation, load: Load) -> _Round:
        """List the neighbours, and go downhill."""
        sizes = load.sizes
        self.wrap()
        reaches = sizes.outer + settings.detail.skin / 2 * sizes.radii
        pairs = self.container.pairs(self.poses.positions, reaches)
        links = links_of(self.container, pairs, self.slack.get(pairs), self.wall_slack)
        overlaps = Overlaps(
            load.forms, self.container, self.poses, links, settings.detail, self._threads
        )
        del links  # a million grains' take gigabytes

        def is_done() -> bool:
            return overlaps.deepest(sizes.radii) < settings.tolerance

        energy = _BeddedOverlaps(overlaps, load.bedding) if load.bedding else overlaps
        self.poses, value = descend(energy, self.poses, sizes, settings.steps, is_done)
        return _Round(pairs, overlaps, value, overlaps.deepest(sizes.radii))


class _Separation:
    """The last stage, which ends when the exact test finds no two grains nearer than the gap."""

    def __init__(self, state: _State) -> None:
        self._state = state
        self._load = state.load
        self._radii = state.load.sizes.radii
        load = state.load
        self._clearances = [Clearances(each, load.sizes.outer, load.near) for each in load.forms]
        self._jammed = False
        self._least_energy = np.inf
        self._stalled_rounds = 0
        self._most_failures = 1
        self._failures = PairValues(0.0)
        """How many exact tests each pair has failed."""

    def run(self) -> Packing:
        state = self._state
        state.slack = PairValues(0.0)
        state.relax(_ALL_VERTICES, self._load)
        for _ in range(_MOST_ROUNDS):
            last = state.relax(_WITH_EDGES, self._load)
            if last.deepest > _TESTABLE:
                self._watch_for_stall(last)
            elif self._passes_exact_test():
                report("Clearing overlaps", 1, 1)
                return Packing(state.container, state.poses, self._jammed, self._clearances[0])
        raise ParticlesError("the grains could not be parted; try a lower fraction")

    def _watch_for_stall(self, last: _Round) -> None:
        """If the energy no longer falls, undo the knots or give the grains more room."""
        has_progressed = last.energy < _PROGRESS * self._least_energy
        self._stalled_rounds = 0 if has_progressed else self._stalled_rounds + 1
        self._least_energy = min(self._least_energy, last.energy)
        if self._stalled_rounds < _PATIENCE:
            return
        depths = last.depths
        is_deep = depths > depths.max(initial=0) / 4
        if 0 < is_deep.sum() < _FEW_THREADED * len(self._radii):
            self._unthread(last.pairs.where(is_deep))
            strain = _KNOT_STRAIN
        else:
            self._jammed = True
            mean_depth = depths[is_deep].sum() / max(is_deep.sum(), 1)
            strain = float(np.clip(mean_depth / 3, *_JAM_STRAINS))  # it spreads over 3 radii or so
        self._state.resize(self._state.widening * (1 + strain))
        self._least_energy = np.inf
        self._stalled_rounds = _PATIENCE - 2

    def _passes_exact_test(self) -> bool:
        """If it fails, the pairs and grains at fault are set to keep further apart."""
        state = self._state
        load = self._load
        state.wrap()
        found = [each(state.container, state.poses, load.gap) for each in self._clearances]
        pairs = found[0][0]
        distances = np.min([each for _, each in found], axis=0)
        too_near = distances < load.gap
        walls = [each.wall_distances(state.container, state.poses) for each in load.forms]
        at_wall = np.min(walls, axis=0) < load.gap / 2
        if not too_near.any() and not at_wall.any():
            return True
        self._watch_for_knots(pairs.where(too_near))
        self._add_slack(pairs.where(too_near), load.gap - distances[too_near], at_wall)
        self._least_energy = np.inf
        self._stalled_rounds = 0
        self._most_failures = max(self._most_failures, too_near.sum())
        left = np.log1p(too_near.sum()) / np.log1p(self._most_failures)
        report("Clearing overlaps", int(90 * (1 - left)), 100)
        return False

    def _watch_for_knots(self, failing: Pairs) -> None:
        """A pair that fails again and again is caught in a way that no vertex shows."""
        failures = self._failures.get(failing) + 1
        self._failures.put(failing, failures)
        self._unthread(failing.where(failures % _KNOT_TESTS == 0))
        if (failures % (3 * _KNOT_TESTS) == 0).any():
            self._state.resize(self._state.widening * _SLIGHT_GROWTH)

    def _add_slack(self, failing: Pairs, lacking: Floats, at_wall: Array) -> None:
        state = self._state
        radii = self._radii[[failing.first, failing.second]]
        smaller = radii.min(axis=0)
        # Less than this would lie within the tolerance of a round, which would then do nothing.
        least = MARGIN * radii.sum(axis=0)
        more = _EDGE_SLACK * edge_length(self._load.vertex_count) * smaller + lacking + least
        grown = 1.5 * state.slack.get(failing) + more  # geometric, so that few tests are needed
        state.slack.put(failing, np.minimum(grown, _MOST_SLACK * smaller + self._load.gap + least))
        state.wall_slack[at_wall] += MARGIN * self._radii[at_wall]

    def _unthread(self, pairs: Pairs) -> None:
        """No vertex shows such a pair the way out, so draw their centres apart."""
        poses = self._state.poses
        inner = self._load.sizes.inner
        offsets = pairs.offsets(poses.positions)
        lengths = np.minimum(inner[pairs.first], inner[pairs.second])
        pulls = offsets * (lengths / np.linalg.norm(offsets, axis=1))[:, None]
        positions = poses.positions.copy()
        np.subtract.at(positions, pairs.first, pulls)
        np.add.at(positions, pairs.second, pulls)
        self._state.poses = Poses(positions, poses.rotations)
