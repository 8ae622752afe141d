"""Tables of text as spreadsheets save them, in any locale."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

from particles.errors import ParticlesError
from particles.files.atomic import PathLike
from particles.files.text import read_text

MAX_BYTES = 50_000_000

_DELIMITERS = ("\t", ";", "|", ",", " ")
_SIGNS = str.maketrans("−٫０１２３４５６７８９．（）", "-,0123456789.()", "\u202f\u2009")
# An apostrophe parts thousands or marks a cell as text, unless it stands within a word.
_APOSTROPHE = re.compile(r"['’](?:(?<![^\W\d].)|(?!\w))")
_GROUPED = r"[1-9]\d{0,2}(?:[ .,]\d{3})+"
_NUMBER = re.compile(rf"[-+]?(?:(?:{_GROUPED}|\d+)(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?")
_OPEN_QUOTE = re.compile(r'(?:^|[,;|\t]) *"(?:[^"]|"")*+$')
_MOST_LINES_IN_A_ROW = 40
# Such as No. 200, 3/8", 7.5°N or 2-4 mm, with any remark in brackets.
_LABELLED = re.compile(
    r"(?:(?:no|nr|n°|#)\.? *\d+|\d+/\d+|[\d.]+(?: ?[-–] ?[\d.]+)? ?[µμumc]m|"
    r"""[-+]?[\d ./¼½¾⅜⅝-]+(?:,\d+)? *(?:["″”]|in\.?|°[nsew]?))(?: *\(.*\))?""",
    re.I,
)
HOLE = re.compile(r"NA|na|(?i:nan|#?n/a|null|none|-?inf(?:inity)?|#[a-z/0]+[!?])")
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Sheet:
    """Rows of trimmed cells by their line number, without blank lines and comments."""

    rows: dict[int, list[str]]
    grouping: str
    """The sign that this file uses between thousands, or "" if no cell shows it."""
    delimiter: str = ","
    comments: dict[int, str] = field(default_factory=dict)
    """Lines that start with "# ", without that."""
    name: str = ""
    """That of a worksheet."""
    quoted: bool = False
    """Whether the file starts with a quote."""
    line: str = "line"
    """What a message calls a row."""

    def readings(self) -> list["Sheet"]:
        """The sheet with "1,250" as a decimal; and as thousands too, if no cell settles that."""
        cells = (split_unit(cell)[0] for row in self.rows.values() for cell in row)
        signs = {cell[-4] for cell in cells if _AMBIGUOUS.fullmatch(cell)}
        # Where commas part the cells, a point is a decimal point.
        signs -= {"."} if self.delimiter == "," else set()
        return [self, *(replace(self, grouping=s) for s in sorted(signs) if not self.grouping)]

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


def ambiguous_number(cell: str) -> ParticlesError:
    remedy = "save the table without a sign between thousands, or with another number of decimals"
    return ParticlesError(f"numbers such as {cell} could be decimals or thousands here; {remedy}")


def read_sheet(path: PathLike, limit: int = MAX_BYTES) -> Sheet:
    text = read_text(path, limit).translate(_SIGNS).replace("''", "″")  # two mean inches
    lines = {at: line for at, line in _whole_rows(_APOSTROPHE.sub("", text).split("\n")) if line}
    comments = {
        at: line.strip().removeprefix("#").lstrip(" ")
        for at, line in lines.items()
        if re.match(r"\s*#(\s|$)", line)
    }
    sample = [line[:2000] for at, line in islice(lines.items(), 500) if at not in comments][:100]
    sample += [line[:2000] for line in islice(comments.values(), 20)]
    delimiter = max(_DELIMITERS, key=lambda sign: _score(sample, sign))
    for at, comment in list(comments.items()):  # "# 4" is a sieve or a grain, and no comment
        first, *others = split(comment, delimiter) or [""]
        if re.fullmatch(r"\d+ *(\(.*\))?", first) and any(map(is_value, others)):
            lines[at] = "#" + comments.pop(at)
    rows = {at: split(line, delimiter) for at, line in lines.items() if at not in comments}
    return Sheet(rows, _grouping(rows), delimiter, comments, quoted=text.startswith('"'))


def _whole_rows(lines: list[str]) -> Iterator[tuple[int, str]]:
    """Each row with its line's number. A cell in quotes may hold a few line breaks."""

    def is_open(row: str) -> bool:
        return row.count('"') % 2 == 1 and bool(_OPEN_QUOTE.search(row[-2000:]))

    at = 0
    while at < len(lines):
        ends = range(at + 1, min(at + _MOST_LINES_IN_A_ROW, len(lines)) + 1)
        end = next((end for end in ends if not is_open(" ".join(lines[at:end]))), at + 1)
        yield at + 1, " ".join(lines[at:end])
        at = end


def split(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise ParticlesError(f"it is not a table ({error})") from None
    return [_unwrapped(cell.strip()) for cell in cells]


def _unwrapped(cell: str) -> str:
    """Without the ="..." that keeps a cell as text. A lone quote stays, since it means inches."""
    cell = cell.removeprefix("=")
    return cell.strip('"') if cell.startswith('"') else cell


def _score(lines: list[str], delimiter: str) -> tuple[float, ...]:
    """Rank a delimiter by the values that it parts, which tells it from a decimal comma."""
    rows = [split(line, delimiter) for line in lines]
    data = [row for row in rows if any(map(is_value, row))]
    if len(data) > 1 and len(rows[0]) == 1 and all(row[:-1] == ["0"] for row in data):
        return (-1,)  # one column of ratios, with decimal commas
    if delimiter == " " and all(re.search(r",(?!\d)|\D,|\.\d+,", " ".join(row)) for row in data):
        return (-1,)  # the blanks are within cells
    counts = [sum(map(is_value, row)) for row in data]
    unsplit = sum(";" in cell or "\t" in cell for row in data for cell in row)
    cells = sum(bool(cell) for row in rows for cell in row) or 1
    return sum(count > 1 for count in counts), len(data), -unsplit, sum(counts) / cells, cells


def is_value(cell: str) -> bool:
    """Tell whether a cell holds a number, a size or an angle, or marks a missing one."""
    number = _NUMBER.fullmatch(split_unit(cell)[0])
    return bool(number or _LABELLED.fullmatch(cell) or HOLE.fullmatch(cell))


def split_unit(cell: str) -> tuple[str, str]:
    """ "63 µm" as ("63", "µm")."""
    match = re.fullmatch(r"(.{0,40}\d)\s*(%|°|[^\W\d_]{1,11})", cell)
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
