"""Choosing a sheet's columns, and reading the curve that they give."""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from particles.batch.sieve import sizes
from particles.batch.sieve.amounts import Meaning, percent_passing
from particles.batch.sieve.table import SIZE_WORDS, Table, find_table
from particles.errors import ParticlesError, collected_warnings, shown, warn
from particles.files.atomic import PathLike
from particles.files.spreadsheet import read_sheet, split_unit
from particles.files.text import reading
from particles.files.workbook import read_workbook
from particles.runtime.arrays import Floats

MAX_BYTES = 1_000_000
_LARGEST_SIEVE = 1000  # mm: "2,000 mm" is no size in thousands
_NO_SAMPLE = re.compile(
    r"\b(?:min|max|lower|upper|low|high|tare|empty|gross)\b|minim|maxim|limit|spec(?!imen)|target"
    r"|tolerance|requir|soll|grenz"
    r"|(?:mass|weight|wt\.?) of (?:the )?sieve|sieve (?:mass|weight|wt|\+)"
)
_NUMBERS_SIEVES = re.compile(r"\bno\b|number|#|astm|\bu\.?s\b|designation")
_DASH, _NOT_USED = re.compile(r"[-–—]+"), re.compile(r"|n/?a|n\.a\.|not used|unused|x")


@dataclass(frozen=True, eq=False)
class Curve:
    """Rising sizes in millimetres, the percent of the mass that passes each, and their source."""

    sizes: Floats
    passing: Floats
    column: str
    unit: str


@dataclass(frozen=True)
class _Column:
    table: Table
    index: int

    @property
    def name(self) -> str:
        own = self.table.headings[self.index]
        if not own or self.table.headings.count(own) > 1:
            own = f"column {self.index + 1}"
        return f"{self.table.sheet.name}!{own}" if self.table.sheet.name else own

    def answers_to(self, wish: str) -> bool:
        sheet, number = self.table.sheet.name, str(self.index + 1)
        names = self.table.headings[self.index], number, f"column {number}"
        spellings = [*names, *(f"{sheet}!{name}" for name in names), sheet]
        return " ".join(wish.lower().split()) in [
            " ".join(s.lower().split()) for s in spellings if s
        ]


def read_sieve(path: PathLike, column: str | int | None = None) -> Curve:
    """`column` chooses among several, by heading or by number from 1."""
    with reading(path):
        chosen = _chosen(_tables(path), None if column is None else str(column))
        curves, refusals = [], []
        for sheet in chosen.table.sheet.readings():
            try:
                with collected_warnings() as messages:
                    curve = _curve(_Column(find_table(sheet), chosen.index))
                if sheet is chosen.table.sheet or curve.sizes[-1] < _LARGEST_SIEVE:
                    curves.append((curve, messages))
            except ParticlesError as error:
                refusals.append(error)
        if not curves:
            raise refusals[0]
        curve, messages = curves[0]
        if not all(_alike(curve, other) for other, _ in curves):
            raise ParticlesError(
                "numbers such as 1,250 or 1.250 could be decimals or thousands here; save them "
                "without a sign between thousands, or with another number of decimals"
            )
        for message in messages:
            warn(message)
        return curve


def _alike(first: Curve, second: Curve) -> bool:
    return np.allclose([first.sizes, first.passing], [second.sizes, second.passing])


def _tables(path: PathLike) -> list[Table]:
    suffix = Path(path).suffix.lower()
    if suffix in (".xls", ".ods"):
        raise ParticlesError("this kind of workbook cannot be read; save it as .xlsx or CSV")
    if suffix not in (".xlsx", ".xlsm"):
        return [find_table(read_sheet(path, MAX_BYTES))]
    tables, refusals = [], []
    for sheet in read_workbook(path):
        try:
            tables.append(find_table(sheet))
        except ParticlesError as error:
            refusals.append(f"{shown(sheet.name)}: {error}")
    if not tables:
        raise ParticlesError("; ".join(refusals) or "it has no worksheet")
    return tables


