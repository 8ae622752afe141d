"""Telling whether a surface has edges: ridges, rims and cliffs that keep one heading.

The scales of a Gaussian field are independent, so the way in which it slopes at one scale says
nothing of the next, however unevenly its roughness is spread. An edge runs the same way at all.
"""

import numpy as np

from particles.measure.bands import COUNT, GUIDE, LEVEL_WINDOW, Bands, heading
from particles.measure.local import smoothed
from particles.mesh.normals import vertex_normals
from particles.mesh.tidy import Tidied

_SIGNIFICANT = 3.0  # the score of a Gaussian field scatters by about 0.8
_FINEST_TESTED = 1  # in the finest band, the mesh's own triangles have headings
_FEW_DENTS = 0.01  # as a share of the vertices: a rough cap of 16° holds as many


def has_edges(bands: Bands) -> bool:
    """Whether the surface slopes the same way at scales an octave apart, beyond chance."""
    scores = [_agreement(bands, band) for band in range(_FINEST_TESTED, COUNT - GUIDE)]
    return bool(np.sum(scores) / np.sqrt(len(scores)) > _SIGNIFICANT)


def _agreement(bands: Bands, band: int) -> float:
    """How much steeper a band is along its guide's heading than across it, in standard errors."""
    tensor = bands.tensor(band)
    guide = bands.nearby(bands.tensor(band + GUIDE), band + GUIDE)
    strength, direction = heading(guide)
    levels = smoothed(np.array([tensor[0], guide[0]]), LEVEL_WINDOW)
    level, guide_level = np.maximum(levels, 1e-9 * levels.max(axis=(1, 2), keepdims=True) + 1e-100)
    # A place counts by how clear its heading is. A loud one must not drown out all others.
    weights = strength / guide_level / (level + np.vdot(bands.areas, level))
    excess = (tensor[1:] * direction).sum(axis=0)
    variance = (
        bands.covariance(COUNT)[band, band] / 2 * np.vdot(bands.areas, (weights * level) ** 2)
    )
    return float(np.vdot(bands.areas, weights * excess) / np.sqrt(variance + 1e-300))


def is_convex(body: Tidied, tolerance: float) -> bool:
    """Whether hardly any vertex lies in a dent, with sides steeper than `tolerance`.

    About half of the vertices of a rough place do.
    """
    starts = body.faces.ravel()
    sides = body.vertices[np.roll(body.faces, 1, axis=1).ravel()] - body.vertices[starts]
    normals = vertex_normals(body.vertices, body.faces)[starts]
    rises = np.einsum("si,si->s", sides, normals) - tolerance * np.linalg.norm(sides, axis=1)
    dents = np.count_nonzero(np.bincount(starts, rises) > 0)
    return bool(dents < _FEW_DENTS * len(np.unique(starts)))
