"""How deep a point or an edge lies in a grain.

A point p is inside a grain if w·p < 1, where w is the plane of the face in its direction. So w·p is
its *level*, and its depth is taken as size · (1 - w·p), which is continuous.
"""

from particles.mesh.triangles import Point, along, dot, times
from particles.runtime.jit import helper
from particles.specimen.shapes import Shapes, plane_under


@helper
def deepest_on_segment(
    shapes: Shapes, host: int, start: Point, way: Point, plane: Point, face: int
) -> tuple[Point, Point]:
    """The point, and the plane that gives its level and that level's gradient. The segment leaves
    `start`, which is over this face, downwards.

    Where it passes over a ridge, the planes on either side meet at the deepest point. If another
    face lies under their meeting, that one takes the place of one of them.
    """
    falling, end = plane, along(start, way, 1.0)
    rising, face = plane_under(shapes, host, end, face)
    if dot(rising, way) <= 0:
        return end, rising
    for _ in range(3):
        slopes = dot(rising, way) - dot(falling, way)
        share = min(max((dot(falling, start) - dot(rising, start)) / slopes, 0.0), 1.0)
        meeting = along(start, way, share)
        plane, face = plane_under(shapes, host, meeting, face)
        mix = dot(rising, way) / slopes
        level = along(times(falling, mix), rising, 1 - mix)
        if dot(plane, meeting) < dot(level, meeting) + 1e-7:
            break
        falling, rising = (plane, rising) if dot(plane, way) < 0 else (falling, plane)
    return meeting, times(level, dot(plane, meeting) / dot(level, meeting))
