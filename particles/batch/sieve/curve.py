"""Choosing a sheet's columns, and reading the curve that they give."""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from particles.batch.sieve import sizes
from particles.batch.sieve.amounts import Meaning, percent_passing
from particles.batch.sieve.table import SIZE_WORDS, Sieves, find_sieves
from particles.errors import ParticlesError, collected_warnings, shown, warn
from particles.files.atomic import PathLike
from particles.files.headings import other_unit_in, unit_in, unknown_unit, words
from particles.files.spreadsheet import split_unit
from particles.files.table import read_each
from particles.files.text import reading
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


def read_sieve(path: PathLike, column: str | int | None = None) -> Curve:
    """`column` chooses among several, by heading or by number from 1."""
    with reading(path):
        table, index = _chosen(read_each(path, find_sieves, MAX_BYTES), column)
        curves = []
        refusals = []
        for sheet in table.sheet.readings():
            try:
                with collected_warnings() as messages:
                    curve = _curve(table if sheet is table.sheet else find_sieves(sheet), index)
                if sheet is table.sheet or curve.sizes[-1] < _LARGEST_SIEVE:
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


def _chosen(tables: list[Sieves], name: str | int | None) -> tuple[Sieves, int]:
    """Give the column that is named, or else the only one that gives a curve most directly."""
    columns = [(table, at) for table in tables for at in _amount_columns(table)]
    if not columns:
        raise ParticlesError("no column holds an amount; head one with 'passing' or 'retained'")
    named = [
        (table, at)
        for table, at in columns
        if name is None
        or table.is_called(at, str(name))
        or words(str(name)) == words(table.sheet.name)
    ]
    if name is not None and len(named) == 1:
        return named[0]
    best = []
    for table in tables:
        samples = [at for own, at in named if own is table and not _NO_SAMPLE.search(own.words(at))]
        ranks = {at: Meaning.of(table, at).rank for at in samples}
        best += [(table, at) for at in samples if ranks[at] == min(ranks.values())]
    best = [column for column in best if Meaning.of(*column).stated] or best
    if len(best) == 1:
        return best[0]
    names = ", ".join(shown(table.name(at)) for table, at in (best or columns)[:20])
    cause = "cannot tell which column to grade by" if named else f"no column is {shown(str(name))}"
    raise ParticlesError(f"{cause}; choose with --grading-column from {names}")


def _amount_columns(table: Sieves) -> list[int]:
    """Those with numbers that are not sizes, nor a count of the rows."""

    def holds_amounts(at: int) -> bool:
        heading, cells, meaning = table.words(at), table.cells(at), Meaning.of(table, at)
        if all(table.number(cell) is None for cell in cells):
            return False
        if meaning.stated or meaning.measure:
            return True
        counts_rows = len(table.headings) > 2 and table.counts_rows(at)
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


def _has_unit(table: Sieves, at: int) -> bool:
    units = (split_unit(cell.lower())[1] for cell in table.cells(at))
    return any(map(unit_in, (table.words(at), *units)))


def _size_columns(table: Sieves, amounts: list[int]) -> list[int]:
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
        lambda at: not table.counts_rows(at),
        lambda at: SIZE_WORDS.search(table.words(at)),
    ):
        columns = list(filter(test, columns)) or columns
    return [
        at
        for at in columns
        if table.headings[at] or not table.counts_rows(at) or len(table.headings) == 2
    ]


def _curve(table: Sieves, column: int) -> Curve:
    lengths, unit = _sizes(table, retained=Meaning.of(table, column).retained)
    if table.pan and table.pan[column].startswith("="):
        raise table.not_a_number(max(table.rows) + 1, "pan", table.pan[column])
    pan = table.number(table.pan[column]) if table.pan else None
    points, unused = [], []
    for line, row in table.rows.items():
        cell, value = row[column], table.number(row[column])
        if value is not None and value < 0:
            raise ParticlesError(f"{table.sheet.line} {line}: an amount cannot be {value:g}")
        if value is not None and lengths[line] == 0:
            pan = value
        elif value is not None:
            points.append((lengths[line], value, line))
        elif _NOT_USED.fullmatch(cell.lower()):
            unused.append(str(line))
        elif not _DASH.fullmatch(cell):
            raise table.not_a_number(line, "amount", cell)
    if len(points) < 2:
        raise ParticlesError(
            f"a curve needs at least 2 sieves, but {shown(table.name(column))} has fewer"
        )
    if unused:
        warn(f"sieves with no amount were left out ({table.sheet.line} {', '.join(unused)})")
    openings, values, lines = np.array(sorted(points, reverse=True)).T
    passing = percent_passing(table, column, values, pan)
    _check(list(zip(openings, passing, lines.astype(int), strict=True))[::-1], table.sheet.line)
    # Sums and unit conversions leave dust, and a curve ends at exactly 0 and 100.
    passing = np.where(np.abs(passing - passing.round(9)) < 1e-11, passing.round(9), passing)
    return Curve(openings[::-1], passing.clip(0, 100)[::-1], table.name(column), unit)


def _sizes(table: Sieves, *, retained: bool) -> tuple[dict[int, float], str]:
    """Each row's millimetres, and the units that they were given in."""
    columns = _size_columns(table, _amount_columns(table))
    if not columns:
        raise ParticlesError("cannot tell which column is the size; head it with 'size (mm)'")
    found = [_size_column(table, at, retained=retained) for at in columns[:2]]
    first, last = (sorted(lengths.values()) for lengths, _ in (found[0], found[-1]))
    # Of a class's two bounds, its grains pass the upper one and are retained on the lower.
    for lower, upper, bounds in ((first, last, found), (last, first, found[::-1])):
        if np.allclose(lower[1:], upper[:-1]):
            return bounds[0 if retained else -1]
    if not np.allclose(first, last, rtol=0.05):  # the same sieves in two units would agree
        names = " and ".join(shown(table.name(at)) for at in columns[:2])
        raise ParticlesError(f"both {names} could be the size; keep one, headed 'size (mm)'")
    return found[0]


def _size_column(table: Sieves, at: int, *, retained: bool) -> tuple[dict[int, float], str]:
    heading, cells = table.words(at), table.cells(at)
    unit = unit_in(heading)
    named = not unit and bool(_NUMBERS_SIEVES.search(heading) or any(map(sizes.is_name, cells)))
    other_unit = None if unit else other_unit_in(heading)
    if other_unit and re.search(r"tyler|\bbs\b", heading):
        raise unknown_unit(other_unit, heading)
    lengths, units = {}, []
    for line, cell in zip(table.rows, cells, strict=True):
        try:
            if unit and cell.startswith("#") and not all(map(sizes.is_name, cells)):
                raise ParticlesError(f"{shown(cell)} could be a sieve's number or a comment")
            bounds = sizes.CLASS.fullmatch(cell)
            ends = [bounds[1] + bounds[3], bounds[2] + bounds[3]] if bounds else [cell]
            read = [sizes.size_in(end, table.sheet, unit, named=named) for end in ends]
            lengths[line], found = min(read) if retained else max(read)
        except ParticlesError as error:
            raise ParticlesError(f"{table.sheet.line} {line}: {error}") from None
        units += [found] if lengths[line] else []
    if "" in units:
        if other_unit:
            raise unknown_unit(other_unit, heading)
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
