"""Impact craters, drawn from the seed. Stored seeds rely on every constant here.

Crater k, from 1, is about largest / sqrt(k) wide, so their number above a diameter D goes as D⁻²,
and asking for more adds smaller ones to the same body.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from particles.runtime.arrays import Floats, Integers
from particles.runtime.jit import helper, kernel
from particles.runtime.threads import run, spans
from particles.sphere.draws import stream, uniforms

MAX_CRATERS = 100_000

_LARGEST = 0.55  # the first crater's radius, over the body's shortest semi-axis
_DEPTH, _RIM = (
    0.4,
    0.085,
)  # of a fresh crater's radius: from its crest to its floor, and to the plain
_REACH = 2.0  # in radii: where the rim has faded
_CANDIDATES = 8
_OCTAVES = 10
_X, _Y, _Z, _RADIUS, _FRESHNESS, _OCTAVE = range(6)

Surface = Callable[[Floats], Floats]
"""From directions on the sphere to the points of the finished body, without its roughness."""


@dataclass(frozen=True, eq=False)
class Craters:
    """They are measured on the finished body, so they are round however it is stretched."""

    table: Floats
    """A row for each, from the oldest."""
    semi_axes: Floats
    reach: float
    starts: Integers
    listed: Integers
    """The craters that touch each cell of a cubic grid over ±`reach`, from its start."""

    @staticmethod
    def drawn(count: int, seed: int, surface: Surface, semi_axes: Floats) -> "Craters":
        draws = uniforms(stream(seed, "craters"), count, 3 + 2 * _CANDIDATES)
        size, age, choice = draws[:, :3].T
        ranks = np.arange(1, count + 1) + size
        centres = surface(_even_by_area(draws[:, 3:], choice, semi_axes))
        radii = _LARGEST * semi_axes.min() * np.sqrt(1.5 / ranks)
        columns = centres, radii, 0.3 + 0.7 * age, np.floor(np.log2(ranks) / 2)
        table = np.column_stack(columns)[np.argsort(age)]
        reach = float((np.abs(centres).max(axis=1) + _REACH * radii).max())
        cells = int(np.clip(2 * np.sqrt(count), 8, 96))
        starts = np.zeros(cells**3 + 2, np.int32)
        _list_by_cell(table, reach, cells, starts, starts[:0])
        np.cumsum(starts, out=starts)
        listed = np.empty(starts[-1], np.int32)
        _list_by_cell(table, reach, cells, starts, listed)
        return Craters(table, semi_axes, reach, starts, listed)

    def factors(
        self, directions: Floats, radii: Floats, stretch: Floats, threads: int | None
    ) -> Floats:
        """What to multiply the radii by, at the points stretch · radii · directions."""
        factors, cells = np.empty(len(radii)), round((len(self.starts) - 2) ** (1 / 3))
        index = self.table, self.reach, cells, self.starts, self.listed

        def work(part: slice) -> None:
            points = directions[part] * (radii[part, None] * stretch)
            _dig(*index, self.semi_axes**-2, points, np.empty(_OCTAVES), factors[part])
            np.exp(factors[part], out=factors[part])

        run(work, spans(len(radii), 2**14), threads)
        return factors


def _even_by_area(draws: Floats, choice: Floats, semi_axes: Floats) -> Floats:
    """One of several directions for each crater, chosen by the area that it stands for."""
    z, azimuth = 2 * draws[:, ::2] - 1, 2 * np.pi * draws[:, 1::2]
    across = np.sqrt(1 - z * z)
    directions = np.stack([across * np.cos(azimuth), across * np.sin(azimuth), z], axis=-1)
    areas = np.cumsum(np.linalg.norm(directions / semi_axes, axis=-1), axis=1)
    chosen = (areas < choice[:, None] * areas[:, -1:]).sum(axis=1)
    return np.asarray(directions[np.arange(len(z)), chosen])


@helper
def _cell(coordinate: float, reach: float, cells: int) -> int:
    return int(min(max((coordinate / reach + 1) * cells / 2, 0.0), cells - 1.0))


@kernel
def _list_by_cell(
    table: Floats, reach: float, cells: int, starts: Integers, listed: Integers
) -> None:
    """With no room to list them in, count them; a second call then fills the lists."""
    for crater in range(len(table)):
        x, y, z, far = (
            table[crater, _X],
            table[crater, _Y],
            table[crater, _Z],
            _REACH * table[crater, _RADIUS],
        )
        for i in range(_cell(x - far, reach, cells), _cell(x + far, reach, cells) + 1):
            for j in range(_cell(y - far, reach, cells), _cell(y + far, reach, cells) + 1):
                for k in range(_cell(z - far, reach, cells), _cell(z + far, reach, cells) + 1):
                    cell = (i * cells + j) * cells + k
                    if len(listed):
                        listed[starts[cell + 1]] = crater
                        starts[cell + 1] += 1
                    else:
                        starts[cell + 2] += 1


@helper
def _profile(distance: float, freshness: float) -> float:
    """The height at a distance, both in radii: a parabolic bowl that meets a fading rim.

    Age makes it shallower, and rounds its crest.
    """
    bowl = _RIM + _DEPTH * (distance * distance - 1)
    fading = (_REACH - max(distance, 0.8)) / (_REACH - 1)
    rim = _RIM * fading**3
    softness = 0.26 - 0.16 * freshness
    overlap = max(1 - abs(bowl - rim) / softness, 0.0)
    return freshness * (min(bowl, rim) - softness * overlap**3 / 6)


@kernel
def _dig(
    table: Floats,
    reach: float,
    cells: int,
    starts: Integers,
    listed: Integers,
    inverse_squares: Floats,
    points: Floats,
    by_octave: Floats,
    logs: Floats,
) -> None:
    for p in range(len(points)):
        x, y, z = points[p, 0], points[p, 1], points[p, 2]
        cell = (_cell(x, reach, cells) * cells + _cell(y, reach, cells)) * cells
        cell += _cell(z, reach, cells)
        for octave in range(_OCTAVES):
            by_octave[octave] = 0.0
        for slot in range(starts[cell], starts[cell + 1]):
            crater = listed[slot]
            dx, dy, dz = x - table[crater, _X], y - table[crater, _Y], z - table[crater, _Z]
            squared, radius = dx * dx + dy * dy + dz * dz, table[crater, _RADIUS]
            if squared < (_REACH * radius) ** 2:
                distance, own = np.sqrt(squared) / radius, int(table[crater, _OCTAVE])
                # It erases older craters of about its size or less, and only dents larger ones.
                outside = min(max((distance - 0.7) / 0.6, 0.0), 1.0)
                spared = outside**3 * (10 + outside * (6 * outside - 15))
                for octave in range(own, _OCTAVES):
                    by_octave[octave] *= spared
                by_octave[own] += radius * _profile(distance, table[crater, _FRESHNESS])
        # A height along the normal, over the distance from the centre to the tangent plane.
        nx, ny, nz = x * inverse_squares[0], y * inverse_squares[1], z * inverse_squares[2]
        logs[p] = (
            by_octave.sum() * np.sqrt(nx * nx + ny * ny + nz * nz) / (x * nx + y * ny + z * nz)
        )
