"""Tables of descriptors with a row for each grain: `measure --csv`, a manifest, the Sand Atlas."""

import re
from dataclasses import dataclass

import numpy as np

from particles.errors import ParticlesError, counted, shown, warn
from particles.files.atomic import PathLike
from particles.files.spreadsheet import Sheet, read_sheet
from particles.files.text import reading
from particles.fitting.features import DESCRIPTORS
from particles.runtime.arrays import Floats

SUFFIXES = (".csv", ".tsv", ".txt")
_HEADINGS = {name: rf"(?:true |wadell )?{name}(?: index| ratio)?" for name in DESCRIPTORS} | {
    "convexity": "convexity|solidity",
    "long": "extents 1|(?:major|long) axis(?: length)?",
    "middle": "extents 2|(?:middle|intermediate) axis(?: length)?",
    "short": "extents 3|(?:minor|short) axis(?: length)?",
    "diameter": "equivalent diameter",
    "dimension": "dimension",
}
_BLANKS = {"", "-", "nan", "na", "n/a", "null", "none"}


@dataclass(frozen=True, eq=False)
class Descriptors:
    columns: dict[str, Floats]
    diameter: float | None = None
    dimension: float | None = None


def read_descriptors(path: PathLike) -> Descriptors:
    with reading(path):
        columns = _columns(read_sheet(path))
        for name, over, under in (
            ("elongation", "middle", "long"),
            ("flatness", "short", "middle"),
        ):
            if over in columns and under in columns:
                columns[name] = _by_axes(name, columns[over] / columns[under], columns.get(name))
        wished = {name: columns[name] for name in DESCRIPTORS if name in columns}
        wished = {name: values for name, values in wished.items() if np.isfinite(values).any()}
        whole = np.isfinite(list(wished.values())).all(axis=0)
        if not wished or not whole.any():
            raise ParticlesError("no row has a number for each of its descriptors")
        if not whole.all():
            warn(f"left out {counted(int((~whole).sum()), 'row')} with a descriptor missing")
        typical = (_median(columns.get(name)) for name in ("diameter", "dimension"))
        return Descriptors({name: values[whole] for name, values in wished.items()}, *typical)


def _columns(sheet: Sheet) -> dict[str, Floats]:
    for line in sheet.rows:
        row = sheet.rows[line]
        # Without a unit in brackets, and with words apart that were joined.
        words = (re.sub(r"[(\[].*|(?<=[a-z])(?=[A-Z])|[_.]", " ", cell) for cell in row)
        headings = [" ".join(text.lower().split()) for text in words]
        places = {
            name: [at for at, heading in enumerate(headings) if re.fullmatch(pattern, heading)]
            for name, pattern in _HEADINGS.items()
        }
        if any(places[name] for name in (*DESCRIPTORS, "middle")):
            break
    else:
        raise ParticlesError(f"no column is headed with any of {', '.join(DESCRIPTORS)}")
    for name, found in places.items():
        if len(found) > 1:
            raise ParticlesError(f"{len(found)} columns could be the {name}; keep one")
    summary = re.compile(r"(?:mean|average|median|total|sum|std|min|max)\b[^.]*", re.I)
    body = {
        at: cells + [""] * len(row)
        for at, cells in sheet.rows.items()
        if at > line
        and any(sheet.number(c) is not None for c in cells)
        and not summary.fullmatch(cells[0])
    }
    return {
        name: np.array([_value(sheet, name, at, cells[found[0]]) for at, cells in body.items()])
        for name, found in places.items()
        if found
    }


def _value(sheet: Sheet, name: str, line: int, cell: str) -> float:
    value = sheet.number(cell)
    if value is None and (cell.lower() in _BLANKS or name == "dimension"):
        return np.nan
    if value is None:
        raise ParticlesError(f"line {line}: the {name} is {shown(cell)}, not a number")
    # A voxel count can put a ratio a little above 1.
    if not 0 < value < (1.1 if name in DESCRIPTORS else np.inf):
        rule = "a ratio from 0 to 1, with 1 for a ball" if name in DESCRIPTORS else "above 0"
        raise ParticlesError(f"line {line}: the {name} must be {rule}, not {value:g}")
    return value


def _by_axes(name: str, ratios: Floats, stated: Floats | None) -> Floats:
    """Authors differ on these two names, and the axes leave no doubt."""
    if stated is None:
        return ratios
    if (_median(np.abs(stated - ratios)) or 0) > 0.02:
        warn(f"its {name} is not Zingg's ratio of its axes, so the axes were used")
        return ratios
    return stated


def _median(values: Floats | None) -> float | None:
    """None unless most are known."""
    if values is None or 2 * np.isfinite(values).sum() <= len(values):
        return None
    return float(np.nanmedian(values))
