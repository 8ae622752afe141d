"""Loading and measuring a mesh, with its map, against trimesh just loading it."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import trimesh

import particles
from benchmarks.timing import Row, duration, race, within
from particles.measure.describe import description, mapped
from particles.measure.survey import Survey


def _measure(path: Path) -> None:
    """What `particles measure --map` does."""
    survey = Survey(particles.load(path))
    description(survey)
    mapped(survey, 15).save(path.with_name("map.ply"))


def rows() -> Iterator[Row]:
    times = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rock.ply")
        for level in (7, 8, 9):
            particles.Recipe.load("rock", seed=1, grid=f"icosphere:{level}").mesh().save(path)
            times[level] = race(partial(_measure, path), partial(trimesh.load, path), rounds=2)
    yield within("Measuring icosphere:8, with its map", times[8][0], "`trimesh.load`", times[8][1])
    growth = (times[9][0] / times[7][0]) ** 0.5
    each = ", ".join(duration(ours) for ours, _ in times.values())
    result = f"{growth:.1f}× for 4× the vertices"
    yield Row("Measuring icosphere:7, 8 and 9", each, "", result)
