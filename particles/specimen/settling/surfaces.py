"""Star-shaped meshes in flat arrays, with the tables by which kernels look things up in them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from particles.mesh.normals import vertex_normals
from particles.mesh.topology import Edges
from particles.mesh.tree import morton_order
from particles.mesh.triangles import Point, along, cross, dot, minus, normal, times
from particles.runtime.arrays import Floats, Integers, Singles
from particles.runtime.jit import borrowing_kernel, helper
from particles.runtime.threads import run
from particles.specimen.settling.overlaps import MARGIN
from particles.specimen.settling.poses import row_point

LEAF_FACES = 2
FIRST_VERTEX, VERTICES, FIRST_FACE, FACES, FIRST_NODE, LEAVES, FIRST_STAR = range(7)
_ROUNDING = 1e-5  # more than that of float32, for a shape of unit radius
_CUBE_SIDE = 10  # cells along a face of the cube map: about one to two triangles of icosphere:3
_LONGEST_WALK = 200  # faces: a bound for meshes that are not quite star-shaped
_LEAST_COSINE = 0.25  # where a ray grazes the surface, padding along it would make a spike


class Surface(NamedTuple):
    """A mesh of unit equivalent radius, star-shaped about the origin."""

    vertices: Floats
    faces: Integers
    padding: float
    """How far its surface is moved out, to make room for the gap."""


class Surfaces(NamedTuple):
    """Many of them. Successive ones from one grid share their faces."""

    layout: Integers
    """For each surface, where its vertices, faces, nodes and stars start, and how many it has."""
    vertices: Singles
    padded: Singles
    """The vertices moved out along their rays."""
    faces: Integers
    neighbours: Integers
    """For each face, the one across the side that lies opposite each corner."""
    stars: Integers
    """For each vertex, where its spokes start."""
    spokes: Integers
    """The vertices at the other ends of its edges."""
    cube: Integers
    """For each surface, the face that lies in the middle of each cell of a cube map."""
    balls: Singles
    """A complete binary tree of balls around the faces: node k has children 2k and 2k + 1."""
    slabs: Singles
    """For each node, a unit normal, and how far its faces lie along that from the ball's centre."""


class _Topology(NamedTuple):
    faces: Integers
    neighbours: Integers
    stars: Integers
    spokes: Integers


def indexed(surfaces: Sequence[Surface], threads: int | None) -> Surfaces:
    """The surfaces in flat arrays, padded, and with their cube maps and trees."""
    layout, topology = _laid_out(surfaces)
    vertices, padded = np.empty((2, layout[:, VERTICES].sum(), 3), np.float32)
    nodes = 2 * layout[:, LEAVES].sum()
    table = Surfaces(
        layout,
        vertices,
        padded,
        *topology,
        cube=np.zeros((len(surfaces), 6 * _CUBE_SIDE**2), np.int32),
        balls=np.full((nodes, 4), -1, np.float32),
        slabs=np.zeros((nodes, 4), np.float32),
    )

    def fill(index: int) -> None:
        points, faces, padding = surfaces[index]
        rows = slice(layout[index, FIRST_VERTEX], layout[index, FIRST_VERTEX] + len(points))
        heights = np.einsum("vi,vi->v", points, vertex_normals(points, faces))
        heights = np.maximum(heights, _LEAST_COSINE * np.linalg.norm(points, axis=1))
        vertices[rows] = points
        padded[rows] = points * (1 + MARGIN + padding / heights)[:, None]
        _fill_cube_map(table, index)
        _fill_tree(table, index)

    run(fill, range(len(surfaces)), threads)
    return table


