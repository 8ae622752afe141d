"""Maps in tables of text, with or without labels for their rows and columns."""

import re
from dataclasses import dataclass, replace

import numpy as np

from particles.errors import ParticlesError, shown
from particles.files.spreadsheet import Sheet
from particles.files.table import Table, find_table, is_numeric
from particles.maps.labels import placed
from particles.runtime.arrays import Array, Floats, Integers
from particles.sphere.equirectangular import Graticule

_WHOLE_DEGREES = ([(0, 180), (0, 359)], [(0, 180), (0, 360)])
# R turns the heading -7.5 into X.7.5.
_DEGREES = re.compile(
    r"(x\.?|[nsew] ?|l(?:at|on)[a-z]*[ _=:]*)?([-+\d.,]+) ?(?:°|º|deg)? ?([nsew]?)"
)


@dataclass(frozen=True, eq=False)
class Cells:
    """A map's values, with the file's line for each row and its column for each column."""

    values: Floats
    lines: Integers
    columns: Integers
    down: Floats | None = None
    across: Floats | None = None

    def place(self, row: int, column: int) -> str:
        return f"line {self.lines[row]}, column {self.columns[column]}"

    def placed(self) -> tuple[Floats, Graticule | None]:
        if self.down is None and self.across is None:
            return self.values, None
        return placed(self.values, self.down, self.across)


def find_grid(sheet: Sheet) -> Table:
    """Give the sheet's rows of numbers, with any labels, and without titles and notes."""
    rows = {line: row for line, row in sheet.rows.items() if row and not re.match(r"#\d", row[0])}
    table = find_table(replace(sheet, rows=rows))
    lines = [line for line, row in rows.items() if line in table.rows and is_numeric(row)]
    if not lines:
        raise ParticlesError("the map is empty: it holds no numbers")
    first = lines[0]
    # Labels such as lon_45, or a damaged first row, pass for a header or a title.
    for line in [line for line in rows if line < first and any(rows[line])][-1:]:
        found = [_label(cell, sheet) is not None or cell == "-" for cell in rows[line] if cell]
        first = line if sum(found) >= max(2, len(found) / 2) else first
    return replace(table, rows={at: row for at, row in rows.items() if first <= at <= lines[-1]})


def read_cells(table: Table) -> Cells:
    sheet = table.sheet
    lines = list(table.rows)
    rows = list(table.rows.values())
    used = [column for row in rows for column, cell in enumerate(row) if cell]
    left, right = min(used), max(used) + 1
    heading = sheet.rows.get(lines[0] - 1, [])
    if all(heading[left + 1 : right + 1]) and len(heading) > right:  # a named column must be there
        right += 1
        rows = [row + [""] * (right - len(row)) for row in rows]
    rows = [row[left:right] for row in rows]
    if len(rows) > 2 and len(rows[0]) + 1 == len(rows[1]) and _labels(rows[0], sheet) is not None:
        rows[0] = ["", *rows[0]]  # R leaves out the corner
    for line, row in zip(lines, rows, strict=True):
        if len(row) != len(rows[0]):
            raise ParticlesError(
                f"the map is ragged: line {line} has {len(row)} values, "
                f"but line {lines[0]} has {len(rows[0])}"
            )
    across, down = _labels(rows[0][1:], sheet), _labels([row[0] for row in rows[1:]], sheet)
    top, side = int(across is not None), int(down is not None)
    if not (top and side):  # then the corner is one of the labels
        across, down = _labels(rows[0], sheet), _labels([row[0] for row in rows], sheet)
        # A first row of 0 and 1 could be the values of a map with a range.
        across = across if across is not None and len(across) > 2 else None
        down = down if down is not None and (len(down) > 2 or down[0]) else None
        top, side = int(across is not None), int(down is not None)
    if len(rows) == top or len(rows[0]) == side:
        raise ParticlesError("the map is empty: it holds only labels")
    values = np.array([[sheet.number(cell) for cell in row[side:]] for row in rows[top:]], float)
    columns = np.arange(left + side, left + len(rows[0])) + 1
    cells = Cells(values, np.array(lines[top:]), columns, *_degrees(down, across, rows[0][0]))
    if not np.isfinite(values).all():
        row_at, column_at = np.argwhere(~np.isfinite(values))[0]
        cell = rows[top + row_at][side + column_at]
        found = f"{shown(cell)} is not a number" if cell else "the cell is empty"
        raise ParticlesError(f"the map has a hole at {cells.place(row_at, column_at)}: {found}")
    return cells


def _label(cell: str, sheet: Sheet) -> float | None:
    found = _DEGREES.fullmatch(cell.lower())
    value = sheet.number(found[2] if found else cell)
    opposite = found and {(found[1] or "").strip(), found[3]} & {"s", "w", "x."}
    return -value if value and opposite else value


def _labels(cells: list[str], sheet: Sheet) -> Floats | None:
    """Their numbers, if they are labels: a map's own values never span more than 1."""
    values = np.array([_label(cell, sheet) for cell in cells], float)
    if len(values) < 2 or not np.isfinite(values).all() or len(set(values)) < len(values) - 1:
        return None
    steps = np.diff(values) % 360
    steps = np.minimum(steps, 360 - steps)
    even = steps.max() <= 3 * steps.min()
    return values if even and (np.ptp(values) > 1 or _counts(values)) else None


def _counts(labels: Array) -> bool:
    return labels[0] in (0, 1) and bool(np.all(np.diff(labels) == 1))


def _degrees(
    down: Floats | None, across: Floats | None, corner: str
) -> tuple[Floats | None, Floats | None]:
    """Without labels that merely count the rows and columns."""
    given = [labels for labels in (down, across) if labels is not None]
    if re.search("lat|lon", corner.lower()) or not all(map(_counts, given)):
        return down, across
    if sorted((labels[0], labels[-1]) for labels in given) in _WHOLE_DEGREES:
        raise ParticlesError(
            "its labels could count the rows or be degrees from the north pole; write "
            "'colat/lon' in the corner, or remove them"
        )
    return None, None
