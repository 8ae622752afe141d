"""Reading a file with a native library, where a damaged one cannot harm the caller."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from particles.errors import ParticlesError
from particles.runtime import child

_T = TypeVar("_T")
_BASE_BYTES, _BASE_SECONDS, _BYTES_A_SECOND, _MOST_SECONDS = 2**30, 60, 10**7, 3600


def read(reader: Callable[[Path], _T], path: Path, memory: int) -> _T:
    """`reader(path)`, with about as many bytes of `memory` as a sound file could need."""
    seconds = min(_BASE_SECONDS + memory / _BYTES_A_SECOND, _MOST_SECONDS)
    try:
        result: _T = child.call(
            _read, reader, path.absolute(), memory=_BASE_BYTES + memory, seconds=seconds, reuse=True
        )
    except child.Crashed:
        raise ParticlesError("its reader gave up: it is truncated or damaged") from None
    return result


def _read(reader: Callable[[Path], _T], path: Path) -> _T:
    try:
        return reader(path)
    except (ParticlesError, ImportError, OSError):
        raise
    except Exception as error:
        raise ParticlesError(f"it is truncated or damaged ({str(error)[:150]!r})") from None
