"""The size that a cell names: a number with a unit, or a sieve of ASTM E11."""

import re
import unicodedata
from fractions import Fraction

from particles.errors import ParticlesError, shown
from particles.files.headings import unit_length, unknown_unit
from particles.files.spreadsheet import HOLE, Sheet, is_value, split_unit

# The openings, in millimetres, by number and by nominal inches.
NUMBERED = {3.5: 5.6, 4: 4.75, 5: 4.0, 6: 3.35, 7: 2.8, 8: 2.36, 10: 2.0, 12: 1.7, 14: 1.4}
NUMBERED |= {16: 1.18, 18: 1.0, 20: 0.85, 25: 0.71, 30: 0.6, 35: 0.5, 40: 0.425, 45: 0.355, 50: 0.3}
NUMBERED |= {
    60: 0.25,
    70: 0.212,
    80: 0.18,
    100: 0.15,
    120: 0.125,
    140: 0.106,
    170: 0.09,
    200: 0.075,
}
NUMBERED |= {230: 0.063, 270: 0.053, 325: 0.045, 400: 0.038, 450: 0.032, 500: 0.025, 635: 0.02}
_INCHES = {5: 125, 4: 100, 3.5: 90, 3: 75, 2.5: 63, 2: 50, 1.75: 45, 1.5: 37.5, 1.25: 31.5, 1: 25}
_INCHES |= {7 / 8: 22.4, 3 / 4: 19, 5 / 8: 16, 1 / 2: 12.5, 7 / 16: 11.2, 3 / 8: 9.5, 5 / 16: 8}
_INCHES |= {1 / 4: 6.3}

_AMOUNT = r"(?:(\d{1,3})[ -]+)?(\d{1,3}/[1-9]\d?)|(\d{1,3}(?:\.\d+)?)"
CLASS = re.compile(r"([\d.,]+) *(?:[-–]|to) *([\d.,]+)( *[^\W\d]*)")
"""A class of sizes, such as 0.25-0.5 mm."""
_BY_NUMBER = re.compile(rf"(?:no|nr|n°|nº|#)\.? *(?:{_AMOUNT})")
_BY_INCHES = re.compile(rf"""(?:{_AMOUNT}) *-? *(["″”]|in\.?|inch(?:es)?)?""")


def is_name(cell: str) -> bool:
    """Whether the cell is written as only a sieve's name is."""
    text = _spelt_out(cell)
    inches = _BY_INCHES.fullmatch(text)
    return bool(
        _BY_NUMBER.fullmatch(text) or (inches and (inches[2] or inches[4] in ('"', "″", "”")))
    )


def is_size(cell: str) -> bool:
    plain = is_value(_parts(cell)[-1]) or is_value(cell) or _BY_INCHES.fullmatch(_parts(cell)[0])
    return bool(plain or is_name(cell) or CLASS.fullmatch(cell)) and not HOLE.fullmatch(cell)


def size_in(cell: str, sheet: Sheet, unit: str | None, *, named: bool) -> tuple[float, str]:
    """Millimetres, and the unit that the cell is in, which is "" if nothing says.

    Among `named` sieves, a bare number is a sieve's, and inches are nominal.
    """
    parts = _parts(cell)
    for part in parts:  # as in "No. 4 (4.75 mm)", where the length is the surer half
        digits, own = split_unit(part)
        value = sheet.number(digits)
        if value is not None and (length := unit_length(own)) and not (named and length == 25.4):
            return value * length, own
    digits, own = split_unit(parts[-1])
    value = sheet.number(digits)
    if value is not None and unit and not own:
        return value * (unit_length(unit) or 1), unit
    text = _spelt_out(parts[0])
    number, inches = _BY_NUMBER.fullmatch(text), _BY_INCHES.fullmatch(text)
    if inches and (inches[2] or inches[4]):
        return _INCHES.get(_amount(inches), 25.4 * _amount(inches)), "ASTM"
    if found := number or (inches if named else None):
        if _amount(found) not in NUMBERED:
            raise ParticlesError(f"{shown(cell)} is no ASTM sieve; give its opening, in mm")
        return NUMBERED[_amount(found)], "ASTM"
    if value is None:
        raise ParticlesError(f"the size is {shown(cell)}, not a number" if cell else "no size")
    if own:
        raise unknown_unit(own, cell)
    return value, ""


def _parts(cell: str) -> list[str]:
    """The cell, or what stands before its brackets and in them."""
    found = re.fullmatch(r"([^(\[]+)[(\[]([^(\[]+)[)\]]", cell.lower())
    return [part.strip() for part in (found.groups() if found else [cell.lower()])]


def _spelt_out(cell: str) -> str:
    """With 1½ as 1 1/2."""
    text = re.sub("[¼½¾⅜⅝⅞]", lambda sign: " " + unicodedata.normalize("NFKC", sign[0]), cell)
    return text.lower().replace("⁄", "/").strip()


def _amount(found: re.Match[str]) -> float:
    return float(sum(Fraction(part) for part in found.groups()[:3] if part))
