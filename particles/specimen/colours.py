"""The colours of a specimen's grains, each painted as a rock of its own."""

from dataclasses import replace

import numpy as np

from particles.materials.material import Material
from particles.materials.reading import checked_color
from particles.materials.rock import Rock
from particles.runtime.arrays import Array
from particles.runtime.threads import report
from particles.specimen.specimen import Specimen, making_of, turns_of
from particles.sphere.draws import stream

_UNNAMED = "#a8977f"  # the tan of `stone`, for a phase with no colour beside others that have one


def phase_materials(specimen: Specimen, color: object) -> list[Material] | None:
    """Give each phase's material, if they have any. A `color` that is given holds for all."""
    own = [phase.color for phase in making_of(specimen).order.phases]
    if isinstance(color, Material):
        return [color] * len(own)
    if color is not None or not any(own):
        return None
    unnamed = checked_color(_UNNAMED)
    assert isinstance(unnamed, Material)
    return [material or unnamed for material in own]


def grain_colours(specimen: Specimen, materials: list[Material], shown: Array) -> Array:
    """Give sRGB bytes for the vertices of `joined_mesh`. Beds turn with their grain."""
    grains = making_of(specimen).grains
    numbers = np.flatnonzero(shown).tolist()
    ups = turns_of(specimen.quaternions)[:, 2]
    colours = []
    for number in numbers:
        mesh = grains[number]
        rock = Rock.of(mesh, materials[grains.phase_numbers[number] - 1])
        seed = int(stream(specimen.seed, f"material/{number}"))
        rock = replace(rock, seed=seed, up=tuple(ups[number]))
        colours.append(rock.vertex_colours(mesh, threads=1))
        report("Painting", len(colours), len(numbers))
    return np.concatenate(colours)
