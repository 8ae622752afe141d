"""A sieve analysis as a laboratory saves it."""

import re
from itertools import pairwise

import numpy as np

from particles.errors import ParticlesError, shown, warn
from particles.files.atomic import PathLike
from particles.files.spreadsheet import Sheet, read_sheet, split_unit
from particles.files.text import reading
from particles.mesh.lengths import MILLIMETRES
from particles.runtime.arrays import Floats

MAX_SIEVES = 1000
_PASSING = re.compile(r"pass|finer|under|durchgang|pasa|tamisat|doorval")
_RETAINED = re.compile(r"retain|coarser|oversize|rückstand|refus|retenid|retid|trattenut")
_SIZE = re.compile(r"size|diam|apert|open|sieve|sieb|korn|tami|taille|\bd\b")
_PAN = re.compile(r"<.*|pan|pfanne|schale|fond[o]?|receiver|total|sum+e?|0+([.,]0*)?")

_Rows = dict[int, list[str]]


def read_sieve(path: PathLike) -> tuple[Floats, Floats]:
    """Rising sizes in millimetres, and the percent of the mass that passes each."""
    with reading(path):
        sheet = read_sheet(path)
        headers, rows = _split(sheet)
        passing_column = _passing_column(sheet, headers, rows)
        size_column = _size_column(sheet, headers, rows, passing_column)
        found = []
        for line, row in rows.items():
            size, passing = row[size_column], row[passing_column]
            if any(_PAN.fullmatch(cell.lower()) for cell in (size, row[0] * row[0].isalpha())):
                continue
            if not size and not passing:
                continue
            unit = _unit(split_unit(size)[1]) or _unit(headers[size_column])
            found.append(
                (
                    _value(sheet, size, line, "size"),
                    unit,
                    _value(sheet, passing, line, "percent passing"),
                    line,
                )
            )
        if not 2 <= len(found) <= MAX_SIEVES:
            raise ParticlesError(f"a curve needs from 2 to {MAX_SIEVES} sieves, not {len(found)}")
        if not all(unit for _, unit, _, _ in found):
            warn(f"{path} gives no unit for its sizes, so they are taken as mm; write 'size (mm)'")
        points = sorted((size * (unit or 1), passing, line) for size, unit, passing, line in found)
        _check(points)
        sizes, passing, _ = np.array(points).T
        fractions = passing[-1] == 1 and "%" not in headers[passing_column]
        return sizes, 100 * passing if fractions else passing


def _number(sheet: Sheet, cell: str) -> float | None:
    return sheet.number(split_unit(cell)[0])


def _value(sheet: Sheet, cell: str, line: int, what: str) -> float:
    value = _number(sheet, cell)
    if value is None:
        found = f"is {shown(cell)}, not a number" if cell else "is missing"
        raise ParticlesError(f"line {line}: the {what} {found}")
    return value


def _split(sheet: Sheet) -> tuple[list[str], _Rows]:
    """Each column's heading (with a row of units, if there is one), and the rows of the table."""
    width = max(map(len, sheet.rows.values()), default=0)
    if len(sheet.rows) * width > 100 * MAX_SIEVES:
        raise ParticlesError(f"the table is too large for a curve of at most {MAX_SIEVES} sieves")
    rows = {line: row + [""] * (width - len(row)) for line, row in sheet.rows.items() if any(row)}
    numbers = {
        line: sum(_number(sheet, cell) is not None for cell in row) for line, row in rows.items()
    }
    if max(numbers.values(), default=0) < 2:
        raise ParticlesError("no row holds a size and a percent passing")
    last = max(line for line in rows if numbers[line] > 1)
    # Lines of sample details may come first; the table starts where numbers outnumber words.
    filled = {line: sum(map(bool, row)) for line, row in rows.items()}
    paired = [line for line in rows if numbers[line] > 1]
    start = next((line for line in paired if 2 * numbers[line] > filled[line]), paired[0])
    wordy = [line for line in rows if line < start and not numbers[line] and filled[line] > 1]
    first = min(line for line in rows if line > wordy[-1]) if wordy else start
    headers = [
        " ".join(rows[line][column] for line in wordy[-2:]).lower() for column in range(width)
    ]
    # A last row with a size and a spoilt percentage is still part of the table.
    starts_with_number = [line for line, row in rows.items() if _number(sheet, row[0]) is not None]
    last = max([last, *starts_with_number])
    return headers, {line: row for line, row in rows.items() if first <= line <= last}


