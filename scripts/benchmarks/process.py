"""The whole process, from start to exit."""

import os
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
        for work, command, imports in (
            ("generate -o rock.ply", generate, "import numba, scipy.fft"),
            ("--help", [*PARTICLES, "--help"], "import numpy"),
        ):
            ours, bare = race(partial(run, command), partial(run, [sys.executable, "-c", imports]))
            yield within(f"`particles {work}`", ours, f"`{imports}`", bare)
        start, empty_cache = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": folder}
        run(generate, env=empty_cache)
        seconds = time.perf_counter() - start
    yield Row("The first run, with compiling", duration(seconds))
