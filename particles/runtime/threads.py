"""Independent tasks spread over threads, and word of their progress."""

import math
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from particles.errors import integer

MAX_THREADS = 1024
_TICK_SECONDS = 0.25

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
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


@contextmanager
def ticking(label: str, seconds: float) -> Iterator[None]:
    """Report progress by the clock, for work that can give none and should take about so long."""
    watcher = _watcher.get()
    has_ended = threading.Event()
    start = time.monotonic()

    def tick() -> None:
        while watcher and not has_ended.wait(_TICK_SECONDS):
            # It nears the end without reaching it, however late the work is.
            watcher(label, int(99 * math.tanh((time.monotonic() - start) / seconds)), 100)

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield
    finally:
        has_ended.set()
        ticker.join()
    report(label, 1, 1)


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
    work: Callable[[_Task], _Result],
    tasks: Sequence[_Task],
    threads: int | None,
    label: str = "",
    *,
    then: Callable[[_Result], object] | None = None,
) -> None:
    """Call `work` on each task, and `then` on the results, one at a time and in order.

    The calling thread takes part, and no thread outlives the call. How work is cut into tasks
    never depends on `threads`, so neither does the result.
    """
    if len(tasks) == 1:
        result = work(tasks[0])
        if then:
            then(result)
        return
    pending, turn = enumerate(tasks), threading.Condition()
    failures: list[BaseException] = []
    finished = 0

    def take() -> tuple[int, _Task] | None:
        with turn:
            return None if failures else next(pending, None)

    def do(index: int, task: _Task) -> None:
        nonlocal finished
        if label:
            report(label, index, len(tasks))
        result = work(task)
        if then:
            with turn:
                turn.wait_for(lambda: finished == index or failures)
            if not failures:
                then(result)
            with turn:
                finished += 1
                turn.notify_all()

    def drain(others: Sequence[threading.Thread] = ()) -> None:
        try:
            taken = take()  # before the others start, so that the caller gets the first task
            for other in others:
                other.start()
            while taken:
                do(*taken)
                taken = take()
        except BaseException as failure:  # Ctrl-C too: the other threads must stop
            with turn:
                failures.append(failure)
                turn.notify_all()

    extra = min(thread_count(threads), len(tasks)) - 1
    workers = [threading.Thread(target=drain) for _ in range(extra)]
    drain(workers)
    for worker in workers:
        if worker.is_alive():
            worker.join()
    if failures:
        raise failures[0]
    if label:
        report(label, len(tasks), len(tasks))
