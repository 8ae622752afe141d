"""Running a native reader in a second process, where a damaged file cannot harm the caller.

A worker is kept for the next file, and ends when its input closes.
"""

import atexit
import faulthandler
import os
import pickle
import subprocess
import sys
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from particles.errors import ParticlesError

_T = TypeVar("_T")
_BASE_BYTES, _BASE_SECONDS, _BYTES_A_SECOND = 2**30, 60, 10**7

# By the owner's process id, so that a fork does not talk to its parent's workers.
_idle: dict[int, list[Any]] = defaultdict(list)


def read(reader: Callable[[Path], _T], path: Path, memory: int) -> _T:
    """`reader(path)`, with about as many bytes of `memory` as a sound file could need."""
    idle = _idle[os.getpid()]
    try:
        worker, fresh = idle.pop(), False
    except IndexError:
        worker, fresh = _start(), True
    try:
        pickle.dump((reader, path.absolute(), memory), worker.stdin)
        worker.stdin.flush()
        result: _T | Exception = pickle.load(worker.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        _stop(worker)
        if fresh:
            raise ParticlesError("its reader gave up: it is truncated or damaged") from None
        return read(reader, path, memory)  # an earlier file, or a signal, may be to blame
    except BaseException:
        _stop(worker)
        raise
    idle.append(worker)
    if isinstance(result, Exception):
        raise result
    return result


def _start() -> Any:
    # Every thread's stack and buffers would count against the limit on memory.
    settings = {"OPENBLAS_NUM_THREADS": "1", "VTK_SMP_MAX_THREADS": "1"}
    code = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as m; m.serve()"
    return subprocess.Popen(
        [sys.executable, "-c", code, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | settings,
    )


def _stop(worker: Any) -> None:
    worker.kill()
    worker.wait()
    worker.stdout.close()
    with suppress(OSError):  # a request may be left in its buffer
        worker.stdin.close()


@atexit.register
def _stop_idle() -> None:
    for worker in _idle.pop(os.getpid(), ()):
        _stop(worker)


def serve() -> None:
    requests, answers = os.fdopen(0, "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not mix with the answers
    while requests.peek(1):
        reader, path, memory = pickle.load(requests)
        _limit_memory(_BASE_BYTES + memory)
        seconds = min(_BASE_SECONDS + memory / _BYTES_A_SECOND, 3600)
        faulthandler.dump_traceback_later(seconds, exit=True)
        pickle.dump(_outcome(reader, path), answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()
        faulthandler.cancel_dump_traceback_later()


def _outcome(reader: Callable[[Path], object], path: Path) -> object:
    try:
        return reader(path)
    except (ParticlesError, ImportError, OSError) as error:
        return error
    except Exception as error:
        return ParticlesError(f"it is truncated or damaged ({str(error)[:150]!r})")


def _limit_memory(size: int) -> None:
    with suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        most = resource.getrlimit(resource.RLIMIT_DATA)[1]
        resource.setrlimit(resource.RLIMIT_DATA, (size, most))
