"""Dimension maps from files: painted images, and CSV or NPY grids."""

import hashlib
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from particles.errors import ParticlesError, number, shown
from particles.files import isolated
from particles.files.atomic import PathLike
from particles.files.spreadsheet import Sheet, read_sheet
from particles.files.suffixes import checked_suffix
from particles.files.text import reading
from particles.maps.raster import MAX_CELLS, Raster, checked_grid
from particles.runtime.arrays import Floats, frozen

DEFAULT_RANGE = (2.1, 2.6)
_IMAGES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".webp", ".pgm")
_TABLES = (".csv", ".tsv", ".txt")
_HOLES = {"nan", "na", "n/a", "#n/a", "null", "none", "-", "inf", "-inf"}
_HOLES |= {"#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}

_Place = Callable[[int, int], str]


def read_map(path: PathLike, *, range: Sequence[float] | None = None) -> Raster:
    """Read an equirectangular map for `Model(dimension=...)`: north on top, -180° on the left.

    Parameters
    ----------
    path
        An image, or a CSV or NPY grid of dimensions.
    range
        The dimensions of an image's black and white: by default 2.1 and 2.6. If it is given for a
        grid, the grid's values run from 0 to 1 in the same way.
    """
    suffix = checked_suffix(path, (*_IMAGES, *_TABLES, ".npy"))
    ends = None if range is None else _checked_range(range)
    place: _Place = lambda row, column: f"row {row + 1}, column {column + 1}"  # noqa: E731
    with reading(path):
        if suffix in (".tif", ".tiff"):  # libtiff prints its complaints
            grid = isolated.read(_read_image, Path(path), 64 * MAX_CELLS)
            ends = ends or DEFAULT_RANGE
        elif suffix in _IMAGES:
            grid, ends = _read_image(path), ends or DEFAULT_RANGE
        elif suffix == ".npy":
            grid = _read_array(path)
        else:
            grid, place = _read_table(read_sheet(path))
        valid = (grid >= 0) & (grid <= 1) if ends else (grid >= 2) & (grid < 3)
        if not valid.all():
            row, column = np.argwhere(~valid)[0]
            rule = "with a range, values run from 0 to 1" if ends else "a dimension lies in [2, 3)"
            raise ParticlesError(
                f"{place(row, column)} is {grid[row, column]:g}, which is out of range: {rule}"
            )
        # A full path would tell whoever gets the mesh about this machine.
        name = Path(path).name if Path(path).is_absolute() else Path(path).as_posix()
        source: dict[str, Any] = {"file": name, "sha256": file_hash(path)}
    if ends:
        grid, source["range"] = frozen(ends[0] + (ends[1] - ends[0]) * grid), list(ends)
    return Raster(grid, source=source)


def file_hash(path: PathLike) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _checked_range(ends: Any) -> tuple[float, float]:
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise ParticlesError(f"the dimension range must be two numbers, not {shown(ends)}")
    low, high = (number("the dimension range", end) for end in ends)
    if not (2 <= low < 3 and 2 <= high < 3):
        raise ParticlesError(f"the dimension range must lie in [2, 3), not {low:g} to {high:g}")
    return low, high


def _read_image(path: PathLike) -> Floats:
    """Brightness from 0 to 1."""
    from PIL import Image, ImageOps

    too_large = ParticlesError(f"the image is over the limit of {MAX_CELLS:,} pixels")
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path) as opened:
            if opened.width * opened.height > MAX_CELLS:
                raise too_large
            image = ImageOps.exif_transpose(opened)
            if image.mode.startswith(("I", "F")):
                return checked_grid(
                    "the image", np.array(image) / (1 if image.mode == "F" else 65535)
                )
            pixels = np.array(image.convert("RGBA"))
    except Image.DecompressionBombError:
        raise too_large from None
    except ParticlesError:
        raise
    except Exception as error:  # each of Pillow's decoders has its own kinds
        raise ParticlesError("it is not an image, or it is damaged") from error
    if not pixels[..., 3].all():
        row, column = np.argwhere(pixels[..., 3] == 0)[0] + 1
        raise ParticlesError(
            f"the pixel at row {row}, column {column} is transparent, which is a hole; "
            "paint it, or flatten the image"
        )
    luma = sum(weight * pixels[..., band] for band, weight in enumerate((299.0, 587.0, 114.0)))
    return np.asarray(luma / 255_000)


