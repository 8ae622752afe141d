"""Finding out whether VTK can draw here. Without OpenGL it crashes, so a child process tries."""

import subprocess
import sys
from functools import cache

from particles.errors import ParticlesError

_TRIAL = """
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.Render()
print(window.GetClassName() if window.SupportsOpenGL() else "")
"""
_NO_CORE_DUMP = "import resource; resource.setrlimit(resource.RLIMIT_CORE, (0, 0))"


@cache
def _window_class() -> str:
    trial = _TRIAL if sys.platform == "win32" else _NO_CORE_DUMP + _TRIAL
    try:
        done = subprocess.run([sys.executable, "-c", trial], capture_output=True, timeout=120)
    except subprocess.TimeoutExpired:
        return ""
    return "" if done.returncode else done.stdout.decode().strip()


def require_opengl(*, window: bool = False) -> None:
    found = _window_class()
    if not found:
        raise ParticlesError(
            "drawing in 3D needs OpenGL, and none works here; on Debian or Ubuntu, run "
            "'apt install libegl1 libgl1-mesa-dri' (or libosmesa6), and elsewhere install Mesa or "
            "a graphics driver"
        )
    if window and ("EGL" in found or "OSOpenGL" in found):
        raise ParticlesError(
            "there is no display to open a window on; use 'particles render' to write a picture"
        )
