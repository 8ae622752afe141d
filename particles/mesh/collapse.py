"""Collapsing a closed mesh's edges, in the order of Garland and Heckbert's quadric error.

The libraries that do this may open a mesh or fold it over, so every collapse is checked here. If
all faces look away from one point before and after, the surface cannot cross itself either.
"""

import numpy as np

from particles.mesh.triangles import Point, along, cross, dot, minus, normal, point, triangle
from particles.runtime.arrays import Array, Floats, Integers
from particles.runtime.jit import borrowing_kernel, helper, kernel

_SHARE = 0.22  # of the edges, the cheapest, that one pass tries
_ANCHOR = 1e-3  # how firmly a vertex on a flat place is held to the middle of its edge
_STEEPEST_TURN = 0.05  # the least cosine between a face's normals before and after
_SPECK = 2e-4  # of the mesh's radius: an edge whose collapse changes nothing that can be seen
_THINNEST = 1e-3  # a face's height over its length


def collapsed(
    vertices: Floats, faces: Integers, most: int, locked: Array, *, star: bool
) -> tuple[Floats, Integers]:
    """Moved vertices, with their old numbers, and at most `most` faces if that can be reached.

    With `star`, every face keeps looking away from the origin.
    """
    points, faces = np.array(vertices, np.float64), np.array(faces, np.int32)
    quadrics, share = np.zeros((len(points), 10)), _SHARE
    _add_planes(points, faces, quadrics)
    marks = np.zeros(len(points), np.int32)
    while len(faces) > most:
        costs = np.empty(faces.size, np.float32)
        _price_sides(points, faces, quadrics, locked, costs)
        tried = max(1, int(share * faces.size / 2))
        # Ties go by number, since the order that a partition leaves differs between processors.
        sides = np.flatnonzero(costs <= min(np.partition(costs, tried)[tried], np.float32(1e38)))
        sides = sides[np.argsort(costs[sides], kind="stable")]
        starts, around = np.zeros(len(points) + 2, np.int32), np.empty(faces.size, np.int32)
        _list_faces(faces, starts, around)
        wanted, busy = -((most - len(faces)) // 2), locked.copy()
        marks[:] = 0
        done = _collapse(points, faces, quadrics, sides, starts, around, busy, marks, wanted, star)
        if not done and share == 1:
            break
        # Edges that may not collapse stay cheap, and would fill every later pass.
        share = _SHARE if 12 * done > tried else min(2 * share, 1)
        faces = np.compress(faces[:, 0] >= 0, faces, axis=0)
    return points, faces


@borrowing_kernel
def _add_planes(points: Floats, faces: Integers, quadrics: Floats) -> None:
    """Each vertex gets Σ area · (n·p + d)² over its faces, as the upper half of a 4 by 4 matrix."""
    for face in range(len(faces)):
        corners = triangle(points, faces, face)
        up = normal(corners)
        plane, weight = (
            (up[0], up[1], up[2], -dot(up, corners[0])),
            1 / (np.sqrt(dot(up, up)) + 1e-300),
        )
        term = 0
        for i in range(4):
            for j in range(i, 4):
                for corner in range(3):
                    quadrics[faces[face, corner], term] += weight * plane[i] * plane[j]
                term += 1


@helper
def _best_place(points: Floats, quadrics: Floats, u: int, v: int) -> tuple[Point, float]:
    """The point that is nearest to the planes of both vertices, and its error."""
    p, q = quadrics[u], quadrics[v]
    rows = (
        (p[0] + q[0], p[1] + q[1], p[2] + q[2]),
        (p[1] + q[1], p[4] + q[4], p[5] + q[5]),
        (p[2] + q[2], p[5] + q[5], p[7] + q[7]),
    )
    linear, edge = (
        (p[3] + q[3], p[6] + q[6], p[8] + q[8]),
        minus(point(points, v), point(points, u)),
    )
    middle, anchor = (
        along(point(points, u), edge, 0.5),
        _ANCHOR * (rows[0][0] + rows[1][1] + rows[2][2]),
    )
    slope = along(linear, (dot(rows[0], middle), dot(rows[1], middle), dot(rows[2], middle)), 1.0)
    a = along(rows[0], (1.0, 0.0, 0.0), anchor)
    b, c = along(rows[1], (0.0, 1.0, 0.0), anchor), along(rows[2], (0.0, 0.0, 1.0), anchor)
    step = dot(cross(b, c), slope), dot(cross(c, a), slope), dot(cross(a, b), slope)
    share = -1 / (dot(a, cross(b, c)) + 1e-300)
    error = dot(middle, slope) + dot(middle, linear) + p[9] + q[9] + share * dot(step, slope)
    # On a flat face every error is 0, and the shortest edge should go first.
    return along(middle, step, share), max(error, 0.0) + 1e-5 * anchor * dot(edge, edge)


@borrowing_kernel
def _price_sides(
    points: Floats, faces: Integers, quadrics: Floats, locked: Array, costs: Array
) -> None:
    """Each edge is priced once, on the side that runs from its lower end."""
    for face in range(len(faces)):
        for side in range(3):
            u, v = faces[face, side], faces[face, (side + 1) % 3]
            free = u < v and not (locked[u] or locked[v])
            costs[3 * face + side] = _best_place(points, quadrics, u, v)[1] if free else np.inf


@kernel
def _list_faces(faces: Integers, starts: Integers, around: Integers) -> None:
    for corner in faces.flat:
        starts[corner + 2] += 1
    for vertex in range(2, len(starts)):
        starts[vertex] += starts[vertex - 1]
    for face in range(len(faces)):
        for corner in faces[face]:
            around[starts[corner + 1]] = face
            starts[corner + 1] += 1


@helper
def _stays_manifold(
    faces: Integers, first: Integers, second: Integers, marks: Integers, mark: int
) -> bool:
    """Whether two vertices, by their faces, share only themselves and two neighbours, and are not
    part of a tetrahedron."""
    shared = alive = 0
    for face in first:
        if faces[face, 0] >= 0:
            alive += 1
            for corner in range(3):
                marks[faces[face, corner]] = mark
    for face in second:
        if faces[face, 0] >= 0:
            alive += 1
            for corner in range(3):
                shared += marks[faces[face, corner]] == mark
                marks[faces[face, corner]] = 0
    return shared == 4 and alive > 6


@helper
def _stays_upright(
    points: Floats, faces: Integers, fan: Integers, u: int, v: int, place: Point, star: bool
) -> bool:
    for face in fan:
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        moved = a in (u, v), b in (u, v), c in (u, v)
        if a < 0 or moved[0] + moved[1] + moved[2] == 2:
            continue
        old = triangle(points, faces, face)
        new = (
            place if moved[0] else old[0],
            place if moved[1] else old[1],
            place if moved[2] else old[2],
        )
        before, after = normal(old), normal(new)
        size, was = np.sqrt(dot(after, after)), np.sqrt(dot(before, before))
        if dot(before, after) < _STEEPEST_TURN * size * was:
            return False
        if size * _length(old) < min(_THINNEST * _length(old), was) * _length(new):
            return False
        if star and dot(after, place) <= 1e-4 * size * np.sqrt(dot(place, place)):
            return False
    return True


@helper
def _length(corners: tuple[Point, Point, Point]) -> float:
    """Squared, of the two sides from the first corner."""
    ab, ac = minus(corners[1], corners[0]), minus(corners[2], corners[0])
    return dot(ab, ab) + dot(ac, ac)


@borrowing_kernel
def _collapse(
    points: Floats,
    faces: Integers,
    quadrics: Floats,
    sides: Integers,
    starts: Integers,
    around: Integers,
    busy: Array,
    marks: Integers,
    wanted: int,
    star: bool,
) -> int:
    """A vertex takes part once in a pass, so the lists of faces stay true. Dead faces get -1."""
    done = 0
    for turn, side in enumerate(sides):
        u, v = faces[side // 3, side % 3], faces[side // 3, (side + 1) % 3]
        if done == wanted or u < 0 or busy[u] or busy[v]:
            continue
        first, second = around[starts[u] : starts[u + 1]], around[starts[v] : starts[v + 1]]
        place = _best_place(points, quadrics, u, v)[0]
        edge = minus(point(points, u), point(points, v))
        # Scans have knots of almost equal vertices, whose faces look every way and so never pass.
        is_speck = not star and dot(edge, edge) < _SPECK**2
        if not _stays_manifold(faces, first, second, marks, turn + 1):
            continue
        if is_speck:
            place = point(points, u)
        elif not (
            _stays_upright(points, faces, first, u, v, place, star)
            and _stays_upright(points, faces, second, u, v, place, star)
        ):
            continue
        # The nearer one stays, so that its values stand for the new place.
        from_u, from_v = minus(place, point(points, u)), minus(place, point(points, v))
        kept, lost, fan = (
            (u, v, second) if dot(from_u, from_u) < dot(from_v, from_v) else (v, u, first)
        )
        for face in fan:
            dies = kept in (faces[face, 0], faces[face, 1], faces[face, 2])
            for corner in range(3):
                old = faces[face, corner]
                faces[face, corner] = -1 if dies else kept if old == lost else old
        for term in range(10):
            quadrics[kept, term] += quadrics[lost, term]
        points[kept, 0], points[kept, 1], points[kept, 2] = place
        busy[u] = busy[v] = True
        done += 1
    return done
