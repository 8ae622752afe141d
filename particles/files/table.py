"""The one reader of users' tables: it finds the header and the rows in a CSV file or a workbook."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice, pairwise, zip_longest
from pathlib import Path
from typing import TypeVar

from particles.errors import ParticlesError, about, shown
from particles.files.atomic import PathLike
from particles.files.headings import words
from particles.files.spreadsheet import MAX_BYTES, Sheet, is_value, read_sheet, split_unit
from particles.files.workbook import read_workbook

WORKBOOKS = (".xlsx", ".xlsm")
SUFFIXES = (".csv", ".tsv", ".txt", *WORKBOOKS)
_LINES_SEARCHED = 500  # for the header
_MOST_HEADER_LINES = 3

T = TypeVar("T")
Rows = dict[int, list[str]]
Score = Callable[[list[str]], int]
"""How much a reader recognises in a row of headings, each given by its `words`."""


@dataclass(frozen=True)
class Table:
    """A header, and the rows below it by their line number, none narrower than the header."""

    sheet: Sheet
    headings: list[str]
    rows: Rows
    titles: Rows
    """The lines above the header."""

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows.values()]

    def words(self, column: int) -> str:
        return words(self.headings[column])

    def number(self, cell: str) -> float | None:
        return self.sheet.number(split_unit(cell)[0])

    def name(self, column: int) -> str:
        """Give the name by which a message lists a column, and a user can choose it."""
        own = self.headings[column]
        if not own or self.headings.count(own) > 1:
            own = f"column {column + 1}"
        return f"{self.sheet.name}!{own}" if self.sheet.name else own

    def is_called(self, column: int, name: str) -> bool:
        """Tell whether the name is the column's heading or number, with or without its sheet's."""
        own = (self.headings[column], f"{column + 1}", f"column {column + 1}")
        spellings = [*own, *(f"{self.sheet.name}!{each}" for each in own)]
        return words(name) in map(words, filter(None, spellings))

    def counts_rows(self, column: int) -> bool:
        counts = [str(count) for count in range(len(self.rows) + 1)]
        return self.cells(column) in (counts[:-1], counts[1:])

    def not_a_number(self, line: int, what: str, cell: str) -> ParticlesError:
        cause = "not a number"
        if cell.startswith("="):
            cause = "a formula with no stored value; open the workbook and save it again"
        return ParticlesError(f"{self.sheet.line} {line}: the {what} is {shown(cell)}, {cause}")


def read_table(path: PathLike, find: Callable[[Sheet], Table]) -> Table:
    """Give a file's only table."""
    tables = read_each(path, find)
    if len(tables) > 1:
        names = ", ".join(shown(table.sheet.name) for table in tables)
        raise ParticlesError(f"the worksheets {names} each hold a table; hide all but one")
    return tables[0]


def read_each(path: PathLike, find: Callable[[Sheet], T], limit: int = MAX_BYTES) -> list[T]:
    """Give the table of a text file, or that of each worksheet in which `find` finds one."""
    suffix = Path(path).suffix.lower()
    if suffix in (".xls", ".ods"):
        raise ParticlesError("this kind of workbook cannot be read; save it as .xlsx or CSV")
    if suffix not in WORKBOOKS:
        return [find(read_sheet(path, limit))]
    tables = []
    refusals = []
    for sheet in read_workbook(path):
        try:
            with about(shown(sheet.name)):
                tables.append(find(sheet))
        except ParticlesError as error:
            refusals.append(str(error))
    if not tables:
        raise ParticlesError("; ".join(refusals) or "it has no worksheet")
    return tables


