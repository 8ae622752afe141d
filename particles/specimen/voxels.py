"""A specimen as labelled voxels."""

import numpy as np

from particles.errors import integer
from particles.mesh.columns import columns
from particles.runtime.arrays import Array, Floats, Integers
from particles.runtime.jit import kernel
from particles.runtime.threads import run
from particles.specimen.specimen import Specimen, turns_of

DEFAULT_VOXELS, MAX_VOXELS = 200, 1024


def checked_voxels(voxels: int | None) -> int:
    return integer("voxels", DEFAULT_VOXELS if voxels is None else voxels, 2, MAX_VOXELS)


def grid_of(cell: tuple[float, ...], voxels: int) -> tuple[Integers, Floats]:
    """Its shape and its spacings. Each side holds whole voxels, so they may not quite be cubes."""
    shape = np.maximum(np.rint(voxels * np.divide(cell, max(cell))), 1).astype(int)
    return shape, cell / shape


def labelled(specimen: Specimen, voxels: int, threads: int | None) -> Array:
    """Indexed [x, y, z]: the number of the grain that holds each voxel's centre, or 0."""
    shape, spacing = grid_of(specimen.cell, voxels)
    labels = np.zeros(shape, np.uint16 if len(specimen.grains) < 2**16 else np.uint32)
    turns = turns_of(specimen.quaternions)

    def fill(index: int) -> None:
        grain = specimen.grains[index]
        points = (grain.vertices @ turns[index].T + specimen.positions[index]) / spacing - 0.5
        low = np.floor(points[:, :2].min(axis=0))
        rows, cols = (points[:, :2].max(axis=0) - low + 1).astype(int)
        lines = columns(points, grain.faces, low, 1.0, (rows, cols))
        x, y = np.array(np.divmod(lines.line, cols)) + low.astype(int)[:, None]
        _fill(x, y, lines.low, lines.high, index + 1, labels)

    run(fill, range(len(specimen.grains)), threads, "Filling voxels")
    return labels


@kernel
def _fill(x: Integers, y: Integers, low: Floats, high: Floats, label: int, labels: Array) -> None:
    """What leaves by one face comes back by the opposite one."""
    nx, ny, nz = labels.shape
    for line in range(len(x)):
        for z in range(int(np.ceil(low[line])), int(np.ceil(high[line]))):
            labels[x[line] % nx, y[line] % ny, z % nz] = label