def _read_array(path: PathLike) -> Floats:
    try:  # mapped, so that a header's false claim costs no memory
        with warnings.catch_warnings(action="ignore"):
            array = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # NumPy's header parser raises many kinds
        raise ParticlesError("it is not a NumPy array of numbers, or it is truncated") from error
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "fiub":
        raise ParticlesError("it is not a NumPy array of real numbers")
    if array.size > MAX_CELLS:
        raise ParticlesError(f"the map is over the limit of {MAX_CELLS:,} cells")
    return checked_grid("the map", array)


def _read_table(sheet: Sheet) -> tuple[Floats, _Place]:
    def is_data(cells: list[str]) -> bool:
        filled = [cell for cell in cells if cell]
        numeric = sum(sheet.number(cell) is not None or cell.lower() in _HOLES for cell in filled)
        return numeric > 0 and 2 * numeric >= len(filled)

    # Titles above the numbers and notes below them are passed over, as are empty margins.
    lines = list(sheet.rows)
    for _ in range(2):
        while lines and not is_data(sheet.rows[lines[-1]]):
            lines.pop()
        lines.reverse()
    if not lines:
        raise ParticlesError("the map is empty: it holds no numbers")
    rows = [sheet.rows[line] for line in lines]
    used = [column for row in rows for column, cell in enumerate(row) if cell]
    left, right = min(used), max(used) + 1
    width = min(len(rows[0]), right)
    for line, row in zip(lines, rows, strict=True):
        if min(len(row), right) != width:
            raise ParticlesError(
                f"the map is ragged: line {line} has {min(len(row), right) - left} values, "
                f"but line {lines[0]} has {width - left}"
            )
    grid = np.array([[sheet.number(cell) for cell in row[left:right]] for row in rows], np.float64)
    lines_of, columns_of = np.array(lines), np.arange(left, right) + 1
    if _is_labelled(grid):
        down, across = _label_order(grid[1:, 0], grid[0, 1:])
        grid, lines_of, columns_of = grid[np.ix_(down, across)], lines_of[down], columns_of[across]

    def place(row: int, column: int) -> str:
        return f"line {lines_of[row]}, column {columns_of[column]}"

    if not np.isfinite(grid).all():
        row_at, column_at = np.argwhere(~np.isfinite(grid))[0]
        cell = sheet.rows[lines_of[row_at]][columns_of[column_at] - 1]
        found = f"{shown(cell)} is not a number" if cell else "the cell is empty"
        raise ParticlesError(f"the map has a hole at {place(row_at, column_at)}: {found}")
    return grid, place


def _is_labelled(grid: Floats) -> bool:
    """Whether the first row and column count cells or degrees, around a corner with no number."""
    if min(grid.shape) < 3 or not np.isnan(grid[0, 0]):
        return False
    steps = np.diff(grid[0, 1:]), np.diff(grid[1:, 0])
    return all(np.allclose(step, step[0], rtol=0.05) and abs(step.sum()) >= 1 for step in steps)


def _label_order(lat: Floats, lon: Floats) -> tuple[Any, Any]:
    """The data's rows from the north and its columns from -180°. Mere indices change nothing."""
    if lat.min() >= 0:
        return np.arange(len(lat)) + 1, np.arange(len(lon)) + 1
    wrapped = lon if lon.max() <= 180 else (lon + 180) % 360
    return np.argsort(-lat) + 1, np.argsort(wrapped, kind="stable") + 1
