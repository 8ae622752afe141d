"""The separate grains of a labelled volume, or of a mesh of many bodies."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from particles.errors import ParticlesError, about, counted, warn
from particles.files import volumes
from particles.files.atomic import PathLike
from particles.files.text import reading
from particles.files.volumes import Volume
from particles.formats import load, vtk_image
from particles.mesh import Mesh
from particles.mesh.lengths import MILLIMETRES, millimetres
from particles.mesh.tidy import Tidied, tidy
from particles.runtime.arrays import Array
from particles.runtime.threads import report

VoxelSize = float | str | Sequence[float | str]
FEWEST_VOXELS = 500  # about 10 across
_READERS = {
    ".tif": volumes.read_stack,
    ".tiff": volumes.read_stack,
    ".npy": volumes.read_npy,
    ".vti": vtk_image.read_volume,
}


def load_grains(path: PathLike, *, voxel_size: float | str | None = None) -> dict[int, Mesh]:
    """The grains of a labelled volume (.tif, .npy, .vti) by label, or a mesh's bodies from 1.

    Grains that a volume's border cuts, or that have under 500 voxels, are left out and counted in a
    warning. The others get a surface without the voxels' steps, in millimetres; from a .vti
    with no unit they keep its lengths. A specimen's walls cut nothing, and the outside of its
    cylinder is no grain.

    Parameters
    ----------
    voxel_size
        A length such as "5um". A .vti states its own, and a TIFF stack in ImageJ's layout may.
    """
    return dict(grains_in(path, voxel_size))


def is_volume(path: object) -> bool:
    """Whether this names a labelled volume: a file of one, or a folder of slices."""
    if isinstance(path, Mesh):
        return False
    return Path(str(path)).is_dir() or Path(str(path)).suffix.lower() in volumes.SUFFIXES


def grains_in(
    path: PathLike, voxel_size: VoxelSize | None, separate: bool = False
) -> Iterator[tuple[int, Mesh]]:
    """One at a time, since a scan may hold thousands."""
    if not is_volume(path):
        mesh = load(path)
        with about(path):
            body = tidy(mesh)
        yield from bodies_of(body, mesh.unit)
        return
    with reading(path):
        volume = _READERS[Path(path).suffix.lower()](Path(path))
        volume = _in_millimetres(volume, voxel_size)
    yield from _voxel_grains(volume, path)


def bodies_of(body: Tidied, unit: str | None) -> Iterator[tuple[int, Mesh]]:
    """Each with its cavities. Where shells cross, each shell counts as a body."""
    numbers = body.body
    order = np.argsort(numbers, kind="stable")
    parts = np.split(body.faces[order], np.flatnonzero(np.diff(numbers[order])) + 1)
    for index, faces in enumerate(parts):
        used, own = np.unique(faces, return_inverse=True)
        yield index + 1, Mesh(body.vertices[used], own.reshape(-1, 3), unit=unit)


def _in_millimetres(volume: Volume, voxel_size: float | str | None) -> Volume:
    """The volume with its spacing in mm. A given size is that along x; proportions still hold."""
    spacing = np.ones(3) if volume.spacing is None else volume.spacing
    unit = (volume.unit or "").replace("\\u00B5", "µ").lower()
    if voxel_size is not None:
        factor = millimetres(voxel_size) / spacing[0]
    elif volume.spacing is not None and unit in MILLIMETRES:
        factor = MILLIMETRES[unit]
    elif volume.spacing_is_real:
        return replace(volume, unit=None)
    else:
        raise ParticlesError("it does not say how large a voxel is; give --voxel-size, such as 5um")
    corner = tuple(factor * place for place in volume.corner)
    return replace(volume, spacing=factor * spacing, corner=corner, unit="mm")


def _touches_border(box: tuple[slice, ...], shape: tuple[int, ...]) -> bool:
    return any(side.start == 0 or side.stop == size for side, size in zip(box, shape, strict=True))


def _voxel_grains(volume: Volume, name: object) -> Iterator[tuple[int, Mesh]]:
    """The whole grains that are large enough. The others are counted in a warning."""
    import scipy.ndimage

    from particles.measure.voxel_surface import surface

    assert volume.spacing is not None
    labels = volume.labels
    if volume.outside:
        labels = np.where(labels == volume.outside, 0, labels)
    labels, names = _numbered(labels)
    boxes = scipy.ndimage.find_objects(labels)
    cut = small = kept = 0
    for index, box in enumerate(boxes):
        report("Finding grains", index + 1, len(boxes))
        if box is None:
            continue
        if not volume.walled and _touches_border(box, labels.shape):
            cut += 1
        elif (inside := labels[box] == index + 1).sum() < FEWEST_VOXELS:
            small += 1
        else:
            kept += 1
            corner = volume.spacing * [side.start for side in box] + volume.corner
            grain = surface(inside, corner, volume.spacing)
            yield int(names[index + 1]), replace(grain, unit=volume.unit)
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
