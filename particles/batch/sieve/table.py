"""Finding the table of sieves in a sheet, among its titles, totals and footnotes."""

import re
from dataclasses import dataclass, replace

from particles.batch.sieve import sizes
from particles.errors import ParticlesError, shown
from particles.files.spreadsheet import Sheet, split, split_unit

MAX_SIEVES = 1000
SIZE_WORDS = re.compile(r"size|diam|apert|open|sieve|sieb|korn|tami|taille|screen|mesh|\bd\b")
PASSING_WORDS = re.compile(r"pass|finer|under|durchgang|pasa|tamisat|doorval")
RETAINED_WORDS = re.compile(
    r"retain|\bret(?:d|ain)?\b|coarser|over ?size|rückst|rueckst"
    r"|refus|retenid|retid|trattenut|residu"
)
_PAN = re.compile(
    r"(?:<|minus|passing|-(?= *[#n])) *(?:#|no\.?)? *[\d.,]+ *[^\W\d]*"
    r"|(?:bottom |base )?pan\b.*|pfanne|schale|fond[o]?|fundo"
    r"|receiver|bottom|base|rest|auffang.*"
)
_TOTAL = re.compile(r"(?:total|sum+e?|σ|gesamt)\b.*")
_FOOTER = re.compile(r"(?:d ?\d\d|c[uc]|f\.?m\.?|fineness|coeff.*|loss|lost|error|median|mean)\b.*")
_SAMPLE_MASS = re.compile(r"(?:total|initial|original|dry|sample).*(?:mass|weight|wt)|einwaage")

_Rows = dict[int, list[str]]


@dataclass(frozen=True)
class Table:
    """Rows by line number, all as wide as the headings."""

    sheet: Sheet
    headings: list[str]
    rows: _Rows
    pan: list[str] | None
    total: list[str] | None
    sample_mass: float | None
    """As stated above or below the table."""
    line: str
    """What a row is called in a message."""

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows.values()]

    def number(self, cell: str) -> float | None:
        return self.sheet.number(split_unit(cell)[0])

    def heading(self, column: int) -> str:
        """In lower case, with words apart that were written as PercentPassing or pct_ret."""
        return re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|_", " ", self.headings[column]).lower()


def find_table(sheet: Sheet) -> Table:
    rows, line = _padded(sheet), "line"
    if _runs_across(rows):
        rows, line = dict(enumerate(map(list, zip(*rows.values(), strict=True)), start=1)), "column"
    counts = {at: sum(sizes.is_size(cell, sheet) for cell in row) for at, row in rows.items()}
    paired = [at for at in rows if counts[at] > 1]
    if not paired:
        raise ParticlesError("no row holds a size and an amount")
    # Lines of sample details may come first; the table starts where numbers outnumber words.
    filled = {at: sum(map(bool, row)) for at, row in rows.items()}
    start = next((at for at in paired if 2 * counts[at] > filled[at]), paired[0])
    heads = _heading_lines(rows, [at for at in rows if at < start and filled[at] > 1], counts)
    columns = zip(*(rows[at] for at in heads), strict=True)
    headings = [" ".join(filter(None, cells)) for cells in columns]
    headings = headings or _commented_headings(sheet, start, len(rows[start]))
    body = {at: row for at, row in rows.items() if at >= (heads[-1] + 1 if heads else start)}
    table = _without_footers(Table(sheet, headings, body, None, None, None, line), counts)
    if not 2 <= len(table.rows) <= MAX_SIEVES:
        raise ParticlesError(f"a curve needs from 2 to {MAX_SIEVES} sieves, not {len(table.rows)}")
    others = [row for at, row in rows.items() if at not in table.rows and at not in heads]
    return replace(table, sample_mass=_sample_mass(table, others))


def _padded(sheet: Sheet) -> _Rows:
    rows = {at: row for at, row in sheet.rows.items() if any(row)}
    for at, text in sheet.comments.items():  # "# 4" is a sieve, though it looks like a comment
        first, *others = split(text, sheet.delimiter) or [""]
        if re.fullmatch(r"\d+ *(\(.*\))?", first) and any(sizes.is_size(c, sheet) for c in others):
            rows[at] = [f"#{first}", *others]
    width = max(map(len, rows.values()), default=0)
    if len(rows) * width > 100 * MAX_SIEVES:
        raise ParticlesError(f"the table is too large for a curve of at most {MAX_SIEVES} sieves")
    return {at: rows[at] + [""] * (width - len(rows[at])) for at in sorted(rows)}


