"""Taking the long runs of vertices and triangles out of 3MF's XML, before its parser sees them.

A parser that calls Python for each element is slow. So a kernel reads the elements that are written
plainly, and leaves one element for each run. All else stays, even a comment around a run.
"""

import secrets

import numpy as np

from particles.files.lines import number_at
from particles.runtime.arrays import Array, Floats, Integers
from particles.runtime.jit import borrowing_kernel, helper

VERTEX, TRIANGLE = range(2)
_TAGS = tuple(np.frombuffer(tag, np.uint8) for tag in (b"<vertex", b"<triangle"))
_OPEN, _CLOSE, _SLASH, _EQUALS, _QUOTE, _SPACE, _COMMA, _X, _V, _ONE = b'<>/=" ,xv1'
_SHORTEST = len('<vertex x="0" y="0" z="0"/>')


class Runs:
    def __init__(self) -> None:
        self.tag = f"run{secrets.token_hex(8)}"  # no file has an element of this name
        self._found: list[tuple[int, Floats]] = []

    def without(self, block: bytes) -> bytes:
        """The block may start and end anywhere."""
        room = len(block) // _SHORTEST + 1
        table, values = np.empty((room, 5), np.int64), np.empty((room, 3))
        count = _scan(np.frombuffer(block + bytes(16), np.uint8), len(block), table, values)
        pieces, done = [], 0
        for kind, start, end, first, last in table[:count].tolist():
            pieces += [block[done:start], f'<{self.tag} n="{len(self._found)}"/>'.encode()]
            self._found.append((kind, values[first:last].copy()))
            done = end
        return b"".join([*pieces, block[done:]])

    def take(self, attributes: dict[str, str]) -> tuple[int, Floats]:
        """The kind and the rows of the run that an element stands for."""
        number = int(attributes["n"])
        run, self._found[number] = self._found[number], (VERTEX, np.empty((0, 3)))
        return run


@helper
def _starts_with(text: Array, at: int, word: Array) -> bool:
    for k in range(len(word)):
        if text[at + k] != word[k]:
            return False
    return bool(0 < text[at + len(word)] <= _SPACE)


@helper
def _after_spaces(text: Array, at: int) -> int:
    while 0 < text[at] <= _SPACE:
        at += 1
    return at


@helper
def _element(text: Array, at: int, kind: int, values: Floats, row: int) -> int:
    """Read the attributes from `at`. Returns the element's end, or -1 if it is not plain."""
    seen = 0
    while True:
        name = at = _after_spaces(text, at)
        if text[at] == _SLASH:
            return at + 2 if text[at + 1] == _CLOSE and seen == 7 else -1
        while text[at] > _EQUALS or _ONE - 1 <= text[at] < _OPEN:
            at += 1
        if text[at] != _EQUALS or text[at + 1] != _QUOTE:
            return -1
        column = int(text[at - 1]) - (_X if kind == VERTEX else _ONE)
        wanted = 0 <= column < 3 and at - name == 1 + kind and (kind == VERTEX or text[name] == _V)
        start = at = at + 2
        while text[at] != _QUOTE:
            if text[at] == 0 or text[at] == _OPEN or text[at] == _COMMA:
                return -1
            at += 1
        if wanted:
            value, end = number_at(text, start)
            is_index = 0 <= value < 2**31 and value == int(value)
            if (
                end != at
                or at == start
                or seen >> column & 1
                or (kind == TRIANGLE and not is_index)
            ):
                return -1
            values[row, column] = value
            seen |= 1 << column
        at += 1


@borrowing_kernel
def _scan(text: Array, size: int, table: Integers, values: Floats) -> int:
    """Each row of the table is a run: its kind, its span in the text, and its span of values."""
    runs = rows = at = 0
    while at < size:
        end = kind = -1
        if text[at] == _OPEN:
            kind = VERTEX if text[at + 1] == _V else TRIANGLE
            if _starts_with(text, at, _TAGS[kind]):
                end = _element(text, at + len(_TAGS[kind]), kind, values, rows)
        if end < 0:
            at += 1
            continue
        if not (runs and table[runs - 1, 0] == kind and table[runs - 1, 2] == at):
            table[runs, 0], table[runs, 1], table[runs, 3] = kind, at, rows
            runs += 1
        rows += 1
        at = _after_spaces(text, end)
        table[runs - 1, 2], table[runs - 1, 4] = at, rows
    return runs
