"""The particle on the page, with its camera and lights."""

import threading
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from particles.formats.colours import Colouring
from particles.formats.glb import preview
from particles.mesh import Mesh
from particles.render.studio import CAMERA, LIGHTS, camera_axes

_DISTANCE, _VIEW = 5.2, 0.5  # for a particle in the unit ball; in radians
_BRIGHTNESS, _AMBIENT = 3.3, 0.35
_OVERLAP_SECONDS = 0.12


class Stage:
    def __init__(self, server: Any) -> None:
        self._server, self._nodes, self._lock = server, dict[int, Any](), threading.Lock()
        self._shown = 0
        camera, scene, axes = server.initial_camera, server.scene, camera_axes(*CAMERA)
        camera.position, camera.look_at, camera.fov = _DISTANCE * axes[2], (0, 0, 0), _VIEW
        scene.configure_default_lights(enabled=False)
        scene.configure_environment_map(None)
        scene.add_light_ambient("/ambient", intensity=_AMBIENT)
        server.on_client_connect(_light_from_camera)

    def show(self, mesh: Mesh, colouring: Colouring) -> None:
        """A node is blank while its mesh loads, so two take turns, and overlap for a moment."""
        content = np.frombuffer(preview(mesh, colouring), np.uint8)  # viser would compress bytes
        with self._lock:
            self._shown += 1
            slot = self._shown % 2
            self._nodes[slot] = self._server.scene.add_glb(
                f"/particle {slot}", content, cast_shadow=False, receive_shadow=False
            )
            self._server.flush()
            threading.Timer(_OVERLAP_SECONDS, self._remove_older, [self._shown]).start()

    def _remove_older(self, shown: int) -> None:
        with self._lock:
            if shown == self._shown and (older := self._nodes.pop((shown + 1) % 2, None)):
                older.remove()


def _light_from_camera(client: Any) -> None:
    """The lights turn with the camera, so that every side gets a low one."""
    lights = [
        client.scene.add_light_directional(f"/light {index}", intensity=_BRIGHTNESS * strength)
        for index, (_, strength) in enumerate(LIGHTS)
    ]

    async def follow(camera: Any) -> None:
        aim(camera)

    def aim(camera: Any) -> None:
        turn = Rotation.from_quat(camera.wxyz, scalar_first=True)
        for light, (place, _) in zip(lights, LIGHTS, strict=True):
            # viser's camera has y down and z forward.
            light.position = turn.apply(np.multiply(place, [1, -1, -1]))

    aim(client.camera)
    client.camera.on_update(follow)