def _chosen(tables: list[Table], wish: str | None) -> _Column:
    columns = [_Column(table, index) for table in tables for index in _amount_columns(table)]
    if not columns:
        raise ParticlesError("no column holds an amount; head one with 'passing' or 'retained'")
    wished = columns if wish is None else [each for each in columns if each.answers_to(wish)]
    samples = [each for each in wished if not _NO_SAMPLE.search(each.table.heading(each.index))]
    if wish is not None and len(wished) == 1:
        return wished[0]
    best = [each for table in tables for each in _most_direct(samples, table)]
    best = [each for each in best if Meaning.of(each.table, each.index).stated] or best
    if len(best) == 1:
        return best[0]
    names = ", ".join(shown(each.name) for each in (best or columns)[:20])
    cause = "cannot tell which column to grade by" if wished else f"no column is {shown(wish)}"
    raise ParticlesError(f"{cause}; choose with --grading-column from {names}")


def _most_direct(columns: list[_Column], table: Table) -> list[_Column]:
    ranks = [(Meaning.of(table, c.index).rank, c) for c in columns if c.table is table]
    return [each for rank, each in ranks if rank == min(rank for rank, _ in ranks)]


def _amount_columns(table: Table) -> list[int]:
    """Those with numbers that are not sizes, nor a count of the rows."""

    def holds_amounts(at: int) -> bool:
        heading, cells, meaning = table.heading(at), table.cells(at), Meaning.of(table, at)
        if all(table.number(cell) is None for cell in cells):
            return False
        if meaning.stated or meaning.measure:
            return True
        counts_rows = len(table.headings) > 2 and _counts_rows(table, at)
        sized = (
            SIZE_WORDS.search(heading) or _NUMBERS_SIEVES.search(heading) or _has_unit(table, at)
        )
        return not (counts_rows or sized or any(map(sizes.is_name, cells)))

    found = [at for at in range(len(table.headings)) if holds_amounts(at)]
    if len(found) > 1 and not _size_columns(table, found):  # bare columns: one must be the size
        whole = [at for at in found if max(table.number(c) or 0 for c in table.cells(at)) == 100]
        unsaid = [at for at in found if not (m := Meaning.of(table, at)).stated and not m.measure]
        size = [at for at in unsaid if [at] != whole] or unsaid
        return [at for at in found if at not in size[:1]]
    return found


def _counts_rows(table: Table, at: int) -> bool:
    count = len(table.rows)
    return any(table.cells(at) == list(map(str, range(k, k + count))) for k in (0, 1))


def _has_unit(table: Table, at: int) -> bool:
    units = (split_unit(cell.lower())[1] for cell in table.cells(at))
    return any(map(sizes.unit_in, (table.heading(at), *units)))


def _size_columns(table: Table, amounts: list[int]) -> list[int]:
    """The likeliest: with a unit, or else with sieves' names, or else with a fitting heading."""
    columns = [
        at
        for at in range(len(table.headings))
        if at not in amounts
        and 2 * sum(sizes.is_size(cell, table.sheet) for cell in table.cells(at)) > len(table.rows)
    ]
    for test in (
        lambda at: _has_unit(table, at),
        lambda at: any(map(sizes.is_name, table.cells(at))),
        lambda at: not _counts_rows(table, at),
        lambda at: SIZE_WORDS.search(table.heading(at)),
    ):
        columns = list(filter(test, columns)) or columns
    return [
        at
        for at in columns
        if table.headings[at] or not _counts_rows(table, at) or len(table.headings) == 2
    ]


