"""Excel workbooks, as sheets of text."""

import warnings
import zipfile
from itertools import islice
from pathlib import Path
from typing import Any

from particles.errors import ParticlesError
from particles.files.atomic import PathLike
from particles.files.spreadsheet import Sheet

_MOST_UNPACKED = 50_000_000
_MOST_ROWS, _MOST_COLUMNS = 2000, 200


def read_workbook(path: PathLike) -> list[Sheet]:
    """Its visible worksheets, with the values that formulas had when it was saved."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(part.file_size for part in archive.infolist()) > _MOST_UNPACKED:
                raise ParticlesError(
                    f"it unpacks to over the limit of {_MOST_UNPACKED // 10**6} MB"
                )
        with Path(path).open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            return [_sheet(page) for page in book.worksheets if page.sheet_state == "visible"]
    except ParticlesError:
        raise
    except Exception as error:  # openpyxl raises whatever its parser happens to meet
        raise ParticlesError("it is not an .xlsx workbook, or it is damaged") from error


def _sheet(page: Any) -> Sheet:
    page.reset_dimensions()  # some writers state them wrongly
    rows = {}
    for line, row in enumerate(page.iter_rows(), start=1):
        if any(cells := [_text(cell) for cell in islice(row, _MOST_COLUMNS)]):
            rows[line] = cells
        if len(rows) > _MOST_ROWS:
            raise ParticlesError(f"the worksheet {page.title!r} has over {_MOST_ROWS:,} rows")
    return Sheet(rows, grouping="", name=page.title)


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else " ".join(str(value).split())
    # A cell that shows 75% holds 0.75, unless its sign is mere text in the format.
    shown_as = cell.number_format or ""
    if "%" in shown_as and '"' not in shown_as and "\\%" not in shown_as:
        return f"{100 * value:.12g}%"
    return f"{value:.12g}"
