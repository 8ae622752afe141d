"""Labelled volumes, as a CT scan's segmentation gives them."""

import logging
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from particles.errors import ParticlesError
from particles.files import isolated
from particles.runtime.arrays import Array, Floats

SUFFIXES = (".tif", ".tiff", ".npy", ".vti")
MAX_VOXELS = 2**30
READER_BYTES = 16 * MAX_VOXELS
_NOTES_BYTES = 1024


@dataclass(frozen=True, eq=False)
class Volume:
    """Whole numbers indexed [x, y, z], with 0 in the pores, and what their file says of them."""

    labels: Array
    spacing: Floats | None = None
    unit: str | None = None
    corner: tuple[float, ...] = (0.0, 0.0, 0.0)
    """Where the first voxel starts."""
    spacing_is_real: bool = False
    """Whether the spacing is a length even with no unit, as a mesh's coordinates are."""
    walled: bool = False
    """Whether its borders are a container's walls, and so cut no grain."""
    outside: int | None = None
    """The label of what lies outside the container."""

    def notes(self) -> dict[str, str]:
        """What the formats have no field for. Walls are noted with the shape that they enclose."""
        walls = self._shape_text if self.walled else None
        notes = {"unit": self.unit, "walls": walls, "outside": self.outside}
        return {key: str(value) for key, value in notes.items() if value}

    def with_notes(self, notes: Mapping[str, Any]) -> "Volume":
        """The volume as its `notes` describe it. One that was cropped since has lost its walls."""
        outside = str(notes.get("outside"))
        return replace(
            self,
            unit=str(notes["unit"]) if "unit" in notes else None,
            walled=notes.get("walls") == self._shape_text,
            outside=int(outside) if outside.isdecimal() else None,
        )

    @property
    def _shape_text(self) -> str:
        return "x".join(map(str, self.labels.shape))


def note_lines(notes: Mapping[str, str]) -> list[str]:
    """The notes as lines of `key=value`."""
    return [f"{key}={value}" for key, value in notes.items()]


def notes_in(lines: Iterable[str]) -> dict[str, str]:
    """The notes among these lines."""
    return dict(line.split("=", 1) for line in lines if "=" in line)


def write_npy(volume: Volume, file: BinaryIO) -> None:
    """Write the labels. Notes on any walls follow as a second array, which `np.load` leaves."""
    np.save(file, volume.labels)
    if volume.walled:
        np.save(file, np.array("\n".join(["", *note_lines(volume.notes()), ""]).encode()))


def write_stack(volume: Volume, file: BinaryIO) -> None:
    """Write a TIFF in ImageJ's layout, with a page for each z."""
    import tifffile

    assert volume.spacing is not None
    pages = volume.labels.T
    if pages.dtype != np.uint16:  # the layout has no 32-bit integers, but floats hold every label
        pages = pages.astype(np.float32)
    tifffile.imwrite(
        tifffile.FileHandle(file, mode="wb", name="labels.tif"),
        pages,
        imagej=True,
        resolution=1 / volume.spacing[:2],
        metadata={"axes": "ZYX", "spacing": volume.spacing[2], **volume.notes()},
    )


def read_npy(path: Path) -> Volume:
    """The labels of a NumPy file, which states no spacing."""
    try:
        values = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # NumPy's header parser raises many kinds
        raise ParticlesError("it is not a NumPy array of numbers, or it is truncated") from error
    check_shape(getattr(values, "shape", ()))
    with path.open("rb") as file:
        file.seek(values.offset + values.nbytes)
        rest = file.read(_NOTES_BYTES).decode("latin-1")
    return Volume(checked_labels(values)).with_notes(notes_in(rest.split("\n")))


def read_stack(path: Path) -> Volume:
    """The labels of a TIFF stack, with the spacings and their unit if it states them."""
    values, spacing, notes = isolated.read(_read_stack, path, READER_BYTES)
    return Volume(checked_labels(values), spacing).with_notes(notes)


def checked_labels(values: Array) -> Array:
    """The values as whole numbers in this machine's byte order."""
    if values.dtype.kind not in "biuf":
        raise ParticlesError("it does not hold numbers")
    kind = np.int64 if values.dtype.kind == "f" else values.dtype.newbyteorder("=")
    with np.errstate(invalid="ignore"):  # a NaN is refused below
        labels = values.astype(kind, copy=False)
    if labels.min() < 0 or (values.dtype.kind == "f" and not np.array_equal(labels, values)):
        raise ParticlesError("labels must be whole numbers, with 0 for the pores; segment it first")
    return labels


def check_shape(shape: tuple[int, ...]) -> None:
    """Refuse what is no volume, or too large a one."""
    if len(shape) != 3 or min(shape) < 3:
        raise ParticlesError(f"a volume needs three axes, but its shape is {shape}")
    check_voxel_count(math.prod(shape))


def check_voxel_count(count: int) -> None:
    """Refuse a volume that is over the limit."""
    if count > MAX_VOXELS:
        raise ParticlesError(f"the volume is over the limit of {MAX_VOXELS:,} voxels")


def _read_stack(path: Path) -> tuple[Array, Floats | None, dict[str, Any]]:
    import tifffile

    logging.disable()  # this is a child process
    with tifffile.TiffFile(path) as file:
        page, stated = file.pages[0], file.imagej_metadata or {}
        if page.samplesperpixel > 1:
            raise ParticlesError("its pixels are colours, and labels must be single numbers")
        whole = len(file.series) == 1  # a stack that was saved page by page has a series for each
        check_shape(file.series[0].shape if whole else (len(file.pages), *page.shape))
        try:
            values = file.asarray() if whole else np.array([each.asarray() for each in file.pages])
        except (ValueError, NotImplementedError, ImportError):  # a compression that it lacks
            values = _read_with_pillow(path)
        return values.T, _spacing(page.tags, stated), stated


def _read_with_pillow(path: Path) -> Array:
    from PIL import Image, ImageSequence

    with Image.open(path) as stack:
        return np.array([np.array(page) for page in ImageSequence.Iterator(stack)])


def _spacing(tags: Any, stated: dict[str, Any]) -> Floats | None:
    if "spacing" not in stated:
        return None
    across = [tags.valueof(name, (1, 1)) for name in ("XResolution", "YResolution")]
    return np.array([*(over / under for under, over in across), float(stated["spacing"])])
