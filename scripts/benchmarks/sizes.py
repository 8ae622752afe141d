"""The whole command's time and memory, by the size of the grid."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import particles
from benchmarks.timing import PARTICLES, Row, duration, run, time_and_memory


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        command = [*PARTICLES, "generate", "--seed", 1, "-o", Path(folder, "rock.ply")]
        run(command)
        for level in range(6, 12):
            grid = particles.icosphere(level)
            Path(folder, "rock.ply").unlink()
            seconds, megabytes = time_and_memory([*command, "--grid", grid])
            work = f"`generate --grid {grid}`, {len(grid):,} vertices"
            yield Row(work, duration(seconds), "", f"{megabytes:,.0f} MB")
