"""The camera and the lights of every 3D picture."""

import numpy as np

from particles.runtime.arrays import Floats

CAMERA = (18.0, -70.0)
# (position seen from the camera, intensity): a low key light shows the relief.
LIGHTS = (((-1.0, 0.85, 0.8), 0.95), ((1.0, -0.2, 0.6), 0.28), ((0.7, 0.6, -0.8), 0.3))
HALF_VIEW = np.radians(9)
AMBIENT, DIFFUSE = 0.17, 0.92
FLAT_FACES = 4000
"""A mesh this coarse is shown with its facets. On a finer one they would only add noise."""


def framing(barred: bool) -> tuple[float, float]:
    """For a mesh in the unit ball: how far up it goes to clear a colour bar, and how far away."""
    lift, room = (0.15, 1.2) if barred else (0.0, 1.04)
    return lift, room / np.sin(HALF_VIEW)


def camera_axes(lat: float, lon: float) -> Floats:
    """Rows that point right, up and towards a camera at this place."""
    north, east = np.radians([lat, lon])
    outward = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    right = [-np.sin(east), np.cos(east), 0]
    return np.array([right, np.cross(outward, right), outward])
