"""The size that a cell names: a number with a unit, or a sieve of ASTM E11."""

import re
import unicodedata
from fractions import Fraction

from particles.errors import ParticlesError, shown
from particles.files.spreadsheet import Sheet, split_unit
from particles.mesh.lengths import MILLIMETRES

# The openings, in millimetres, by number and by nominal inches.
NUMBERED = {
    3.5: 5.6,
    4: 4.75,
    5: 4.0,
    6: 3.35,
    7: 2.8,
    8: 2.36,
    10: 2.0,
    12: 1.7,
    14: 1.4,
    16: 1.18,
}
NUMBERED |= {18: 1.0, 20: 0.85, 25: 0.71, 30: 0.6, 35: 0.5, 40: 0.425, 45: 0.355, 50: 0.3, 60: 0.25}
NUMBERED |= {70: 0.212, 80: 0.18, 100: 0.15, 120: 0.125, 140: 0.106, 170: 0.09, 200: 0.075}
NUMBERED |= {230: 0.063, 270: 0.053, 325: 0.045, 400: 0.038, 450: 0.032, 500: 0.025, 635: 0.02}
_INCHES = {5: 125, 4: 100, 3.5: 90, 3: 75, 2.5: 63, 2: 50, 1.75: 45, 1.5: 37.5, 1.25: 31.5, 1: 25}
_INCHES |= {7 / 8: 22.4, 3 / 4: 19, 5 / 8: 16, 1 / 2: 12.5, 7 / 16: 11.2, 3 / 8: 9.5, 5 / 16: 8}
_INCHES |= {1 / 4: 6.3}

_UNITS = MILLIMETRES | dict.fromkeys(("µ", "μ", "âµm", "mikron"), 1e-3)
_UNITS |= {
    f"{prefix}met{end}{s}": size
    for end in ("re", "er")
    for s in ("", "s")
    for prefix, size in (("micro", 1e-3), ("milli", 1.0), ("centi", 10.0), ("", 1e3))
}
_OTHER_UNITS = re.compile(
    r"\b(?:phi|φ|ϕ|mesh|tyler|bs|mils?|thou|ft|feet|dm|å|px|pixels?|voxels?)\b"
)
_AMOUNT = r"(?:(\d{1,3})[ -]+)?(\d{1,3}/[1-9]\d?)|(\d{1,3}(?:\.\d+)?)"
_BY_NUMBER = re.compile(rf"(?:no|nr|n°|nº|#)\.? *(?:{_AMOUNT})")
_BY_INCHES = re.compile(rf"""(?:{_AMOUNT}) *-? *(["″”]|in\.?|inch(?:es)?)?""")


def unit_in(heading: str) -> str | None:
    """The last unit of length that a heading names."""
    words = re.findall(r"[^\W\d_]+", heading.replace("?", "x").replace("\ufffd", "x"))
    units = [word for word in words if word in _UNITS]
    # "in" is a unit only as the last word, and "M.-%" is a share of the mass.
    if "%" in heading or (units[-1:] == ["in"] and words[-1] != "in"):
        return None
    return units[-1] if units else None


def check_unit(heading: str) -> None:
    """Refuse a heading with no known unit, if it has something in a unit's place."""
    heading = heading.replace("_", " ")
    found = re.search(r"[(\[]\s*([^)\]]+)|(?:\bin |/ *)(\S+)$|(\S*[?\ufffd]\S*)", heading)
    if found := found or _OTHER_UNITS.search(heading):
        raise _unknown_unit(found[found.lastindex or 0], f"the heading {shown(heading)}")


def is_name(cell: str) -> bool:
    """Whether the cell is written as only a sieve's name is."""
    text = _spelt_out(cell)
    inches = _BY_INCHES.fullmatch(text)
    return bool(
        _BY_NUMBER.fullmatch(text) or (inches and (inches[2] or inches[4] in ('"', "″", "”")))
    )


def is_size(cell: str, sheet: Sheet) -> bool:
    return any(
        is_name(part) or _BY_INCHES.fullmatch(part) or sheet.number(split_unit(part)[0]) is not None
        for part in _parts(cell)
    )


def size_in(cell: str, sheet: Sheet, unit: str | None, *, named: bool) -> tuple[float, str]:
    """Millimetres, and the unit that the cell is in, which is "" if nothing says.

    Among `named` sieves, a bare number is a sieve's, and inches are nominal.
    """
    parts = _parts(cell)
    for part in parts:  # as in "No. 4 (4.75 mm)", where the length is the surer half
        digits, own = split_unit(part)
        value = sheet.number(digits)
        if value is not None and own in _UNITS and not (named and _UNITS[own] == 25.4):
            return value * _UNITS[own], own
    digits, own = split_unit(parts[-1])
    value = sheet.number(digits)
    if value is not None and unit and not own:
        return value * _UNITS[unit], unit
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
        raise _unknown_unit(own, f"the size {shown(cell)}")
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


def _unknown_unit(unit: str, place: str) -> ParticlesError:
    return ParticlesError(
        f"the unit {shown(unit.strip())} in {place} is not understood; write mm, um, cm, m or in"
    )
