"""Tables with a row for each grain: `measure --csv`, a manifest, or an instrument's."""

import re
from dataclasses import replace
from functools import partial

from particles.errors import ParticlesError, shown
from particles.files.atomic import PathLike
from particles.files.headings import words
from particles.files.spreadsheet import Sheet, is_value
from particles.files.table import Table, find_table, read_table
from particles.files.text import reading
from particles.fitting.columns import Columns, name_of
from particles.fitting.targets import TableOptions, Targets, targets_of

_SUMMARY = re.compile(
    r"(?:mean|average|avg|median|total|sum|count|min(?:imum)?|max(?:imum)?|range|variance|cv|rsd"
    r"|s\.?d|sem?|st(?:d|andard)?[. _]*(?:dev(?:iation)?|err(?:or)?)?|d[159]0|mittel(?:wert)?"
    r"|moyenne)(?: values?| of .*| ?\(.*\))?[.:]?",
    re.I,
)


def read_descriptors(path: PathLike, options: TableOptions | None = None) -> Targets:
    options = options or TableOptions()
    with reading(path):
        table = read_table(path, partial(_find_grains, list(options.chosen.values())))
        grains = {line: row for line, row in table.rows.items() if not _is_summary(row)}
        columns = Columns(replace(table, rows=grains), options.chosen, options.unit)
        return targets_of(columns, options.projection, len(table.rows) - len(grains))


def _find_grains(chosen: list[str], sheet: Sheet) -> Table:
    """Give the rows that hold numbers, under the header that has the most known headings."""
    named = [words(re.sub(r"^1 *[-/]|^.*!", "", heading)) for heading in chosen if heading]

    def score(headings: list[str]) -> int:
        return sum(bool(name_of(heading)) or heading in named for heading in headings)

    table = find_table(sheet, score)
    if not any(map(str.isdigit, named)) and not score(list(map(words, table.headings))):
        found = ", ".join(shown(heading) for heading in table.headings[:20] if heading)
        raise ParticlesError(
            f"no column is headed with a known word, such as solidity (it has {found or 'none'}); "
            "say what one holds, as in --column sphericity=HEADING, or by its number"
        )
    known = [at for at, heading in enumerate(table.headings) if score([words(heading)])]
    rows = {line: row for line, row in table.rows.items() if _is_grain(row, table.headings, known)}
    if not rows:
        raise ParticlesError("no row has a number")
    width = max((at + 1 for at, heading in enumerate(table.headings) if heading), default=None)
    for line, row in rows.items():
        if width and any(map(is_value, row[width:])) and not table.counts_rows(width):
            raise ParticlesError(
                f"line {line} has more values than there are headings, so its columns may be "
                "shifted; give each column a heading"
            )
    return replace(table, rows=rows)


def _is_grain(row: list[str], headings: list[str], known: list[int]) -> bool:
    """A note or a repeated header is none. A row with a damaged number is, and will be refused."""
    damaged = any(re.search(r"\d", row[at]) and row[at] not in headings[at] for at in known)
    return any(map(is_value, row)) or (damaged and (any(row[1:]) or len(row) == 1))


def _is_summary(row: list[str]) -> bool:
    """Tell whether the row's first word is that of a statistic, such as ImageJ's Mean and SD."""
    return bool(_SUMMARY.fullmatch(next((c for c in row if c and not is_value(c)), "")))