def _laid_out(surfaces: Sequence[Surface]) -> tuple[Integers, _Topology]:
    layout = np.zeros((len(surfaces), 7), np.int64)
    parts: list[_Topology] = []
    face_count = 0
    star_count = 0
    for index, (points, faces, _) in enumerate(surfaces):
        if not index or not np.array_equal(faces, surfaces[index - 1].faces):
            parts.append(_topology(points, faces, first_spoke=3 * face_count))
            face_count += len(faces)
            star_count += len(points) + 1
        layout[index, VERTICES] = len(points)
        layout[index, FIRST_FACE] = face_count - len(faces)
        layout[index, FACES] = len(faces)
        layout[index, LEAVES] = 1 << ((len(faces) - 1) // LEAF_FACES).bit_length()
        layout[index, FIRST_STAR] = star_count - len(points) - 1
    layout[1:, FIRST_VERTEX] = np.cumsum(layout[:-1, VERTICES])
    layout[1:, FIRST_NODE] = 2 * np.cumsum(layout[:-1, LEAVES])
    return layout, _Topology(*map(np.concatenate, zip(*parts, strict=True)))


def _topology(points: Floats, faces: Integers, first_spoke: int) -> _Topology:
    ordered = faces[morton_order(points, faces)]  # so that a leaf's faces lie together
    neighbours = np.roll(Edges.of(ordered, len(points)).twin // 3, -1, axis=1)
    stars = first_spoke + np.r_[0, np.cumsum(np.bincount(faces.ravel(), None, len(points)))]
    spokes = np.roll(faces, -1, axis=1).ravel()[np.argsort(faces.ravel(), kind="stable")]
    return _Topology(
        ordered.astype(np.int32), neighbours.astype(np.int32), stars, spokes.astype(np.int32)
    )


@helper
def corners(
    table: Surfaces, points: Singles, surface: int, face: int
) -> tuple[Point, Point, Point]:
    """Those of one of a surface's faces, among its plain or its padded `points`."""
    first = table.layout[np.uint64(surface), FIRST_VERTEX]
    row = np.uint64(table.layout[np.uint64(surface), FIRST_FACE] + face)
    return (
        row_point(points, first + table.faces[row, 0]),
        row_point(points, first + table.faces[row, 1]),
        row_point(points, first + table.faces[row, 2]),
    )


@helper
def face_near(table: Surfaces, surface: int, p: Point) -> int:
    """A face that lies about in p's direction, from the cube map."""
    axis = 0 if abs(p[0]) >= max(abs(p[1]), abs(p[2])) else 1 if abs(p[1]) >= abs(p[2]) else 2
    major, u, v = p if axis == 0 else (p[1], p[2], p[0]) if axis == 1 else (p[2], p[0], p[1])
    scale = 0.4999 * _CUBE_SIDE / (abs(major) + 1e-30)  # just under a half, to stay in the map
    side = 2 * axis + (major < 0)
    row = int(u * scale + _CUBE_SIDE / 2)
    column = int(v * scale + _CUBE_SIDE / 2)
    return table.cube[surface, (side * _CUBE_SIDE + row) * _CUBE_SIDE + column]  # type: ignore[no-any-return]


@helper
def plane_under(table: Surfaces, surface: int, p: Point, face: int) -> tuple[Point, int]:
    """Walk from a face to the padded one in p's direction. Its plane is the w with w·x = 1."""
    for step in range(_LONGEST_WALK):
        a, b, c = corners(table, table.padded, surface, face)
        u = dot(p, cross(b, c))
        v = dot(p, cross(c, a))
        w = dot(p, cross(a, b))
        if min(u, v, w) >= 0 or step == _LONGEST_WALK - 1:
            break
        worst = 0 if u <= min(v, w) else 1 if v <= w else 2
        face = table.neighbours[table.layout[surface, FIRST_FACE] + face, worst]
    up = normal((a, b, c))
    return times(up, 1 / max(dot(up, a), 1e-30)), face


@borrowing_kernel
def _fill_cube_map(table: Surfaces, surface: int) -> None:
    face = 0
    for cell in range(6 * _CUBE_SIDE**2):
        axis, is_negative = divmod(cell // _CUBE_SIDE**2, 2)
        major = 1.0 - 2 * is_negative
        u = (2 * (cell // _CUBE_SIDE % _CUBE_SIDE) + 1) / _CUBE_SIDE - 1
        v = (2 * (cell % _CUBE_SIDE) + 1) / _CUBE_SIDE - 1
        p = (major, u, v) if axis == 0 else (v, major, u) if axis == 1 else (u, v, major)
        face = plane_under(table, surface, p, face)[1]
        table.cube[surface, cell] = face


@borrowing_kernel
def _fill_tree(table: Surfaces, surface: int) -> None:
    """Give each node a ball and a slab that hold its faces. One with none has a negative radius."""
    leaves = table.layout[surface, LEAVES]
    for node in range(1, 2 * leaves):
        first_leaf = node
        width = 1
        while first_leaf < leaves:
            first_leaf *= 2
            width *= 2
        start = (first_leaf - leaves) * LEAF_FACES
        faces = range(start, min(start + width * LEAF_FACES, table.layout[surface, FACES]))

        total = up = (0.0, 0.0, 0.0)
        for face in faces:
            triangle = corners(table, table.vertices, surface, face)
            up = along(up, normal(triangle), 1.0)
            for corner in triangle:
                total = along(total, corner, 1.0)
        middle = times(total, 1 / max(3 * len(faces), 1))
        up = times(up, 1 / (np.sqrt(dot(up, up)) + 1e-30))

        squared_radius = height = 0.0
        for face in faces:
            for corner in corners(table, table.vertices, surface, face):
                arm = minus(corner, middle)
                squared_radius = max(squared_radius, dot(arm, arm))
                height = max(height, abs(dot(arm, up)))
        row = table.layout[surface, FIRST_NODE] + node
        for axis in range(3):
            table.balls[row, axis] = middle[axis]
            table.slabs[row, axis] = up[axis]
        table.balls[row, 3] = np.sqrt(squared_radius) + _ROUNDING if len(faces) else -1
        table.slabs[row, 3] = height + _ROUNDING
