"""Things that a machine may lack: outside tools, and real scans."""

import importlib.util
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def missing(what):
    """Skip the test, or fail it where the tools are all meant to be installed."""
    if os.environ.get("PARTICLES_REQUIRE_TOOLS"):
        pytest.fail(f"{what} is not installed")
    pytest.skip(f"{what} is not installed")


def program(name):
    folders = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    return shutil.which(name, path=folders) or missing(name)


def installed(name):
    return importlib.util.find_spec(name) or missing(name)


def module(name):
    installed(name.partition(".")[0])
    return importlib.import_module(name)


def scan(name):
    """A public scan from the folder that PARTICLES_SCANS names. They are not in the repository."""
    path = Path(os.environ.get("PARTICLES_SCANS", ROOT.parent / "shared" / "data"), name)
    if not path.exists():
        pytest.skip(f"the scan {name} is not here; set PARTICLES_SCANS")
    return path


def blender():
    """A Python that has bpy. It needs an older NumPy, so it lives in a venv of its own."""
    python = ROOT / ".venv-blender" / "bin" / "python"
    return python if python.exists() else missing("bpy (make blender)")


def run(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout


def node_package(name):
    folder = ROOT / "tests" / "consumers" / "web" / "node_modules" / name
    return folder if folder.exists() else missing(f"npm's {name} (make tools)")


def gltf_faults(*paths):
    return run(program("node"), node_package("gltf-validator").parents[1] / "validate.js", *paths)


@contextmanager
def browser_page(**options):
    """A page in the system's Chromium."""
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with module("playwright.sync_api").sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program("chromium"), args=quiet)
        yield browser.new_page(**options)
        browser.close()
