"""Points and triangles, for kernels. A point is a tuple, which numba keeps in registers."""

import numpy as np

from particles.runtime.arrays import Floats, Integers
from particles.runtime.jit import helper

Point = tuple[float, float, float]
Triangle = tuple[Point, Point, Point]


@helper
def point(points: Floats, index: int) -> Point:
    row = np.uint64(index)  # spares the test for a negative one
    return points[row, 0], points[row, 1], points[row, 2]


@helper
def triangle(vertices: Floats, faces: Integers, face: int) -> Triangle:
    a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
    return point(vertices, a), point(vertices, b), point(vertices, c)


@helper
def cross(a: Point, b: Point) -> Point:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@helper
def minus(a: Point, b: Point) -> Point:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@helper
def dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def times(a: Point, factor: float) -> Point:
    return a[0] * factor, a[1] * factor, a[2] * factor


@helper
def along(start: Point, edge: Point, share: float) -> Point:
    return start[0] + share * edge[0], start[1] + share * edge[1], start[2] + share * edge[2]


@helper
def closest_on_face(p: Point, a: Point, b: Point, c: Point) -> Point:
    ab, ac, ap = minus(b, a), minus(c, a), minus(p, a)
    bb, bc, cc, pb, pc = dot(ab, ab), dot(ab, ac), dot(ac, ac), dot(ap, ab), dot(ap, ac)
    area, u, v = bb * cc - bc * bc, cc * pb - bc * pc, bb * pc - bc * pb
    if u > 0 and v > 0 and u + v < area:
        return along(along(a, ab, u / area), ac, v / area)
    best, least = a, np.inf
    corners = a, b, c
    for side in range(3):
        start = corners[side]
        edge = minus(corners[side - 1], start)
        share = dot(minus(p, start), edge) / (dot(edge, edge) + 1e-300)
        point = along(start, edge, min(1.0, max(0.0, share)))
        squared = dot(minus(p, point), minus(p, point))
        if squared < least:
            best, least = point, squared
    return best


@helper
def normal(corners: Triangle) -> Point:
    """Its length is twice the area."""
    return cross(minus(corners[1], corners[0]), minus(corners[2], corners[0]))


@helper
def threads_through(start: Point, end: Point, corners: Triangle) -> bool:
    """Whether the endless line through two points passes through the triangle's inside."""
    a, b, c = minus(corners[0], start), minus(corners[1], start), minus(corners[2], start)
    way = minus(end, start)
    u, v, w = dot(way, cross(b, c)), dot(way, cross(c, a)), dot(way, cross(a, b))
    return min(u, v, w) > 0 or max(u, v, w) < 0


@helper
def pierces(first: Triangle, second: Triangle, tolerance: float) -> bool:
    """Whether an edge of the first passes through the second, by over `tolerance` on each side."""
    up = normal(second)
    margin = tolerance * np.sqrt(dot(up, up))
    for side in range(3):
        start, end = first[side - 1], first[side]
        here, there = dot(up, minus(start, second[0])), dot(up, minus(end, second[0]))
        straddles = min(here, there) < -margin and max(here, there) > margin
        if straddles and threads_through(start, end, second):
            return True
    return False


@helper
def _between_segments(p: Point, q: Point, r: Point, s: Point) -> float:
    """The squared distance, if the nearest points lie inside both; otherwise infinity."""
    first, second, apart = minus(q, p), minus(s, r), minus(r, p)
    across = cross(first, second)
    size = dot(across, across)
    u, v = dot(cross(apart, second), across), dot(cross(apart, first), across)
    return dot(apart, across) ** 2 / size if 0 < u < size and 0 < v < size else np.inf


@helper
def distance_between(first: Triangle, second: Triangle, enough: float) -> float:
    """0 if they cross. If either's plane keeps the other `enough` away, that is returned."""
    for one, other in ((first, second), (second, first)):
        up = normal(one)
        a, b, c = (
            dot(up, minus(other[0], one[0])),
            dot(up, minus(other[1], one[0])),
            dot(up, minus(other[2], one[0])),
        )
        if max(min(a, b, c), -max(a, b, c)) > enough * np.sqrt(dot(up, up)):
            return enough
    if pierces(first, second, 0.0) or pierces(second, first, 0.0):
        return 0.0
    least = np.inf
    for k in range(3):
        for p, face in ((first[k], second), (second[k], first)):
            gap = minus(p, closest_on_face(p, face[0], face[1], face[2]))
            least = min(least, dot(gap, gap))
        for j in range(3):
            least = min(least, _between_segments(first[k - 1], first[k], second[j - 1], second[j]))
    return float(np.sqrt(least))
