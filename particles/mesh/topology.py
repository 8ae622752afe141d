"""How a mesh hangs together."""

from dataclasses import dataclass

import numpy as np

from particles.runtime.arrays import Array, Integers
from particles.runtime.jit import borrowing_kernel, helper, kernel


def weld(points: Array) -> tuple[Integers, Integers]:
    """Number the distinct rows of (n, 3) floats in order of appearance, in linear time.

    Returns the first row that has each number, and the number of each row.
    """
    bits = (np.asarray(points, np.float64) + 0.0).view(np.uint64)  # the sum makes -0 into 0
    slots = np.full(2 ** int(1.3 * len(points) + 1).bit_length(), -1, np.int32)
    firsts, numbers = np.empty(len(points), np.int32), np.empty(len(points), np.int32)
    return firsts[: _weld(np.ascontiguousarray(bits), slots, firsts, numbers)], numbers


@kernel
def _weld(bits: Array, slots: Integers, firsts: Integers, numbers: Integers) -> int:
    count, mask = 0, np.uint64(len(slots) - 1)
    for row in range(len(bits)):
        slot = np.uint64(0)
        for axis in range(3):
            slot = (slot ^ bits[row, axis]) * np.uint64(0x9E3779B97F4A7C15)
            slot ^= slot >> np.uint64(32)
        slot = slot * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)
        while True:
            other = slots[slot & mask]
            if other < 0:
                slots[slot & mask], firsts[count], numbers[row] = row, row, count
                count += 1
                break
            same = bits[other, 0] == bits[row, 0] and bits[other, 1] == bits[row, 1]
            if same and bits[other, 2] == bits[row, 2]:
                numbers[row] = numbers[other]
                break
            slot += np.uint64(1)
    return count


@dataclass(frozen=True, eq=False)
class Edges:
    """Arrays of shape (faces, 3): side k of a face runs from its corner k to the next."""

    uses: Integers
    """How many faces have this edge."""
    balance: Integers
    """Those that run along it one way, less those that run the other: 0 on a closed surface."""
    twin: Integers
    """3 · face + side of the only other face that has it, or -1."""

    @staticmethod
    def of(faces: Integers, vertex_count: int) -> "Edges":
        uses, balance, twin, by_vertex = np.empty((4, faces.size), np.int32)
        scratch = np.zeros(vertex_count + 2, np.int32), np.zeros((vertex_count, 3), np.int32)
        _match_sides(np.array(faces, np.int32).ravel(), by_vertex, *scratch, uses, balance, twin)
        return Edges(*(values.reshape(-1, 3) for values in (uses, balance, twin)))

    def count(self, sides: Array) -> int:
        """The number of edges among the chosen sides."""
        return round(float((1 / self.uses[sides]).sum()))


@helper
def _next_side(side: int) -> int:
    return side + 1 if side % 3 < 2 else side - 2


@borrowing_kernel
def _match_sides(
    corners: Integers,
    by_vertex: Integers,
    starts: Integers,
    tally: Integers,
    uses: Integers,
    balance: Integers,
    twin: Integers,
) -> None:
    """Sort the sides by their lower end, then tally those of each vertex by their higher end."""
    for side in range(len(corners)):
        starts[min(corners[side], corners[_next_side(side)]) + 2] += 1
    for vertex in range(2, len(starts)):
        starts[vertex] += starts[vertex - 1]
    for side in range(len(corners)):
        slot = min(corners[side], corners[_next_side(side)]) + 1
        by_vertex[starts[slot]] = side
        starts[slot] += 1
    for low in range(len(tally)):
        sides = by_vertex[starts[low] : starts[low + 1]]
        for side in sides:
            high = max(corners[side], corners[_next_side(side)])
            tally[high, 0] += 1
            tally[high, 1] += 1 if corners[side] == low else -1
            tally[high, 2] ^= side  # of two sides, this gives each the other
        for side in sides:
            high = max(corners[side], corners[_next_side(side)])
            uses[side], balance[side] = tally[high, 0], tally[high, 1]
            twin[side] = tally[high, 2] ^ side if tally[high, 0] == 2 else -1
        for side in sides:
            high = max(corners[side], corners[_next_side(side)])
            tally[high, 0] = tally[high, 1] = tally[high, 2] = 0


def patches(edges: Edges) -> tuple[Integers, Array]:
    """Number the groups of faces that are joined by edges of two faces each.

    With the numbers comes whether each face is wound against most of its patch.
    """
    labels, turned = np.full(len(edges.twin), -1, np.int32), np.zeros(len(edges.twin), bool)
    _flood(edges.twin, edges.balance, np.empty_like(labels), labels, turned)
    if turned.any():
        turned ^= (2 * np.bincount(labels, turned) > np.bincount(labels))[labels]
    return labels, turned


@kernel
def _flood(
    twin: Integers, balance: Integers, queue: Integers, labels: Integers, turned: Array
) -> None:
    count = 0
    for seed in range(len(labels)):
        if labels[seed] >= 0:
            continue
        labels[seed], queue[0], waiting = count, seed, 1
        while waiting:
            waiting -= 1
            face = queue[waiting]
            for side in range(3):
                other = twin[face, side] // 3
                if other >= 0 and labels[other] < 0:
                    labels[other], turned[other] = count, turned[face] != (balance[face, side] != 0)
                    queue[waiting] = other
                    waiting += 1
        count += 1


def groups(count: int, first: Integers, second: Integers) -> Integers:
    """Number the connected groups of `count` things, given pairs that are linked."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1])
