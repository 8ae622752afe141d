"""Reading lines of numbers, fast, from a block of text."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from particles.errors import ParticlesError, shown
from particles.runtime.arrays import Array, Floats, Integers
from particles.runtime.jit import borrowing_kernel, helper, kernel

NUMBERS, OTHER = -1, -2
"""The kinds of a line that starts with a number, and with a word that is no keyword."""
SPOILT, UNPAIRED = 1, 2
"""Flags: a word that is no number follows the numbers; a number is not written as `a/a`."""

_POWERS = np.array([float(f"1e{power}") for power in range(309)])
_NEWLINE, _SPACE, _HASH, _SLASH, _ZERO, _MINUS, _PLUS, _POINT, _COMMA = b"\n #/0-+.,"
_E, _D, _LOWER_CASE = ord("e"), ord("d"), 32
_NAN, _INF = (int.from_bytes(word, "little") for word in (b"nan", b"inf"))
_KIND, _FIRST, _COUNT, _FLAGS, _OFFSET = range(5)


@dataclass(frozen=True, eq=False)
class Lines:
    """Lines that are not blank, each with the numbers that lead it or follow its keyword.

    A comma is a decimal comma, `#` starts a comment, and `3/1/2` counts as 3.
    """

    text: bytes
    table: Integers
    values: Floats

    @staticmethod
    def of(text: bytes, keywords: Sequence[bytes] = ()) -> "Lines":
        """A line's kind is the index of its keyword, which is matched in any case."""
        codes = np.array([int.from_bytes(word[:8], "little") for word in keywords], np.uint64)
        letters = np.frombuffer(text + b"\n   ", np.uint8)
        # Room for the worst case costs nothing until it is touched.
        table, values = np.empty((len(text) // 2 + 1, 5), np.int32), np.empty(len(text) // 2 + 1)
        rows, count = _scan(letters, len(text), codes, table, values)
        return Lines(text, table[:rows], values[:count])

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, chosen: slice | Array) -> "Lines":
        return Lines(self.text, self.table[chosen], self.values)

    @property
    def kinds(self) -> Integers:
        return self.table[:, _KIND]

    @property
    def counts(self) -> Integers:
        return self.table[:, _COUNT]

    @property
    def flags(self) -> Integers:
        return self.table[:, _FLAGS]

    @property
    def offsets(self) -> Integers:
        """Where each line starts in the text."""
        return self.table[:, _OFFSET]

    def of_kind(self, kind: int) -> "Lines":
        return Lines(self.text, np.compress(self.kinds == kind, self.table, axis=0), self.values)

    def line(self, index: int) -> str:
        start = self.table[index, _OFFSET]
        return self.text[start : start + 300].partition(b"\n")[0].decode("latin-1").strip()

    def require(self, valid: Array, what: str, before: int, fault: str) -> None:
        """Refuse the first line that is not valid. `before` of its kind came in earlier blocks."""
        if not valid.all():
            at = int(np.argmin(valid))
            raise ParticlesError(f"{what} {before + at + 1} {fault}: {shown(self.line(at))}")

    def columns(self, count: int, what: str, before: int = 0) -> Floats:
        """The first `count` numbers of each line."""
        self.require(self.counts >= count, what, before, f"should have {count} numbers")
        return self.runs(0, count).reshape(-1, count)

    def runs(self, skipped: Integers | int, sizes: Integers | int) -> Floats:
        """`sizes` numbers of each line after its first `skipped`, which it must have, in a row."""
        firsts = (self.table[:, _FIRST] + skipped).astype(np.int64)
        lengths = np.broadcast_to(sizes, len(firsts)).astype(np.int64)
        gathered = np.empty(lengths.sum())
        _gather(self.values, firsts, lengths, gathered)
        return gathered


@kernel
def _gather(values: Floats, firsts: Integers, lengths: Integers, gathered: Floats) -> None:
    at = 0
    for row in range(len(firsts)):
        for step in range(lengths[row]):
            gathered[at + step] = values[firsts[row] + step]
        at += lengths[row]


@helper
def _letter(text: Array, at: int) -> int:
    return np.int64(text[np.uint64(at)])  # type: ignore[return-value]


@helper
def _ends_word(letter: int) -> bool:
    return letter <= _SPACE or letter == _HASH


@helper
def _word(text: Array, at: int) -> tuple[np.uint64, int]:
    """A code for the first eight letters of a word, in lower case, and where the word ends."""
    code, start = np.uint64(0), at
    while not _ends_word(_letter(text, at)):
        if at - start < 8:
            code |= np.uint64(_letter(text, at) | _LOWER_CASE) << np.uint64(8 * (at - start))
        at += 1
    return code, at


@helper
def _digits(text: Array, at: int, whole: int) -> tuple[int, int, int]:
    """Append digits to `whole` while it has room. Returns it, how many did fit, and the end."""
    kept = 0
    while 0 <= _letter(text, at) - _ZERO <= 9:
        if whole < 10**17:
            whole, kept = 10 * whole + _letter(text, at) - _ZERO, kept + 1
        at += 1
    return whole, kept, at


@helper
def _sign(text: Array, at: int) -> tuple[int, int]:
    letter = _letter(text, at)
    if letter == _MINUS:
        return -1, at + 1
    return 1, at + 1 if letter == _PLUS else at


@helper
def number_at(text: Array, start: int) -> tuple[float, int]:
    """The number that starts here, and its end, which is `start` if there is none."""
    sign, first = _sign(text, start)
    whole, kept, at = _digits(text, first, 0)
    seen, power = at - first, at - first - kept
    if _letter(text, at) == _POINT or _letter(text, at) == _COMMA:
        whole, kept, end = _digits(text, at + 1, whole)
        seen, power, at = seen + end - at - 1, power - kept, end
    if not seen:
        code, end = _word(text, first)
        if code in (_NAN, _INF):
            return np.nan if code == _NAN else sign * np.inf, end
        return 0.0, start
    mark = _letter(text, at) | _LOWER_CASE
    if mark in (_E, _D):  # Fortran writes 1.5D+02
        direction, first = _sign(text, at + 1)
        exponent, _, at = _digits(text, first, 0)
        if at == first:
            return 0.0, start
        power += direction * exponent
    scale = _POWERS[abs(power)] if abs(power) < len(_POWERS) else np.inf
    return sign * (whole / scale if power < 0 or not whole else whole * scale), at


@helper
def _skip_spaces(text: Array, at: int) -> int:
    while _letter(text, at) <= _SPACE and _letter(text, at) != _NEWLINE:
        at += 1
    return at


@borrowing_kernel
def _scan(
    text: Array, size: int, keywords: Array, table: Integers, values: Floats
) -> tuple[int, int]:
    rows = count = at = 0
    while at < size:
        offset = at = _skip_spaces(text, at)
        kind, first, flags = NUMBERS, count, 0
        while not _ends_word(_letter(text, at)):
            value, end = number_at(text, at)
            paired = False
            if end > at and _letter(text, end) == _SLASH:
                second, _, after = _digits(text, end + 1, 0)
                paired, end = second == value, _word(text, after)[1]
            if end > at and _ends_word(_letter(text, end)):
                values[count] = value
                count += 1
                flags |= 0 if paired else UNPAIRED
            elif at == offset:
                code, end = _word(text, at)
                kind = OTHER
                for index in range(len(keywords)):
                    kind = index if keywords[index] == code else kind
                if kind == OTHER:
                    at = end
                    break
            else:
                flags |= SPOILT
                break
            at = _skip_spaces(text, end)
        if at > offset:
            table[rows, _KIND], table[rows, _FIRST] = kind, first
            table[rows, _COUNT], table[rows, _FLAGS] = count - first, flags
            table[rows, _OFFSET] = offset
            rows += 1
        while _letter(text, at) != _NEWLINE:
            at += 1
        at += 1
    return rows, count


class LineReader:
    """Hands out a file's lines by number, whatever blocks they lie in."""

    def __init__(self, blocks: Iterable[bytes]) -> None:
        self._blocks, self._left = iter(blocks), Lines.of(b"")

    def take(self, count: int) -> Iterator[tuple[int, Lines]]:
        """Up to `count` lines in parts, each with the number of those before it."""
        done = 0
        while done < count and self.has_more():
            part, self._left = self._left[: count - done], self._left[count - done :]
            yield done, part
            done += len(part)

    def has_more(self) -> bool:
        while not len(self._left):
            if (block := next(self._blocks, None)) is None:
                return False
            self._left = Lines.of(block)
        return True
