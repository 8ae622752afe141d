"""Tables of text as spreadsheets save them, in any locale."""

import csv
import re
from dataclasses import dataclass

from particles.errors import ParticlesError
from particles.files.atomic import PathLike
from particles.files.text import read_text

MAX_BYTES = 50_000_000

_DELIMITERS = ("\t", ";", "|", ",", " ")
_SIGNS = str.maketrans({"−": "-", "٫": ",", "\u202f": None, "\u2009": None, "’": None, "'": None})
_GROUPED = r"[1-9]\d{0,2}(?:[ .,]\d{3})+"
_NUMBER = re.compile(rf"[-+]?(?:(?:{_GROUPED}|\d+)(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?")
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Sheet:
    """Rows of trimmed cells by their line number, without blank lines and comments."""

    rows: dict[int, list[str]]
    grouping: str
    """The sign that this file uses between thousands, or "" if no cell shows it."""

    def number(self, cell: str) -> float | None:
        if not _NUMBER.fullmatch(cell):
            return None
        digits = cell.replace(" ", "")
        if self.grouping and re.match(rf"[-+]?{_GROUPED}(?!\d)", cell):
            digits = digits.replace(self.grouping, "")
        try:
            return float(digits.replace(",", "."))
        except ValueError:
            return None


def read_sheet(path: PathLike) -> Sheet:
    numbered = enumerate(read_text(path, MAX_BYTES).translate(_SIGNS).split("\n"), start=1)
    lines = {
        at: line for at, line in numbered if line.strip() and not re.match(r"\s*#(\s|$)", line)
    }
    # Counting numbers tells a decimal comma from a delimiter.
    sample = [line[:2000] for line in list(lines.values())[:100]]
    delimiter = max(_DELIMITERS, key=lambda sign: _score([_split(line, sign) for line in sample]))
    rows = {at: _split(line, delimiter) for at, line in lines.items()}
    return Sheet(rows, _grouping(rows))


def _split(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise ParticlesError(f"it is not a table ({error})") from None
    return [cell.strip().removeprefix("=").strip('"') for cell in cells]


def _score(rows: list[list[str]]) -> tuple[int, float]:
    counts = [sum(bool(_NUMBER.match(cell)) and _is_measure(cell) for cell in row) for row in rows]
    cells = sum(bool(cell) for row in rows for cell in row)
    return sum(count > 1 for count in counts), sum(counts) / (cells or 1)


def _is_measure(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(split_unit(cell)[0]))


def split_unit(cell: str) -> tuple[str, str]:
    """ "63 µm" as ("63", "µm")."""
    match = re.fullmatch(r"(.{0,40}\d)\s*(%|[^\W\d_]{1,11})", cell)
    return (match[1], match[2]) if match else (cell, "")


def _grouping(rows: dict[int, list[str]]) -> str:
    """One cell that can be read in only one way settles how to read "1,250" and "1.250"."""
    for row in rows.values():
        for cell, _ in map(split_unit, row):
            signs = re.findall("[.,]", cell)
            if signs and _NUMBER.fullmatch(cell) and not _AMBIGUOUS.fullmatch(cell):
                repeated = signs.count(signs[-1]) > 1
                return signs[-1] if repeated else {".": ",", ",": "."}[signs[-1]]
    return ""
