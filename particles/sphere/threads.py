"""Independent tasks spread over threads, and word of their progress."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from particles.errors import integer

MAX_THREADS = 1024

_Task = TypeVar("_Task")
Watcher = Callable[[str, int, int], None]
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watching(watcher: Watcher | None) -> Iterator[None]:
    """Within the block, call `watcher(label, done, total)` as this thread's work advances."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def report(label: str, done: int, total: int) -> None:
    if watcher := _watcher.get():
        watcher(label, done, total)


def thread_count(threads: int | None) -> int:
    """The number asked for, or else that of the cores which this process may use."""
    if threads is not None:
        return integer("threads", threads, 1, MAX_THREADS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def spans(count: int, size: int) -> list[slice]:
    """Cut `range(count)` into slices of at most `size`."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def run(
    work: Callable[[_Task], object], tasks: Sequence[_Task], threads: int | None, label: str = ""
) -> None:
    """Call `work` on each task. The calling thread takes part, and no thread outlives the call.

    How the work is cut into tasks never depends on `threads`, so neither does the result.
    """
    if len(tasks) == 1:
        work(tasks[0])
        return
    pending = enumerate(tasks)
    lock = threading.Lock()
    failures: list[BaseException] = []

    def take() -> tuple[int, _Task] | None:
        with lock:
            return None if failures else next(pending, None)

    def drain(taken: tuple[int, _Task] | None = None) -> None:
        try:
            while taken := taken or take():
                if label:
                    report(label, taken[0], len(tasks))
                work(taken[1])
                taken = None
        except BaseException as failure:  # Ctrl-C too: the other threads must stop
            failures.append(failure)

    extra = min(thread_count(threads), len(tasks)) - 1
    workers = [threading.Thread(target=drain) for _ in range(extra)]
    first = take()  # the caller's, so that its own progress is seen
    for worker in workers:
        worker.start()
    drain(first)
    for worker in workers:
        worker.join()
    if failures:
        raise failures[0]
    if label:
        report(label, len(tasks), len(tasks))
