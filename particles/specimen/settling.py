"""From grains at random to a packing in which none touches another.

1. Balls of about the grains' sizes are pushed apart, so that no grain starts inside another.
2. The grains take their places in a wider container, which shrinks to its size while their overlaps
   are minimised.
3. Edges join the vertices in that energy. An exact test follows, each pair that fails it gets some
   slack, and the minimising goes on. If it jams, the container grows.
"""

from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from particles.errors import ParticlesError
from particles.runtime.arrays import Array, Floats
from particles.runtime.threads import report
from particles.specimen.balls import ball_overlaps
from particles.specimen.clearance import Clearances
from particles.specimen.container import CYLINDER, PERIODIC, Container, Pairs
from particles.specimen.descent import descend
from particles.specimen.overlap import Overlaps
from particles.specimen.shapes import VERTEX, VERTICES, Shapes
from particles.sphere.draws import stream, uniforms

MARGIN = 0.005
"""The padding on each grain beyond its half of the gap, over its radius."""
_SLACK = 0.06  # of an edge's length, for a pair whose edges cross
_SHRINK = 1.05  # of the container, in one step
_COARSE_POINTS, _BALL_FRACTION = 120, 0.55
_DEEP = 0.1  # of a radius
_PATIENCE, _MOST_ROUNDS = 3, 600