def find_table(sheet: Sheet, score: Score = lambda _: 0) -> Table:
    """Part a sheet into titles, header and rows. With no header, the headings are empty."""
    rows = {line: row for line, row in sheet.rows.items() if any(row)}
    width = max(map(len, rows.values()), default=0)
    if len(rows) * width > 10 * sum(map(len, rows.values())) + 10**6:
        raise ParticlesError(f"it is not a table: a few of its rows have up to {width:,} cells")
    top = dict(islice(rows.items(), _LINES_SEARCHED))
    data = [at for at, row in top.items() if _values(row) > max(1, _filled(row) / 2)]
    start = min(data or [line for line, row in top.items() if is_numeric(row)], default=0)
    header, headings = _header(top, data, start, score)
    start = header[-1] + 1 if header else start
    body = {line: row for line, row in rows.items() if line >= start}
    titles = {line: row for line, row in top.items() if line < start and line not in header}
    if not header and body:
        headings = _header_in_a_title(sheet, start, len(next(iter(body.values()))), score)
    elif _has_row_names(list(body.values()), len(headings), quoted=sheet.quoted):
        headings = ["", *headings]
    body = {line: row + [""] * (width - len(row)) for line, row in body.items()}
    return Table(sheet, headings + [""] * (width - len(headings)), body, titles)


def is_numeric(row: list[str]) -> bool:
    """Tell whether at least half of the row's filled cells hold values, or dashes for them."""
    return 2 * (_values(row) + row.count("-")) >= max(_filled(row), 1)


def _values(row: list[str]) -> int:
    return sum(map(is_value, row))


def _filled(row: list[str]) -> int:
    return len(row) - row.count("")


def _header(rows: Rows, data: list[int], start: int, score: Score) -> tuple[list[int], list[str]]:
    """Give the lines of words that score best, or else the last above `start`, and the headings."""
    # Among a sample's details one line may be all numbers, but two in a row start the table.
    end = next((line for line in data if line + 1 in data), max(rows, default=0) + 1)
    # A lone cell at the left is a title, unless the table has one column.
    lone = [at for at in rows if _filled(rows[at]) == 1 and rows[at][0]]
    titles = lone if 2 * len(lone) <= len(rows) or data else []
    wordy = [at for at in rows if at < end and 4 * _values(rows[at]) < _filled(rows[at])]
    wordy = [line for line in wordy if line not in titles]
    below = {line: _values(rows[after]) for line, after in pairwise(rows)}
    candidates: dict[tuple[str, ...], tuple[tuple[int, ...], list[int]]] = {}
    for last in wordy:
        for count in range(1, _MOST_HEADER_LINES + 1):
            lines = list(range(last + 1 - count, last + 1))
            if lines[0] not in wordy:
                break
            columns = zip_longest(*(rows[line] for line in lines))
            joined = tuple(" ".join(filter(None, cells)) for cells in columns)
            known = score([words(heading) for heading in joined])
            if known or last < start:
                rank = (known, below.get(last, 0) if known else last, -count)
                candidates.setdefault(joined, (rank, lines))
    best = max(candidates, key=lambda joined: candidates[joined][0], default=None)
    return (candidates[best][1], list(best)) if best else ([], [])


def _header_in_a_title(sheet: Sheet, start: int, width: int, score: Score) -> list[str]:
    """NumPy writes the header as a comment, and not always with the table's delimiter."""
    lines = {line: " ".join(row) for line, row in sheet.rows.items()} | sheet.comments
    above = [lines[line].strip() for line in sorted(lines) if line < start and lines[line].strip()]
    for pattern in (r"[,;|\t]", r" {2,}", r"(?<=[)\]]) +", r" +") if above else ():
        cells = [cell.strip() for cell in re.split(pattern, above[-1])]
        if len(cells) == width and score([words(cell) for cell in cells]):
            return cells
    return []


def _has_row_names(rows: list[list[str]], headings: int, *, quoted: bool) -> bool:
    """R starts each row with a name, by default its number, and gives that column no heading."""
    numbered = all(row[0] == str(at) and is_value(row[-1]) for at, row in enumerate(rows, 1))
    longer = bool(rows) and all(len(row) == headings + 1 and row[-1] for row in rows)
    return longer and (quoted or numbered)