def _runs_across(rows: _Rows) -> bool:
    """Whether the headings stand down the first column, each before a row of numbers."""
    heads = [row[0].lower() for row in rows.values() if sum(c[:1].isdigit() for c in row) > 2]
    return any(map(SIZE_WORDS.search, heads)) and any(map(_names_an_amount, heads))


def _names_an_amount(text: str) -> bool:
    return bool(PASSING_WORDS.search(text) or RETAINED_WORDS.search(text))


def _heading_lines(rows: _Rows, above: list[int], counts: dict[int, int]) -> list[int]:
    """The last line of words, and those just above it that are part of the same headings."""
    wordy = [at for at in above if not counts[at]]
    heads = wordy[-1:]
    while heads and len(heads) < 3 and heads[0] - 1 in wordy:
        said = " ".join(cell for at in heads for cell in rows[at]).lower()
        if SIZE_WORDS.search(said) and _names_an_amount(said):
            break
        heads.insert(0, heads[0] - 1)
    return heads


def _commented_headings(sheet: Sheet, start: int, width: int) -> list[str]:
    """NumPy writes them as a comment, and not always with the table's delimiter."""
    above = {at: " ".join(row) for at, row in sheet.rows.items()} | sheet.comments
    lines = [above[at].strip() for at in sorted(above) if at < start and above[at].strip()]
    for text in lines[-1:]:
        for pattern in (r"[,;|\t]", r" {2,}", r"(?<=[)\]]) +", r" +"):
            cells = [cell.strip() for cell in re.split(pattern, text)]
            if len(cells) == width and any(_is_heading(cell.lower()) for cell in cells):
                return cells
    for text in map(str.lower, lines):
        if RETAINED_WORDS.search(text) or re.search(r"[(\[]\s*([µμunc]?m|in|microns?)\b", text):
            raise ParticlesError(
                f"cannot tell which columns {shown(text)} speaks of; give each a heading, as in "
                "'size (mm),percent passing'"
            )
    return [""] * width


def _is_heading(text: str) -> bool:
    return _names_an_amount(text) or sizes.unit_in(text) is not None


def _without_footers(table: Table, counts: dict[int, int]) -> Table:
    """The pan and the total end the table, unless it runs from the finest sieve."""
    sieves: _Rows = {}
    pan = total = None
    ended = False
    last = max(
        at for at, row in table.rows.items() if counts[at] > 1 or _starts_with_size(row, table)
    )
    for at, row in table.rows.items():
        labels = [cell.lower() for cell in row if cell]
        if any(map(_PAN.fullmatch, labels[:2])) or "pan" in labels:
            if pan:
                raise ParticlesError(f"{table.line} {at}: a second row stands for the pan")
            pan, ended = row, ended or bool(sieves)
        elif _TOTAL.fullmatch(labels[0]):
            total, ended = total or row, True
        elif any(map(_FOOTER.fullmatch, labels if ended else labels[:1])):
            ended = ended or bool(sieves)
        elif not ended and at <= last and (counts[at] or len(labels) > 1):
            sieves[at] = row
        elif ended and counts[at] > 1 and _starts_with_size(row, table):
            raise ParticlesError(
                f"{table.line} {at}: more sieves follow the end of the table; keep one analysis "
                "in a file"
            )
    return replace(table, rows=sieves, pan=pan, total=total)


def _starts_with_size(row: list[str], table: Table) -> bool:
    return sizes.is_size(next(filter(None, row)), table.sheet)


def _sample_mass(table: Table, rows: list[list[str]]) -> float | None:
    """The first mass with a label such as "Initial dry mass (g)", in its cell or the next."""
    for row in rows:
        cells = [cell.lower() for cell in row if cell]
        for label, after in zip(cells, [*cells[1:], ""], strict=False):
            if _SAMPLE_MASS.search(label) and not re.search("wet|tare|container|after|\\+", label):
                values = map(table.number, (re.split("[:=]", label)[-1].strip(), after))
                if mass := next(filter(None, values), None):
                    return mass
    return None
