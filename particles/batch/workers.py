"""Making particles here, in other processes or on a Dask cluster, and getting them back in order.

Processes on this machine write their own files. Dask's workers send theirs back, so a cluster needs
no shared disk. Only the caller adds to the manifest.
"""

import itertools
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from particles.batch.folder import write_files
from particles.batch.job import Job, Made
from particles.errors import ParticlesError, shown, warn

_TASK_SECONDS = 0.1
_TASK_BYTES = 8_000_000
_START_UP_SECONDS = 0.5  # less work than this is not worth starting a process for
_CONNECT_SECONDS = 15

Workers = Callable[[Job, Iterator[int], int], Iterator[Made]]
"""From a job, its indices, and their number."""


def workers(folder: Path, processes: int, scheduler: str | None) -> AbstractContextManager[Workers]:
    return _on_this_machine(processes, folder) if scheduler is None else _on_cluster(scheduler)


def _trials(job: Job, indices: Iterator[int]) -> Iterator[tuple[list[Made], float, int]]:
    """Particles made here, with the time for each, and how many like them should form a task."""
    size = 1
    for trial in itertools.count():
        # The first one loads the kernels, so only the second shows how long the others will take.
        if not (task := list(islice(indices, size if trial > 1 else 1))):
            return
        start = time.perf_counter()
        made = job.make_all(task)
        seconds = (time.perf_counter() - start) / len(task)
        size = max(
            1,
            int(min(_TASK_SECONDS / seconds, _TASK_BYTES / sum(map(len, made[0].files.values())))),
        )
        yield made, seconds, size


def _in_order(
    submit: Callable[[list[int]], Any], indices: Iterator[int], size: int, ahead: Callable[[], int]
) -> Iterator[Made]:
    """A bounded number of tasks is in flight, so memory does not grow with the count."""
    pending: deque[Any] = deque()
    while True:
        while len(pending) < ahead() and (task := list(islice(indices, size))):
            pending.append(submit(task))
        if not pending:
            return
        yield from pending.popleft().result()


def _make_and_write(job: Job, folder: Path, indices: list[int]) -> list[Made]:
    return [write_files(folder, made) for made in job.make_all(indices)]


def _pool(processes: int, lifeline: tuple[Any, Any]) -> Any:
    import loky

    reader, writer = lifeline
    # A fork starts at once, where a new interpreter takes a second; but it is safe only on Linux,
    # and only while no other thread could be holding a lock.
    if sys.platform == "linux" and threading.active_count() == 1:
        start = {"context": multiprocessing.get_context("fork"), "initargs": (reader, writer)}
    else:
        start = {"initargs": (reader,)}
    return loky.ProcessPoolExecutor(processes, initializer=_follow, **start)


@contextmanager
def _on_this_machine(processes: int, folder: Path) -> Iterator[Workers]:
    import loky

    pools, lifeline = [], multiprocessing.Pipe(duplex=False)

    def run(job: Job, indices: Iterator[int], count: int) -> Iterator[Made]:
        for trial, (made, seconds, size) in enumerate(_trials(job, indices)):
            yield from made
            count -= len(made)
            if processes > 1 and trial and seconds * count > _START_UP_SECONDS:
                pools.append(_pool(min(processes, count), lifeline))
                submit = partial(pools[0].submit, _make_and_write, job, folder)
                yield from _in_order(submit, indices, size, lambda: 3 * processes)
                return

    finished = False
    try:
        yield run
        finished = True
    except loky.BrokenProcessPool:
        raise ParticlesError(
            "a worker was killed, perhaps for want of memory; run the same command to resume, "
            "with fewer --threads"
        ) from None
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=not finished)
        for end in lifeline:
            end.close()


def _follow(lifeline: Any, inherited_end: Any = None) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it.

    Only the parent keeps the pipe's other end, so the system closes it however the parent dies.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if inherited_end:
        inherited_end.close()

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _on_cluster(address: str) -> Iterator[Workers]:
    try:
        import distributed
    except ImportError:
        raise ParticlesError(
            "a scheduler needs Dask, the extra 'cluster': pip install distributed"
        ) from None
    try:
        if not address.strip():  # Dask would start a cluster of its own
            raise ValueError("the address is empty")
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ParticlesError(
            f"cannot reach a Dask scheduler at {shown(address)}: {error}"
        ) from None

    def run(job: Job, indices: Iterator[int], count: int) -> Iterator[Made]:
        for trial, (made, _, size) in enumerate(_trials(job, indices)):
            yield from made
            if trial:
                if not client.nthreads():
                    warn(f"waiting for workers: start one with 'dask worker {address}'")
                yield from _in_order(
                    lambda task: client.submit(job.make_all, task, pure=False),
                    indices,
                    4 * size,
                    lambda: 2 * max(1, sum(client.nthreads().values())),
                )
                return

    try:
        yield run
    except (distributed.KilledWorker, distributed.CancelledError, ImportError, OSError) as error:
        raise ParticlesError(
            f"the cluster failed ({str(error)[:200]}); check that every worker has this version of "
            "particles, and run the same command to resume"
        ) from None
    finally:
        client.close()
