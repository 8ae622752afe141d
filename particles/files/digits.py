"""Writing tables of numbers as text, fast."""

import re

import numpy as np

from particles.runtime.arrays import Array, Floats, Integers
from particles.runtime.jit import helper, kernel

SINGLE_DIGITS = 9  # enough to restore any float32
DOUBLE_DIGITS = 15

_POWERS = np.array([float(f"1e{power}") for power in range(-300, 301)])
_WHOLE_POWERS = 10 ** np.arange(19, dtype=np.uint64)
_PAIRS = np.frombuffer("".join(f"{pair:02}" for pair in range(100)).encode(), np.uint8)
_ZERO, _MINUS, _PLUS, _POINT, _E = b"0-+.e"
_NAN, _INFINITY = tuple(b"nan"), tuple(b"inf")


def format_rows(template: str, rows: Array, digits: int = SINGLE_DIGITS) -> Array:
    """The bytes of `template` for each row, with `{k}` replaced by column k as in `%.9g`."""
    pieces = re.split(r"\{(\d+)\}", template)
    literals, columns = pieces[::2], np.array(pieces[1::2], np.int64)
    ends = np.cumsum([0, *map(len, literals)])
    text = np.empty(len(rows) * (ends[-1] + len(columns) * (digits + 8)), np.uint8)
    table = np.array(rows, np.float64, order="C")
    glue = np.frombuffer("".join(literals).encode("ascii"), np.uint8)
    return text[: _format_rows(table, columns, glue, ends, digits, text)]


@helper
def _put_digits(text: Array, at: np.uint64, value: np.uint64, count: np.uint64) -> np.uint64:
    one, two, hundred = np.uint64(1), np.uint64(2), np.uint64(100)
    left = count
    while left >= two:
        pair = two * (value % hundred)
        value //= hundred
        left -= two
        text[at + left], text[at + left + one] = _PAIRS[pair], _PAIRS[pair + one]
    if left:
        text[at] = _ZERO + value
    return at + count


@kernel
def _format_rows(
    table: Floats, columns: Integers, glue: Array, ends: Integers, digits: int, text: Array
) -> int:
    unsigned, one = np.uint64, np.uint64(1)
    at = unsigned(0)
    for row in range(len(table)):
        for slot in range(len(columns) + 1):
            for letter in range(unsigned(ends[slot]), unsigned(ends[slot + 1])):
                text[at] = glue[letter]
                at += one
            if slot == len(columns):
                break
            value = table[row, unsigned(columns[slot])]
            text[at] = _MINUS
            at += unsigned(value < 0)
            size = abs(value)
            if not size < 1e280:
                for letter in range(3):
                    text[at] = _NAN[letter] if size != size else _INFINITY[letter]
                    at += one
                continue
            if size < 1e-280:
                text[at] = _ZERO
                at += one
                continue
            # The binary exponent gives the decimal one, or one less.
            exponent = ((np.float64(size).view(np.int64) >> 52) - 1023) * 78913 >> 18
            exponent += size >= _POWERS[unsigned(301 + exponent)]
            if 0 <= exponent < digits and size == np.int64(size):
                at = _put_digits(text, at, unsigned(np.int64(size)), unsigned(exponent + 1))
                continue
            whole = unsigned(np.int64(size * _POWERS[unsigned(299 + digits - exponent)] + 0.5))
            if whole >= _WHOLE_POWERS[digits]:
                whole, exponent = _WHOLE_POWERS[digits - 1], exponent + 1
            fixed = -4 <= exponent < digits
            if fixed and exponent < 0:
                for letter in range(1 - exponent):
                    text[at] = _POINT if letter == 1 else _ZERO
                    at += one
                at = _put_digits(text, at, whole, unsigned(digits))
            else:
                start, before = at, unsigned(exponent + 1 if fixed else 1)
                at = _put_digits(text, at + one, whole, unsigned(digits))
                for letter in range(start, start + before):
                    text[letter] = text[letter + one]
                text[start + before] = _POINT
            while text[at - one] == _ZERO:
                at -= one
            at -= unsigned(text[at - one] == _POINT)
            if not fixed:
                text[at], text[at + one] = _E, _MINUS if exponent < 0 else _PLUS
                count = unsigned(2 if abs(exponent) < 100 else 3)
                at = _put_digits(text, at + unsigned(2), unsigned(abs(exponent)), count)
    return np.int64(at)  # type: ignore[return-value]
