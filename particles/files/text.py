"""Reading users' files, however they were saved."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from particles.errors import ParticlesError
from particles.files.atomic import PathLike

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Check that there is a file to read, and put its name before any error in the block."""
    try:
        if not Path(path).is_file():
            raise ParticlesError("it is not a file" if Path(path).exists() else "no such file")
        if not Path(path).stat().st_size:
            raise ParticlesError("the file is empty")
        with np.errstate(all="ignore"):  # any bits may turn up, and the result is checked
            yield
    except ParticlesError as error:
        raise ParticlesError(f"{path}: {error}") from error.__cause__
    except OSError as error:
        raise ParticlesError(f"{path}: {error.strerror or error}") from error


def wide_encoding(raw: bytes) -> str | None:
    """The name of the encoding, if the bytes are UTF-16 or UTF-32 text."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    start = raw[:8]
    for encoding, zeros, letters in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if len(start) == 8 and not any(start[zeros::2]) and all(start[letters::2]):
            return encoding
    return None


def plain(raw: bytes) -> bytes:
    """Text with one byte for each ASCII character, no byte-order mark, and LF line ends."""
    if encoding := wide_encoding(raw):
        raw = raw.decode(encoding, "replace").encode()
    raw = raw.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")
    return raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in raw else raw


def read_text(path: PathLike, limit: int) -> str:
    """A text file of at most `limit` bytes. What is not Unicode is taken as Windows-1252."""
    if Path(path).stat().st_size > limit:
        raise ParticlesError(f"the file is over the limit of {limit // 10**6} MB")
    raw = plain(Path(path).read_bytes())
    try:
        text = raw.decode()
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")
    if "\0" in text:
        raise ParticlesError("it is not a text file")
    return text.replace("\xa0", " ").replace("\u200b", "").replace("\ufeff", "")
