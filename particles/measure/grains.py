"""The separate grains of a labelled volume, or of a mesh of many bodies."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from particles.errors import ParticlesError, about, counted, warn
from particles.files import volumes
from particles.files.atomic import PathLike
from particles.files.text import reading
from particles.formats import load
from particles.mesh import Mesh
from particles.mesh.lengths import MILLIMETRES, millimetres
from particles.mesh.tidy import Tidied, tidy
from particles.runtime.arrays import Array, Floats
from particles.runtime.threads import report

FEWEST_VOXELS = 500  # about 10 across


def load_grains(path: PathLike, *, voxel_size: float | str | None = None) -> dict[int, Mesh]:
    """The grains of a labelled volume (.tif, .npy) by label, or a mesh's bodies by number from 1.

    Grains that a volume's border cuts, or that have under 500 voxels, are left out and counted in a
    warning. The others get a surface without the voxels' steps, in millimetres.

    Parameters
    ----------
    voxel_size
        A length such as "5um". A TIFF stack in ImageJ's layout may state its own.
    """
    return dict(grains_in(path, voxel_size))


def is_volume(path: object) -> bool:
    return not isinstance(path, Mesh) and Path(str(path)).suffix.lower() in volumes.SUFFIXES


def grains_in(path: PathLike, voxel_size: float | str | None) -> Iterator[tuple[int, Mesh]]:
    """One at a time, since a scan may hold thousands."""
    if not is_volume(path):
        mesh = load(path)
        with about(path):
            body = tidy(mesh)
        yield from bodies_of(body, mesh.unit)
        return
    with reading(path):
        labels, spacing, unit = volumes.read_volume(Path(path))
        spacing = _millimetres(voxel_size, spacing, unit)
    yield from _voxel_grains(labels, spacing, path)


def bodies_of(body: Tidied, unit: str | None) -> Iterator[tuple[int, Mesh]]:
    """Each with its cavities. Where shells cross, each shell counts as a body."""
    numbers = body.body
    order = np.argsort(numbers, kind="stable")
    parts = np.split(body.faces[order], np.flatnonzero(np.diff(numbers[order])) + 1)
    for index, faces in enumerate(parts):
        used, own = np.unique(faces, return_inverse=True)
        yield index + 1, Mesh(body.vertices[used], own.reshape(-1, 3), unit=unit)


def _millimetres(given: float | str | None, stated: Floats | None, unit: str | None) -> Floats:
    """A size that is given is that along x, and the file's proportions still hold."""
    if given is not None:
        return millimetres(given) * (np.ones(3) if stated is None else stated / stated[0])
    unit = (unit or "").replace("\\u00B5", "µ").lower()
    if stated is None or unit not in MILLIMETRES:
        raise ParticlesError("it does not say how large a voxel is; give --voxel-size, such as 5um")
    return stated * MILLIMETRES[unit]


def _voxel_grains(labels: Array, spacing: Floats, name: object) -> Iterator[tuple[int, Mesh]]:
    import scipy.ndimage

    from particles.measure.voxel_surface import surface

    labels, names = _numbered(labels)
    boxes, cut, small, kept = scipy.ndimage.find_objects(labels), 0, 0, 0
    for index, box in enumerate(boxes):
        report("Finding grains", index + 1, len(boxes))
        if box is None:
            continue
        if any(
            side.start == 0 or side.stop == size
            for side, size in zip(box, labels.shape, strict=True)
        ):
            cut += 1
        elif (inside := labels[box] == index + 1).sum() < FEWEST_VOXELS:
            small += 1
        else:
            kept += 1
            corner = spacing * [side.start for side in box]
            yield int(names[index + 1]), replace(surface(inside, corner, spacing), unit="mm")
    left_out = f"{counted(cut, 'grain')} that the border cuts, "
    left_out += f"and {small:,} of under {FEWEST_VOXELS} voxels"
    if not kept:
        raise ParticlesError(
            f"{name}: no whole grain is left after {left_out}; each needs its own label"
        )
    if cut or small:
        warn(f"{name}: left out {left_out}")


def _numbered(labels: Array) -> tuple[Array, Array]:
    """Labels that are small numbers, and the name of each. A plain mask is split where it parts."""
    import scipy.ndimage

    highest = int(labels.max())
    if not np.any((labels != 0) & (labels != highest)):
        labels, highest = scipy.ndimage.label(labels)
    if highest < 2**24:
        return labels, np.arange(highest + 1)
    names = np.union1d(np.unique(labels), np.zeros(1, labels.dtype))
    return np.searchsorted(names, labels), names
