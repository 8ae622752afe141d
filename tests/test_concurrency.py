import multiprocessing
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import particles
from particles.runtime.threads import run

GRID = particles.icosphere(6)
PARTICLES = [particles.preset("rock").sample(seed) for seed in range(6)]


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_processes_started_after_threaded_work_agree(method):
    expected = [particle.radii(GRID, threads=2) for particle in PARTICLES]
    with ProcessPoolExecutor(2, multiprocessing.get_context(method)) as pool:
        futures = [pool.submit(particle.radii, GRID, threads=2) for particle in PARTICLES]
        np.testing.assert_array_equal([future.result(120) for future in futures], expected)


def test_threads_that_share_a_new_grid_and_one_file_agree(tmp_path):
    def work(particle, grid):
        mesh = particle.mesh(grid)
        mesh.save(tmp_path / "shared.ply")
        return (
            mesh.volume,
            particles.describe(mesh).dimension,
            particles.clump(mesh, spheres=3).overlap,
        )

    with ThreadPoolExecutor(6) as pool:
        found = list(pool.map(work, PARTICLES, [particles.icosphere(6)] * 6))
    assert particles.load(tmp_path / "shared.ply").volume in [
        pytest.approx(each[0]) for each in found
    ]
    assert found == [work(particle, GRID) for particle in PARTICLES]


def test_results_are_consumed_in_order():
    seen = []
    run(lambda task: time.sleep(0.003 * (task % 3)) or task, range(40), 4, then=seen.append)
    assert seen == list(range(40))


@pytest.mark.parametrize("failure", [ValueError, KeyboardInterrupt])
def test_a_failure_stops_every_thread(failure):
    def work(task):
        if task == 5:
            raise failure
        return task

    seen, before = [], threading.active_count()
    with pytest.raises(failure):
        run(work, range(1000), 4, then=seen.append)
    assert seen == list(range(len(seen))) and len(seen) <= 5 and threading.active_count() == before
