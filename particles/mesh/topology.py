"""How a mesh hangs together."""

import numpy as np

from particles.runtime.arrays import Array, Integers
from particles.runtime.jit import kernel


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
