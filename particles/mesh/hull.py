"""The volume of a convex hull, by quickhull (Barber, Dobkin and Huhdanpaa, 1996).

Every grain of a library needs one, and Qhull takes longer over it than the grain takes to make. So
a plain version goes first and checks its own result, and Qhull gets the points that defeat it.
"""

import numpy as np

from particles.mesh.triangles import Point, cross, dot, minus, normal, point
from particles.runtime.arrays import Floats, Integers
from particles.runtime.jit import borrowing_kernel, helper

_OUTSIDE, _BENT = 1e-10, 1e-8  # for points that span about 1
# A face's row has its corners, and then the face across the side that starts at each.
_ACROSS, _FARTHEST, _SEEN_BY = 3, 6, 7
_NONE = -1


def hull_volume(points: Floats) -> float:
    """For points that span about 1."""
    room = 8 * min(len(points), 2**17) + 16
    faces, planes = np.empty((room, 8), np.int32), np.empty((room, 5))
    volume = _quickhull(
        points, faces, planes, np.empty((2, len(points)), np.int32), np.empty(room, np.int32)
    )
    if volume > 0:
        return volume
    from scipy.spatial import ConvexHull

    return float(ConvexHull(points).volume)


@helper
def _height(planes: Floats, face: int, p: Point) -> float:
    return dot(point(planes, face), p) - planes[face, 3]  # type: ignore[no-any-return]


@helper
def _add_face(
    points: Floats, faces: Integers, planes: Floats, face: int, a: int, b: int, c: int
) -> None:
    up = normal((point(points, a), point(points, b), point(points, c)))
    scale = 1 / np.sqrt(dot(up, up))
    planes[face, 0], planes[face, 1], planes[face, 2] = up[0] * scale, up[1] * scale, up[2] * scale
    planes[face, 3], planes[face, 4] = dot(up, point(points, a)) * scale, 0.0
    faces[face, 0], faces[face, 1], faces[face, 2] = a, b, c
    faces[face, _FARTHEST] = faces[face, _SEEN_BY] = _NONE


@helper
def _hand_over(
    points: Floats,
    faces: Integers,
    planes: Floats,
    chain: Integers,
    index: int,
    first: int,
    last: int,
) -> None:
    """Put a point in the chain of the first of these faces that it is over. The farthest leads."""
    p = point(points, index)
    for face in range(first, last):
        height, leader = _height(planes, face, p), faces[face, _FARTHEST]
        if height > _OUTSIDE:
            if height > planes[face, 4]:
                chain[index], faces[face, _FARTHEST], planes[face, 4] = leader, index, height
            else:
                chain[index], chain[leader] = chain[leader], index
            return


@helper
def _first_corners(points: Floats) -> tuple[int, int, int, int]:
    """Each is the farthest from the point, line or plane of those before it."""
    a = b = c = d = 0
    longest = widest = tallest = 0.0
    for i in range(len(points)):
        a = i if points[i, 0] < points[a, 0] else a
    start = point(points, a)
    for i in range(len(points)):
        arm = minus(point(points, i), start)
        longest, b = (dot(arm, arm), i) if dot(arm, arm) > longest else (longest, b)
    for i in range(len(points)):
        up = cross(minus(point(points, b), start), minus(point(points, i), start))
        widest, c = (dot(up, up), i) if dot(up, up) > widest else (widest, c)
    up = normal((start, point(points, b), point(points, c)))
    for i in range(len(points)):
        height = dot(up, minus(point(points, i), start))
        tallest, d = (height, i) if abs(height) > abs(tallest) else (tallest, d)
    return (a, b, c, d) if tallest < 0 else (a, c, b, d)


@borrowing_kernel
def _quickhull(
    points: Floats, faces: Integers, planes: Floats, lists: Integers, seen: Integers
) -> float:
    """0 if it runs out of room, or if rounding has spoilt the hull."""
    chain, face_from = lists[0], lists[1]
    a, b, c, d = _first_corners(points)
    for face, row in enumerate(
        ((a, b, c, 1, 2, 3), (b, a, d, 0, 3, 2), (c, b, d, 0, 1, 3), (a, c, d, 0, 2, 1))
    ):
        _add_face(points, faces, planes, face, row[0], row[1], row[2])
        faces[face, 3], faces[face, 4], faces[face, 5] = row[3:]
    for index in range(len(points)):
        face_from[index] = _NONE
        _hand_over(points, faces, planes, chain, index, 0, 4)
    count = 4
    for face in range(len(faces)):
        if face == count:
            break
        eye = faces[face, _FARTHEST]
        if eye == _NONE or faces[face, _SEEN_BY] != _NONE:
            continue
        # Spread over the faces that the eye sees, and join it to each side of their rim.
        first, found, done = count, 1, 0
        seen[0], faces[face, _SEEN_BY] = face, eye
        while done < found:
            lit = seen[done]
            done += 1
            for side in range(3):
                other, start = faces[lit, _ACROSS + side], faces[lit, side]
                if faces[other, _SEEN_BY] == eye:
                    continue
                if _height(planes, other, point(points, eye)) > 0:
                    seen[found], faces[other, _SEEN_BY] = other, eye
                    found += 1
                    continue
                if count == len(faces) or face_from[start] >= first:
                    return 0.0
                end = faces[lit, (side + 1) % 3]
                _add_face(points, faces, planes, count, start, end, eye)
                back = 0 if faces[other, 0] == end else 1 if faces[other, 1] == end else 2
                faces[count, _ACROSS], faces[other, _ACROSS + back], face_from[start] = (
                    other,
                    count,
                    count,
                )
                count += 1
        for new in range(first, count):
            following = face_from[faces[new, 1]]
            if following < first:
                return 0.0
            faces[new, _ACROSS + 1], faces[following, _ACROSS + 2] = following, new
        for k in range(found):
            index = faces[seen[k], _FARTHEST]
            while index != _NONE:
                orphan = index
                index = chain[orphan]
                if orphan != eye:
                    _hand_over(points, faces, planes, chain, orphan, first, count)
    return _volume_if_convex(points, faces, planes, count)


@helper
def _volume_if_convex(points: Floats, faces: Integers, planes: Floats, count: int) -> float:
    volume, apex = 0.0, point(points, faces[0, 0])
    for face in range(count):
        if faces[face, _SEEN_BY] == _NONE:
            a, b, c = (
                point(points, faces[face, 0]),
                point(points, faces[face, 1]),
                point(points, faces[face, 2]),
            )
            volume += dot(minus(a, apex), normal((a, b, c))) / 6
            for side, opposite in enumerate((c, a, b)):
                bend = _height(planes, faces[face, _ACROSS + side], opposite)
                if not (bend < _BENT and _height(planes, face, apex) < _BENT):
                    return 0.0
    return volume
