import math
import os
import signal
import sys

import pytest

import particles
from outside import installed, run
from particles import ParticlesError, ParticlesWarning
from particles.errors import warn
from particles.render import opengl as probe
from particles.runtime import child


def test_results_errors_and_warnings_come_back():
    assert child.call(os.getpid) != os.getpid()
    with pytest.raises(ValueError, match=r"domain|negative"):
        child.call(math.sqrt, -1, reuse=True)
    with pytest.warns(ParticlesWarning, match="from afar"):
        child.call(warn, "from afar", reuse=True)
    with pytest.raises(child.Crashed):
        child.call(os.abort)


def test_the_child_has_the_callers_path(tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("def answer(): return 42")
    monkeypatch.syspath_prepend(tmp_path)
    assert child.call(__import__("only_here").answer) == 42


@pytest.mark.skipif(sys.platform == "win32", reason="needs a program that only fails")
@pytest.mark.parametrize("python", ["/no/such/python", "false"])
def test_a_child_that_cannot_start_is_not_blamed_on_the_input(python, rock, tmp_path, monkeypatch):
    rock.save(tmp_path / "a.vtp")
    child._stop_idle()
    monkeypatch.setattr(sys, "executable", python)
    for work in (lambda: particles.load(tmp_path / "a.vtp"), probe._window_class.__wrapped__):
        with pytest.raises(ParticlesError, match="second Python process") as refusal:
            work()
        assert "damaged" not in str(refusal.value)


@pytest.mark.skipif(not hasattr(signal, "SIGPIPE"), reason="there is no such signal here")
def test_a_broken_pipe_after_gmsh_is_still_an_exception(tmp_path):
    installed("gmsh")
    code = """
import os, particles
particles.save_solid(particles.Model().sample(0).mesh("icosphere:1"), "a.inp")
reader, writer = os.pipe()
os.close(reader)
try:
    os.write(writer, b"x")
except BrokenPipeError:
    print("alive")
"""
    assert run(sys.executable, "-c", code, cwd=tmp_path) == "alive\n"
