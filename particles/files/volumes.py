"""Labelled volumes, as a CT scan's segmentation gives them."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from particles.errors import ParticlesError
from particles.files import isolated
from particles.runtime.arrays import Array, Floats

SUFFIXES = (".tif", ".tiff", ".npy")
MAX_VOXELS = 2**30


def read_volume(path: Path) -> tuple[Array, Floats | None, str | None]:
    """Whole numbers indexed [x, y, z], with the spacings and their unit if the file states them."""
    if path.suffix.lower() == ".npy":
        try:
            values, spacing, unit = np.load(path, mmap_mode="r", allow_pickle=False), None, None
        except Exception as error:  # NumPy's header parser raises many kinds
            raise ParticlesError(
                "it is not a NumPy array of numbers, or it is truncated"
            ) from error
        _check_shape(getattr(values, "shape", ()))
    else:
        values, spacing, unit = isolated.read(_read_stack, path, 16 * MAX_VOXELS)
    if values.dtype.kind not in "biuf":
        raise ParticlesError("it does not hold numbers")
    kind = np.int64 if values.dtype.kind == "f" else values.dtype.newbyteorder("=")
    with np.errstate(invalid="ignore"):  # a NaN is refused below
        labels = values.astype(kind, copy=False)
    if labels.min() < 0 or (values.dtype.kind == "f" and not np.array_equal(labels, values)):
        raise ParticlesError("labels must be whole numbers, with 0 for the pores; segment it first")
    return labels, spacing, unit


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 3 or min(shape) < 3:
        raise ParticlesError(f"a volume needs three axes, but its shape is {shape}")
    if np.prod(shape, dtype=float) > MAX_VOXELS:
        raise ParticlesError(f"the volume is over the limit of {MAX_VOXELS:,} voxels")


def _read_stack(path: Path) -> tuple[Array, Floats | None, str | None]:
    import tifffile

    logging.disable()  # this is a child process
    with tifffile.TiffFile(path) as file:
        page, stated = file.pages[0], file.imagej_metadata or {}
        if page.samplesperpixel > 1:
            raise ParticlesError("its pixels are colours, and labels must be single numbers")
        whole = len(file.series) == 1  # a stack that was saved page by page has a series for each
        _check_shape(file.series[0].shape if whole else (len(file.pages), *page.shape))
        try:
            values = file.asarray() if whole else np.array([each.asarray() for each in file.pages])
        except (ValueError, NotImplementedError, ImportError):  # a compression that it lacks
            values = _read_with_pillow(path)
        return values.T, _spacing(page.tags, stated), stated.get("unit")


def _read_with_pillow(path: Path) -> Array:
    from PIL import Image, ImageSequence

    with Image.open(path) as stack:
        return np.array([np.array(page) for page in ImageSequence.Iterator(stack)])


def _spacing(tags: Any, stated: dict[str, Any]) -> Floats | None:
    if "spacing" not in stated:
        return None
    across = [tags.valueof(name, (1, 1)) for name in ("XResolution", "YResolution")]
    return np.array([*(over / under for under, over in across), float(stated["spacing"])])
