"""The grains' meshes in flat arrays, with what the kernels need to look things up in them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from particles.mesh.normals import vertex_normals
from particles.mesh.topology import Edges
from particles.mesh.tree import morton_order
from particles.mesh.triangles import Point, along, cross, dot, minus, normal, point, times
from particles.runtime.arrays import Floats, Integers, Singles
from particles.runtime.jit import borrowing_kernel, helper
from particles.runtime.threads import run

Frame = tuple[Point, Point, Point]
"""The rows of a rotation."""
LEAF = 2  # faces
VERTEX, VERTICES, FACE, FACES, NODE, LEAVES, STAR = range(7)
_ROUNDING = 1e-5  # more than that of float32, for a grain of about unit size
_SIDE = 10  # of each face of the cube map


class Shapes(NamedTuple):
    """Each grain is star-shaped about its origin. Those from one grid share their faces."""

    layout: Integers
    """For each grain, where its vertices, faces, nodes and stars start, and how many it has."""
    vertices: Singles
    padded: Singles
    """The vertices moved out along their rays, to make room for the gap."""
    faces: Integers
    neighbours: Integers
    """For each face, the one across the side that lies opposite each corner."""
    stars: Integers
    """For each vertex, where its spokes start."""
    spokes: Integers
    """The vertices at the other ends of its edges."""
    cube: Integers
    """For each grain, the face that lies in the middle of each cell of a cube map."""
    balls: Singles
    """A complete binary tree of balls around the faces: node k has children 2k and 2k + 1."""
    slabs: Singles
    """For each node, a unit normal, and how far its faces lie along that from the ball's centre."""


