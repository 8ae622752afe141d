"""Holding a mesh file to what its header claims, and to the limits."""

from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from particles.errors import ParticlesError, warn
from particles.files.lines import LineReader, Lines
from particles.files.text import plain_blocks
from particles.sphere.limits import MAX_VERTICES

_LIMITS = {"vertices": MAX_VERTICES, "faces": 2 * MAX_VERTICES}


def check_count(what: str, count: int, least_bytes: int, available: int) -> None:
    """Refuse a header's claim before any memory is set aside for it."""
    if count < 0 or count * least_bytes > available:
        raise _truncated(what, count)
    check_limit(what, count)


def check_limit(what: str, count: int) -> None:
    if count > _LIMITS.get(what, count):
        raise ParticlesError(f"{count:,} {what} are over the limit of {_LIMITS[what]:,}")


def check_lines(path: Path, marks: dict[str, tuple[bytes, int]]) -> None:
    """For a format with no header: count the marks of vertices or faces, each of which takes at
    least so many bytes, if the file is large enough to pass a limit."""
    size = path.stat().st_size
    counts = {what: 0 for what, (_, least) in marks.items() if size > least * _LIMITS[what]}
    for block in plain_blocks(path) if counts else ():
        text = b"\n" + block.lower()
        for what in counts:
            counts[what] += text.count(marks[what][0])
            if counts[what] > _LIMITS[what]:
                raise ParticlesError(f"its {what} are over the limit of {_LIMITS[what]:,}")


def claimed_lines(reader: LineReader, what: str, count: int) -> Iterator[tuple[int, Lines]]:
    """Exactly `count` lines, in the parts that the reader gives."""
    if count and not reader.has_more():
        raise _truncated(what, count)
    for before, lines in reader.take(count):
        if before + len(lines) < count and not reader.has_more():
            raise _truncated(what, count)
        yield before, lines


def check_no_more_lines(reader: LineReader) -> None:
    if any(lines.counts.any() for _, lines in reader.take(100)):
        warn_of_more()


def check_no_more_bytes(file: BinaryIO, least_bytes: int) -> None:
    """Warn if what follows the counted rows is no mere padding, and could be one more."""
    if len(file.read(2**20).strip(b"\0\x1a \t\r\n")) >= least_bytes:
        warn_of_more()


def warn_of_more() -> None:
    warn("it holds more than its header counts, and the rest was not read")


def _truncated(what: str, count: int) -> ParticlesError:
    return ParticlesError(
        f"the header claims {count:,} {what}, more than the file holds: it is truncated"
    )
