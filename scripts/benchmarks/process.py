"""The whole process, from start to exit."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.timing import PARTICLES, Row, duration, race, run, within


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        generate = [*PARTICLES, "generate", "-o", str(Path(folder, "rock.ply"))]
        for work, command, imports, target in (
            ("generate -o rock.ply", generate, "import numba, scipy.fft", 2),
            ("--help", [*PARTICLES, "--help"], "import numpy", 3),
        ):
            ours, bare = race(partial(run, command), partial(run, [sys.executable, "-c", imports]))
            yield within(f"`particles {work}`", ours, f"`{imports}`", bare, target)
        start, empty_cache = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": folder}
        first = subprocess.run(
            generate, env=empty_cache, capture_output=True, text=True, check=True
        )
        seconds, noticed = time.perf_counter() - start, "Compiling" in first.stderr
    result = "with a notice" if noticed else "with no notice"
    yield Row(
        "First run, with compiling",
        duration(seconds),
        "",
        result,
        "under 15 s",
        seconds < 15 and noticed,
    )
