"""Timing, and the rows of the table."""

import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from particles.runtime.threads import thread_count

THREADS = thread_count(None)
PARTICLES = [sys.executable, "-m", "particles"]


@dataclass(frozen=True)
class Row:
    work: str
    ours: str
    peer: str = ""
    result: str = ""
    bar: tuple[str, float] | None = None
    """Its label in the chart, and how many times as fast we are."""

    def __str__(self) -> str:
        return f"| {self.work} | {self.ours} | {self.peer} | {self.result} |"


def duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def faster(work: str, ours: float, name: str, peer: float, chart: str = "") -> Row:
    ratio = peer / ours
    result = f"{ratio:.2f}× as fast" if ratio < 100 else f"{ratio:.0f}× as fast"
    result = f"**{result}**" if ratio < 1 else result
    bar = (chart, ratio) if chart else None
    return Row(work, duration(ours), f"{name}: {duration(peer)}", result, bar)


def within(work: str, ours: float, name: str, peer: float) -> Row:
    """For a yardstick that does less than we do."""
    return Row(work, duration(ours), f"{name}: {duration(peer)}", f"{ours / peer:.2f}× as long")


def memory(work: str, ours: float, name: str, other: float) -> Row:
    return Row(work, f"{ours:,.0f} MB", f"{name}: {other:,.0f} MB", f"{ours / other:.2f}× as much")


def race(
    *jobs: Callable[[], object],
    rounds: int = 9,
    warm: bool = True,
    tidy: Callable[[], object] = tuple,
) -> list[float]:
    """The best time of each job. They take turns, so that a busy moment hits all alike."""
    best = [float("inf")] * len(jobs)
    for job in jobs if warm else ():
        tidy()
        job()
    for _ in range(rounds):
        for index, job in enumerate(jobs):
            tidy()
            time.sleep(0.02)  # lets the last job's spinning threads fall asleep
            start = time.perf_counter()
            job()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def run(command: Sequence[object], **options: object) -> str:
    words = [str(word) for word in command]
    return subprocess.run(words, check=True, capture_output=True, text=True, **options).stdout


def time_and_memory(command: Sequence[object]) -> tuple[float, float]:
    """Seconds, and the peak resident megabytes of the command's largest process (Linux)."""
    # A child inherits its parent's peak, so a small process in between starts it.
    launcher = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    seconds, kilobytes = map(float, run([sys.executable, "-c", launcher, *command]).split())
    return seconds, kilobytes * 1024 / 1e6