class Settling:
    """`sizes` has each grain's equivalent radius, and the reach of its padded vertices."""

    def __init__(
        self, shapes: Shapes, sizes: Floats, container: Container, seed: int, threads: int | None
    ) -> None:
        self.shapes, self.sizes, self.container, self._threads = shapes, sizes, container, threads
        draws = uniforms(stream(seed, "packing"), len(sizes), 6)
        self.positions, self.turns = container.places(draws[:, :3]), _even_turns(draws[:, 3:])
        self._radii, self._slack = sizes[:, 0].copy(), dict[int, float]()
        self._wall_slack = np.zeros(len(sizes))
        squares = np.einsum("vi,vi->v", shapes.vertices, shapes.vertices)
        self._inner = np.sqrt(np.minimum.reduceat(squares, shapes.layout[:, VERTEX]))
        # A grain that moves by less than this before its neighbours are listed again jumps none.
        self._leash = np.repeat(np.c_[self._inner, self._inner / sizes[:, 1]] / 2, 3, axis=1)
        self._edge = float(np.sqrt(14.5 / shapes.layout[:, VERTICES].mean()))  # over the radius

    def settle(self, gap: float, near: float) -> Floats:
        """Returns the distances between neighbours, clipped at `near`."""
        # Long or flat grains start far apart, and are watched at more of their vertices, or they
        # would be threaded through each other.
        balls = np.maximum(self._radii, self.sizes[:, 1] - self._inner)
        needed = _COARSE_POINTS * np.mean(balls / self._radii) ** 4
        stride = max(1, int(self.shapes.layout[:, VERTICES].min() / needed)) | 1
        crowding = 4 / 3 * np.pi * np.sum(balls**3) / self.container.volume / _BALL_FRACTION
        stages = max(1, int(np.ceil(np.log(crowding) / 3 / np.log(_SHRINK))))
        target, best = self.container, None
        self._resize(_SHRINK**stages)
        self._spread_balls(balls)
        while True:
            width = self.container.cell[0]
            left = width / target.cell[0]
            report("Packing", stages - round(np.log(left) / np.log(_SHRINK)), stages + 1)
            there = left < 1 + 1e-9
            if not self._eases(stride) or there:
                # Vertices alone may stall where edges would not, so only a clean packing can tell.
                distances = self._clean(gap, near)
                if best is None or self.container.volume < best[0].volume:
                    best = self.container, self.positions.copy(), self.turns, distances
                if there or self.container.cell[0] > 1.01 * width:
                    break
            self._resize(max(1 / _SHRINK, target.cell[0] / self.container.cell[0]))
        report("Packing", 1, 1)
        self.container, self.positions, self.turns, distances = best
        return distances

    def _eases(self, stride: int) -> bool:
        """Relax until no overlap is deep. False if many stay so, and the grains have jammed."""
        last = np.inf
        for attempt in range(_MOST_ROUNDS):
            _, overlaps, energy = self._relax(stride, skin=0.3, steps=14, tolerance=0.03)
            if attempt and overlaps.deepest < _DEEP:
                return True
            if attempt >= 2 * _PATIENCE and energy > 0.9 * last:
                break
            last = energy
        return bool(np.sum(overlaps.depths > _DEEP * self._radii.max()) < 0.02 * len(self._radii))

    def _pairs(self, margin: Floats | float) -> Pairs:
        self.positions = self.container.wrapped(self.positions)
        return self.container.pairs(self.positions, self.sizes[:, 1] + margin)

    def _resize(self, factor: float) -> None:
        self.container, self.positions = self.container.scaled(factor), self.positions * factor

    def _spread_balls(self, radii: Floats) -> None:
        for _ in range(8):
            self.positions = self.container.wrapped(self.positions)
            pairs = self.container.pairs(self.positions, 1.3 * radii)
            press = partial(ball_overlaps, self.container, pairs, radii)
            contacts = np.bincount(np.r_[pairs.first, pairs.second], minlength=len(self._radii))
            self.positions = descend(
                lambda positions, _, press=press: press(positions),  # type: ignore[misc]
                self.positions,
                self.turns,
                3 * radii,
                np.full(6, np.inf),
                partial(np.maximum, contacts / 4, 1),
                12,
                lambda: False,
            )[0]

    def _relax(
        self, stride: int, skin: float, steps: int, tolerance: float
    ) -> tuple[Pairs, Overlaps, float]:
        """The tolerance is on the deepest overlap, and like the skin is a share of a radius."""
        pairs = self._pairs(skin / 2 * self._radii)
        slack = np.array([self._slack.get(key, 0.0) for key in self._keys(pairs)])
        placed = self.positions, self.turns
        overlaps = Overlaps(
            self.shapes,
            self.sizes,
            self.container,
            pairs,
            slack,
            self._wall_slack,
            placed,
            skin,
            stride,
            self._threads,
        )
        self.positions, self.turns, energy = descend(
            overlaps,
            *placed,
            self._radii,
            self._leash,
            lambda: overlaps.stiffness,
            steps,
            lambda: overlaps.deepest < tolerance,
        )
        return pairs, overlaps, energy

    def _keys(self, pairs: Pairs) -> list[int]:
        return list((pairs.first * len(self._radii) + pairs.second).tolist())

    def _clean(self, gap: float, near: float) -> Floats:
        self._relax(1, skin=0.2, steps=30, tolerance=6 * MARGIN)
        self._slack.clear()
        best, stalled, stuck, worst, failures = np.inf, 0, 0, 1, 0
        safe = gap + MARGIN * self._radii.min()
        clearances = Clearances(self.shapes, self.sizes[:, 1], safe, near, self._threads)
        for _ in range(_MOST_ROUNDS):
            pairs, overlaps, energy = self._relax(0, skin=0.14, steps=60, tolerance=1.2 * MARGIN)
            if overlaps.deepest > 3 * MARGIN:
                stalled = 0 if energy < 0.85 * best else stalled + 1
                best = min(best, energy)
                if stalled >= _PATIENCE:
                    self._unjam(pairs, overlaps.depths)
                    best, stalled = np.inf, _PATIENCE - 2
                continue
            pairs = self._pairs(near / 2)
            distances = clearances(self.positions, self.turns, pairs)
            failing, outside = distances < gap, self._at_walls(gap / 2)
            if not failing.any() and not outside.any():
                report("Clearing overlaps", 1, 1)
                return distances
            keys = np.compress(failing, self._keys(pairs)).tolist()
            stuck = stuck + 1 if len(keys) > 0.9 * failures > 0 else 0
            if stuck >= _PATIENCE:
                self._unthread(pairs, failing)
            if stuck >= 3 * _PATIENCE:
                self._resize(1.01)
            failures, worst = len(keys), max(worst, len(keys))
            self._wall_slack[outside] += 2 * MARGIN * self._radii.min()
            report(
                "Clearing overlaps", int(90 * (1 - np.log1p(failing.sum()) / np.log1p(worst))), 100
            )
            smaller = np.minimum(self._radii[pairs.first], self._radii[pairs.second])[failing]
            more = _SLACK * self._edge * smaller + 2 * MARGIN * self._radii.min()
            for key, extra, most in zip(keys, more, 0.3 * smaller, strict=True):
                self._slack[key] = min(1.5 * self._slack.get(key, 0.0) + extra, most)
            best, stalled = np.inf, 0
        raise ParticlesError("the grains could not be parted; try a lower fraction")

    def _unjam(self, pairs: Pairs, depths: Floats) -> None:
        """A few deep overlaps are grains threaded through each other. Many need more room."""
        deep, strain = depths > depths.max(initial=0) / 4, 0.001
        if 0 < deep.sum() < 0.1 * len(self._radii):
            self._unthread(pairs, deep)
        else:
            mean = depths[deep].sum() / max(deep.sum(), 1)
            strain = float(np.clip(mean / 3 / self._radii.mean(), 0.003, 0.03))
        self._resize(1 + strain)

    def _unthread(self, pairs: Pairs, chosen: Array) -> None:
        """No vertex shows such a pair the way out, so draw their centres apart."""
        i, j = pairs.first[chosen], pairs.second[chosen]
        apart = self.positions[j] + pairs.shift[chosen] - self.positions[i]
        apart *= (np.minimum(self._inner[i], self._inner[j]) / np.linalg.norm(apart, axis=1))[
            :, None
        ]
        np.subtract.at(self.positions, i, apart)
        np.add.at(self.positions, j, apart)

    def _at_walls(self, distance: float) -> Array:
        """Which grains come nearer to a wall than the distance."""
        half, near = self.container.cell / 2, np.zeros(len(self._radii), bool)
        for grain in range(0 if self.container.kind == PERIODIC else len(near)):
            first, count = self.shapes.layout[grain, [VERTEX, VERTICES]]
            own = self.shapes.vertices[first : first + count]
            points = np.abs(own @ self.turns[grain].T + self.positions[grain] - half)
            if self.container.kind == CYLINDER:
                points[:, 0] = np.hypot(points[:, 0], points[:, 1])
            near[grain] = (points > half - distance).any()
        return near


def _even_turns(draws: Floats) -> Floats:
    """Rotations with no preferred axis, by Shoemake's method."""
    first, second = np.sqrt([draws[:, 0], 1 - draws[:, 0]]) * np.exp(2j * np.pi * draws[:, 1:].T)
    parts = np.column_stack([first.real, first.imag, second.real, second.imag])
    return np.ascontiguousarray(Rotation.from_quat(parts).as_matrix())
