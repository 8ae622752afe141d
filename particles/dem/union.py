"""The volume and inertia of a union of spheres, and how much of a solid it shares."""

from dataclasses import dataclass

import numpy as np

from particles.mesh.columns import Columns
from particles.mesh.mass import MassProperties
from particles.runtime.arrays import Floats, Integers
from particles.runtime.jit import kernel


@dataclass(frozen=True, eq=False)
class Comparison:
    mass: MassProperties
    """That of the union, without its area."""
    overlap: float
    """Intersection over union."""


def compare(spheres: Floats, solid: Columns) -> Comparison:
    """Integrate rows of (x, y, z, r) along the solid's lines, continued as far as they reach."""
    local = (spheres - np.r_[solid.corner, 0, 0]) / solid.step
    moments = np.zeros((4, 4))
    stretches = solid.low / solid.step, solid.high / solid.step
    scratch = np.empty(len(spheres), np.int64), np.empty((2, len(spheres)))
    shared = _integrate(local, *solid.shape, solid.starts, *stretches, *scratch, moments)
    moments = np.triu(moments) + np.triu(moments, 1).T
    volume = moments[3, 3]
    centre = moments[3, :3] / volume
    mass = MassProperties(
        volume=float(volume * solid.step**3),
        area=np.nan,
        centroid=centre * solid.step + np.r_[solid.corner, 0],
        spread=(moments[:3, :3] / volume - np.outer(centre, centre)) * solid.step**2,
    )
    whole = volume + (stretches[1] - stretches[0]).sum() - shared
    return Comparison(mass, float(shared / whole))


@kernel
def _integrate(
    spheres: Floats,
    rows: int,
    cols: int,
    starts: Integers,
    low: Floats,
    high: Floats,
    nearby: Integers,
    chords: Floats,
    moments: Floats,
) -> float:
    """Add ∫ p pᵀ for p = (x, y, z, 1) to the upper half of `moments`; return the shared volume."""
    first, last, left, right = np.inf, -np.inf, np.inf, -np.inf
    for s in range(len(spheres)):
        first, last = (
            min(first, spheres[s, 0] - spheres[s, 3]),
            max(last, spheres[s, 0] + spheres[s, 3]),
        )
        left, right = (
            min(left, spheres[s, 1] - spheres[s, 3]),
            max(right, spheres[s, 1] + spheres[s, 3]),
        )
    shared = 0.0
    for i in range(int(first) - 1, int(last) + 1):
        near = 0
        for s in range(len(spheres)):
            nearby[near] = s
            near += abs(i - spheres[s, 0]) < spheres[s, 3]
        for j in range(int(left) - 1, int(right) + 1):
            count = 0
            for index in range(near):
                s = nearby[index]
                squared = spheres[s, 3] ** 2 - (i - spheres[s, 0]) ** 2 - (j - spheres[s, 1]) ** 2
                if squared > 0:
                    # Insert the chord, keeping them in order of their lower ends.
                    half, at = np.sqrt(squared), count
                    while at and chords[0, at - 1] > spheres[s, 2] - half:
                        chords[0, at], chords[1, at] = chords[0, at - 1], chords[1, at - 1]
                        at -= 1
                    chords[0, at], chords[1, at] = spheres[s, 2] - half, spheres[s, 2] + half
                    count += 1
            reached, length, z, zz = -np.inf, 0.0, 0.0, 0.0
            for chord in range(count):
                bottom, top = max(chords[0, chord], reached), chords[1, chord]
                if top > bottom:
                    reached, length = top, length + top - bottom
                    z += (top * top - bottom * bottom) / 2
                    zz += (top * top * top - bottom * bottom * bottom) / 3
                    if 0 <= i < rows and 0 <= j < cols:
                        for k in range(starts[i * cols + j], starts[i * cols + j + 1]):
                            shared += max(0.0, min(top, high[k]) - max(bottom, low[k]))
            for axis, place in enumerate((i, j)):
                moments[axis, axis] += place * place * length
                moments[axis, 2] += place * z
                moments[axis, 3] += place * length
            moments[0, 1] += i * j * length
            moments[2, 2] += zz
            moments[2, 3] += z
            moments[3, 3] += length
    return shared
