"""How deep a point or an edge lies in a star-shaped surface.

A point p is inside if w·p < 1, where w is the plane of the face in its direction. So w·p is its
*level*, and its depth is taken as radius · (1 - w·p), which is continuous.
"""

from particles.mesh.triangles import Point, along, dot, times
from particles.runtime.jit import helper
from particles.specimen.settling.surfaces import Surfaces, plane_under

_REFINEMENTS = 3  # half of an edge seldom passes over more ridges
_SAME_LEVEL = 1e-7


@helper
def deepest_on_segment(
    table: Surfaces, surface: int, start: Point, way: Point, plane: Point, face: int
) -> tuple[Point, Point]:
    """The deepest point of a segment, and the plane that gives its level and that level's gradient.

    The segment leaves `start`, which is over this face and its plane, downwards. Where it passes
    over a ridge, the planes on either side meet at the deepest point. If another face lies under
    their meeting, that one takes the place of one of them.
    """
    falling = plane
    end = along(start, way, 1.0)
    rising, face = plane_under(table, surface, end, face)
    if dot(rising, way) <= 0:
        return end, rising
    for _ in range(_REFINEMENTS):
        slopes = dot(rising, way) - dot(falling, way)
        share = min(max((dot(falling, start) - dot(rising, start)) / slopes, 0.0), 1.0)
        meeting = along(start, way, share)
        plane, face = plane_under(table, surface, meeting, face)
        mix = dot(rising, way) / slopes
        ridge = along(times(falling, mix), rising, 1 - mix)
        if dot(plane, meeting) < dot(ridge, meeting) + _SAME_LEVEL:
            break
        if dot(plane, way) < 0:
            falling = plane
        else:
            rising = plane
    return meeting, times(ridge, dot(plane, meeting) / dot(ridge, meeting))