def shapes_of(
    grains: Sequence[tuple[Floats, Integers]], padding: Sequence[Floats], threads: int | None
) -> Shapes:
    """`padding` has, for each grain, how far to move its surface out at each vertex."""
    layout = np.zeros((len(grains), 7), np.int64)
    faces, neighbours, stars, spokes = (list[Integers]() for _ in range(4))
    start = star = next_start = next_star = 0
    for grain, (points, own) in enumerate(grains):
        if not grain or not np.array_equal(own, grains[grain - 1][1]):
            start, star = next_start, next_star
            next_start, next_star = start + len(own), star + len(points) + 1
            faces.append(own[morton_order(points, own)])
            neighbours.append(np.roll(Edges.of(faces[-1], len(points)).twin // 3, -1, axis=1))
            stars.append(
                3 * start + np.r_[0, np.cumsum(np.bincount(own.ravel(), None, len(points)))]
            )
            spokes.append(np.roll(own, -1, axis=1).ravel()[np.argsort(own.ravel(), kind="stable")])
        leaves = 1 << ((len(own) - 1) // LEAF).bit_length()
        layout[grain, 1:] = len(points), start, len(own), 0, leaves, star
    layout[1:, VERTEX], layout[1:, NODE] = (
        np.cumsum(layout[:-1, VERTICES]),
        2 * np.cumsum(layout[:-1, LEAVES]),
    )
    vertices, padded = np.empty((2, layout[:, VERTICES].sum(), 3), np.float32)
    shapes = Shapes(
        layout,
        vertices,
        padded,
        np.concatenate(faces).astype(np.int32),
        np.concatenate(neighbours).astype(np.int32),
        np.concatenate(stars),
        np.concatenate(spokes).astype(np.int32),
        np.zeros((len(grains), 6 * _SIDE**2), np.int32),
        np.full((2 * layout[:, LEAVES].sum(), 4), -1, np.float32),
        np.zeros((2 * layout[:, LEAVES].sum(), 4), np.float32),
    )

    def fill(grain: int) -> None:
        (points, own), rows = grains[grain], slice(layout[grain, VERTEX], layout[grain, :2].sum())
        radii = np.sqrt(np.einsum("vi,vi->v", points, points))
        heights = np.maximum(
            np.einsum("vi,vi->v", points, vertex_normals(points, own)), 0.25 * radii
        )
        vertices[rows], padded[rows] = points, points * (1 + padding[grain] / heights)[:, None]
        _index_grain(shapes, grain)

    run(fill, range(len(grains)), threads)
    return shapes


@helper
def vertex(points: Singles, at: int) -> Point:
    row = np.uint64(at)
    return np.float64(points[row, 0]), np.float64(points[row, 1]), np.float64(points[row, 2])


@helper
def corners(shapes: Shapes, points: Singles, grain: int, face: int) -> tuple[Point, Point, Point]:
    first, faces = shapes.layout[np.uint64(grain), VERTEX], shapes.faces
    row = np.uint64(shapes.layout[np.uint64(grain), FACE] + face)
    a, b, c = first + faces[row, 0], first + faces[row, 1], first + faces[row, 2]
    return vertex(points, a), vertex(points, b), vertex(points, c)


@helper
def frame(turns: Floats, grain: int) -> Frame:
    return point(turns[grain], 0), point(turns[grain], 1), point(turns[grain], 2)


@helper
def turned(turn: Frame, p: Point) -> Point:
    return dot(turn[0], p), dot(turn[1], p), dot(turn[2], p)


@helper
def turned_back(turn: Frame, p: Point) -> Point:
    return along(along(times(turn[0], p[0]), turn[1], p[1]), turn[2], p[2])


@helper
def seen_from(
    positions: Floats, turns: Floats, host: int, shift: Point, guest: int
) -> tuple[Frame, Point]:
    """The guest's turn and origin in the frame of the host, once the host is moved by `shift`."""
    own, other = frame(turns, host), frame(turns, guest)
    turn = (
        turned_back(other, (own[0][0], own[1][0], own[2][0])),
        turned_back(other, (own[0][1], own[1][1], own[2][1])),
        turned_back(other, (own[0][2], own[1][2], own[2][2])),
    )
    offset = minus(minus(point(positions, guest), point(positions, host)), shift)
    return turn, turned_back(own, offset)


@helper
def face_near(shapes: Shapes, grain: int, p: Point) -> int:
    x, y, z = abs(p[0]), abs(p[1]), abs(p[2])
    if x >= y and x >= z:
        side, major, u, v = 0, p[0], p[1], p[2]
    elif y >= z:
        side, major, u, v = 2, p[1], p[2], p[0]
    else:
        side, major, u, v = 4, p[2], p[0], p[1]
    scale = 0.4999 * _SIDE / (abs(major) + 1e-30)
    row, column = int(u * scale + _SIDE / 2), int(v * scale + _SIDE / 2)
    return shapes.cube[grain, ((side + (major < 0)) * _SIDE + row) * _SIDE + column]  # type: ignore[no-any-return]


@helper
def plane_under(shapes: Shapes, grain: int, p: Point, face: int) -> tuple[Point, int]:
    """Walk from a face to the padded one in p's direction. Its plane is the w with w·x = 1."""
    for step in range(200):
        a, b, c = corners(shapes, shapes.padded, grain, face)
        u, v, w = dot(p, cross(b, c)), dot(p, cross(c, a)), dot(p, cross(a, b))
        if min(u, v, w) >= 0 or step == 199:
            break
        worst = 0 if u <= min(v, w) else 1 if v <= w else 2
        face = shapes.neighbours[shapes.layout[grain, FACE] + face, worst]
    up = normal((a, b, c))
    scale = 1 / max(dot(up, a), 1e-30)
    return (up[0] * scale, up[1] * scale, up[2] * scale), face


@borrowing_kernel
def _index_grain(shapes: Shapes, grain: int) -> None:
    face = 0
    for cell in range(6 * _SIDE**2):
        side, major = cell // _SIDE**2 // 2, 1.0 - 2 * (cell // _SIDE**2 % 2)
        u, v = (2 * (cell // _SIDE % _SIDE) + 1) / _SIDE - 1, (2 * (cell % _SIDE) + 1) / _SIDE - 1
        p = (major, u, v) if side == 0 else (v, major, u) if side == 1 else (u, v, major)
        face = shapes.cube[grain, cell] = plane_under(shapes, grain, p, face)[1]
    leaves, count = shapes.layout[grain, LEAVES], shapes.layout[grain, FACES]
    for node in range(1, 2 * leaves):
        first, last = node, node + 1
        while first < leaves:
            first, last = 2 * first, 2 * last
        faces = range((first - leaves) * LEAF, min((last - leaves) * LEAF, count))
        total = up = (0.0, 0.0, 0.0)
        for face in faces:
            triangle = corners(shapes, shapes.vertices, grain, face)
            up = along(up, normal(triangle), 1.0)
            for corner in triangle:
                total = along(total, corner, 1.0)
        middle = times(total, 1 / max(3 * len(faces), 1))
        up = times(up, 1 / (np.sqrt(dot(up, up)) + 1e-30))
        squared = height = 0.0
        for face in faces:
            for corner in corners(shapes, shapes.vertices, grain, face):
                arm = minus(corner, middle)
                squared, height = max(squared, dot(arm, arm)), max(height, abs(dot(arm, up)))
        row, balls, slabs = shapes.layout[grain, NODE] + node, shapes.balls, shapes.slabs
        balls[row, 0], balls[row, 1], balls[row, 2] = middle
        balls[row, 3] = np.sqrt(squared) + _ROUNDING if len(faces) else -1
        slabs[row, 0], slabs[row, 1], slabs[row, 2] = up
        slabs[row, 3] = height + _ROUNDING