def _curve(column: _Column) -> Curve:
    table, meaning = column.table, Meaning.of(column.table, column.index)
    lengths, unit = _sizes(table, retained=meaning.retained)
    pan = table.number(table.pan[column.index]) if table.pan else None
    points, unused = [], []
    for line, row in table.rows.items():
        cell, value = row[column.index], table.number(row[column.index])
        if value is not None and value < 0:
            raise ParticlesError(f"{table.line} {line}: an amount cannot be {value:g}")
        if value is not None and lengths[line] == 0:
            pan = value
        elif value is not None:
            points.append((lengths[line], value, line))
        elif _NOT_USED.fullmatch(cell.lower()):
            unused.append(str(line))
        elif not _DASH.fullmatch(cell):
            raise ParticlesError(f"{table.line} {line}: the amount is {shown(cell)}, not a number")
    if len(points) < 2:
        raise ParticlesError(f"a curve needs at least 2 sieves, but {shown(column.name)} has fewer")
    if unused:
        warn(f"sieves with no amount were left out ({table.line} {', '.join(unused)})")
    openings, values, lines = np.array(sorted(points, reverse=True)).T
    passing = percent_passing(table, column.index, values, pan)
    _check(list(zip(openings, passing, lines.astype(int), strict=True))[::-1], table.line)
    # Sums and unit conversions leave dust, and a curve ends at exactly 0 and 100.
    passing = np.where(np.abs(passing - passing.round(9)) < 1e-11, passing.round(9), passing)
    return Curve(openings[::-1], passing.clip(0, 100)[::-1], column.name, unit)


def _sizes(table: Table, *, retained: bool) -> tuple[dict[int, float], str]:
    """Each row's millimetres, and the units that they were given in."""
    columns = _size_columns(table, _amount_columns(table))
    if not columns:
        raise ParticlesError("cannot tell which column is the size; head it with 'size (mm)'")
    found = [_size_column(table, at, retained=retained) for at in columns[:2]]
    first, last = (list(lengths.values()) for lengths, _ in (found[0], found[-1]))
    if not np.allclose(first, last, rtol=0.05):  # the same sieves in two units would agree
        names = " and ".join(shown(_Column(table, at).name) for at in columns[:2])
        raise ParticlesError(f"both {names} could be the size; keep one, headed 'size (mm)'")
    return found[0]


def _size_column(table: Table, at: int, *, retained: bool) -> tuple[dict[int, float], str]:
    heading, cells = table.heading(at), table.cells(at)
    unit = sizes.unit_in(heading)
    named = not unit and bool(_NUMBERS_SIEVES.search(heading) or any(map(sizes.is_name, cells)))
    if re.search("tyler|\\bbs\\b", heading) and not unit:
        sizes.check_unit(heading)
    lengths, units = {}, []
    for line, cell in zip(table.rows, cells, strict=True):
        try:
            if unit and cell.startswith("#") and not all(map(sizes.is_name, cells)):
                raise ParticlesError(f"{shown(cell)} could be a sieve's number or a comment")
            lengths[line], found = sizes.size_in(cell, table.sheet, unit, named=named)
        except ParticlesError as error:
            raise ParticlesError(f"{table.line} {line}: {error}") from None
        units += [found] if lengths[line] else []
    if "" in units:
        sizes.check_unit(heading)
        if any(units):
            raise ParticlesError("some sizes have a unit and others none; give each its unit")
        if retained and set(lengths.values()) <= set(sizes.NUMBERED):
            raise ParticlesError(
                "the sizes could be millimetres or sieve numbers; head them with 'size (mm)' or "
                "'sieve no.'"
            )
        warn("it gives no unit for its sizes, so they are taken as mm; write 'size (mm)'")
    return lengths, ", ".join(dict.fromkeys(unit or "mm" for unit in units))


def _check(points: list[tuple[Any, Any, Any]], word: str) -> None:
    for size, passing, line in points:
        if not 1e-9 <= size <= 1e9:
            raise ParticlesError(
                f"{word} {line}: the size must be above 0 and below 1e9 mm, not {size:g}"
            )
        if not -0.05 <= passing <= 100.05:
            raise ParticlesError(
                f"{word} {line}: percent passing runs from 0 to 100, not {passing:g}"
            )
    for (size, passing, line), (larger, more, other) in pairwise(points):
        if larger == size:
            first, second = sorted((line, other))
            raise ParticlesError(f"{word}s {first} and {second} both have the size {size:g} mm")
        if more < passing:
            raise ParticlesError(
                f"{word} {other}: {more:g}% passes {larger:g} mm, but {passing:g}% passes the "
                f"finer {size:g} mm on {word} {line}; if the column is retained, head it so"
            )
    if points[0][1] == points[-1][1]:
        raise ParticlesError("the same share passes every sieve, so there is no curve")