def _columns(sheet: Sheet, rows: _Rows) -> dict[int, list[float]]:
    """The numbers in each column that has any."""
    cells = enumerate(zip(*rows.values(), strict=True))
    numbers = {at: [_number(sheet, cell) for cell in column] for at, column in cells}
    kept = {at: [value for value in column if value is not None] for at, column in numbers.items()}
    return {at: column for at, column in kept.items() if column}


def _passing_column(sheet: Sheet, headers: list[str], rows: _Rows) -> int:
    columns = _columns(sheet, rows)
    allowed = [at for at in columns if not _RETAINED.search(headers[at]) and not _unit(headers[at])]
    tests = (
        lambda at: _PASSING.search(headers[at]),
        lambda at: "%" in headers[at] or any(row[at].endswith("%") for row in rows.values()),
        lambda at: max(columns[at]) == 100,
        lambda at: not _SIZE.search(headers[at]),
        lambda at: at > min(columns),
    )
    # Each sign narrows the choice, unless no column shows it.
    for test in tests[: None if len(columns) == 2 else 3]:
        allowed = list(filter(test, allowed)) or allowed
    if len(allowed) != 1:
        raise ParticlesError(
            "cannot tell which column is the percent passing; head exactly one with 'passing' "
            "(percent retained will not do)"
        )
    return allowed[0]


def _size_column(sheet: Sheet, headers: list[str], rows: _Rows, passing: int) -> int:
    allowed = [at for at in _columns(sheet, rows) if at != passing]
    for test in (
        lambda at: (
            _unit(headers[at]) or all(_unit(split_unit(row[at])[1]) for row in rows.values())
        ),
        lambda at: _SIZE.search(headers[at]),
    ):
        allowed = list(filter(test, allowed)) or allowed
    if not allowed or (len(allowed) > 1 and not _unit(headers[allowed[0]])):
        raise ParticlesError("cannot tell which column is the size; head it with 'size (mm)'")
    return allowed[0]


def _unit(text: str) -> float | None:
    """The millimetres in the last unit that the text names."""
    words = re.findall(r"[^\W\d_]+", text.lower())
    # "in" is a unit only as the last word, with no "%" after it: "passing in %" has none.
    units = [word for word in words if word in MILLIMETRES]
    if units == ["in"] and (words[-1] != "in" or "%" in text):
        return None
    return MILLIMETRES[units[-1]] if units else None


def _check(points: list[tuple[float, float, int]]) -> None:
    for size, passing, line in points:
        if not 1e-9 <= size <= 1e9:
            raise ParticlesError(
                f"line {line}: the size must be above 0 and below 1e9 mm, not {size:g}"
            )
        if not 0 <= passing <= 100:
            raise ParticlesError(
                f"line {line}: percent passing runs from 0 to 100, not {passing:g}"
            )
    for (size, passing, line), (larger, more, other) in pairwise(points):
        if larger == size:
            raise ParticlesError(f"lines {line} and {other} both have the size {size:g} mm")
        if more < passing:
            raise ParticlesError(
                f"line {other}: {more:g}% passes {larger:g} mm, but {passing:g}% passes the finer "
                f"{size:g} mm on line {line}; the column must be cumulative percent passing"
            )
    if points[0][1] == points[-1][1]:
        raise ParticlesError("the same share passes every sieve, so there is no curve")
