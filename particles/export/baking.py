"""Textures that make a light mesh look like a fine one of the same body.

A texel's point on the light mesh gives a direction, and the fine surface is looked up along it.
That tells its height, and so the direction of the point that lies along the normal.
"""

import numpy as np
import scipy.ndimage

from particles.export.atlas import MARGIN, Atlas
from particles.formats.asset import Textures
from particles.formats.colours import STONE, Colouring
from particles.mesh import DIMENSION, Mesh
from particles.mesh.normals import unit_vectors, vertex_normals
from particles.runtime.arrays import Array, Floats, Integers, Singles
from particles.runtime.jit import kernel
from particles.runtime.threads import report, run, spans
from particles.sphere.raycast import cast_rays
from particles.sphere.sites import FreeSites, even_sites, ring_angles

POINT, NORMAL, _TANGENT = slice(0, 3), slice(3, 6), slice(6, 9)
_SHADE, _DIMENSION = 6, 7
_WAVES = 24


def bake(atlas: Atlas, fine: Mesh, colouring: Colouring, threads: int | None) -> Textures:
    pixels = atlas.pixels
    light = np.zeros((pixels, pixels, 9), np.float32)
    rays = atlas.rays(atlas.mesh.vertices)
    for chart in atlas.charts():
        values = np.column_stack([rays, atlas.normals, chart.tangents])
        box = np.rint(chart.box * pixels).astype(np.int64).clip(0, pixels)
        rasterize(chart.uvs * pixels - 0.5, np.array(chart.faces), values, box, light)
    covered = np.asarray(light[..., POINT].any(axis=-1))
    light = light[covered]
    report("Baking", 1, 3)
    found = _along(light, fine, atlas, colouring, threads)
    report("Baking", 2, 3)
    maps = texel_values(light, found, _hollowness(found, covered, threads), colouring, threads)
    return Textures(*(image_of(values, covered) for values in maps))


def texel_values(
    light: Singles, found: Singles, hollowness: Singles, colouring: Colouring, threads: int | None
) -> tuple[Floats, ...]:
    """Each texel's colour, normal in tangent space, roughness and occlusion, from 0 to 1.

    `light` has rows of the light mesh's point, normal and tangent, and `found` rows of `fine_rows`.
    """
    normal = unit_vectors(found[:, NORMAL])
    up = unit_vectors(light[:, NORMAL])
    across = unit_vectors(np.cross(up, light[:, _TANGENT]))
    tilts = np.column_stack(
        [np.einsum("pi,pi->p", normal, axis) for axis in (np.cross(across, up), across, up)]
    )
    tilts[:, 2] = np.maximum(tilts[:, 2], 0.05)
    color = colouring.ramp[colouring.levels(found[:, _SHADE])] / np.float32(255)
    if colouring.ramp is STONE:  # dust gathers in hollows, and crests are scuffed pale
        color *= (1 - 0.22 * np.tanh(1.2 * hollowness))[:, None] * _stains(found[:, POINT], threads)
    roughness = (
        0.55 + 0.4 * np.clip((found[:, _DIMENSION] - 2) / 0.25, 0, 1) + 0.1 * np.tanh(hollowness)
    )
    occlusion = 1 - 0.6 * np.tanh(1.2 * np.maximum(hollowness, 0))
    report("Baking", 3, 3)
    return color, 0.5 + 0.5 * unit_vectors(tilts), roughness, occlusion


def fine_rows(fine: Mesh, centre: Floats, size: float, colouring: Colouring) -> Singles:
    """For each vertex: its point in units of `size`, its normal, its shade and its dimension."""
    values = np.empty((len(fine.vertices), 8), np.float32)
    values[:, POINT] = (fine.vertices - centre) / size
    values[:, NORMAL] = vertex_normals(fine.vertices, fine.faces)
    values[:, _SHADE] = colouring.values
    values[:, _DIMENSION] = fine.point_data.get(DIMENSION, 2.2)
    return values


def _along(
    light: Singles, fine: Mesh, atlas: Atlas, colouring: Colouring, threads: int | None
) -> Singles:
    """Rows of the fine surface's point, normal, value to colour by, and dimension."""
    own = atlas.rays(fine.vertices)
    radii, rings = np.sqrt(np.einsum("vi,vi->v", own, own)), max(atlas.pixels, 128)
    hits = cast_rays(
        FreeSites(own / radii[:, None]), radii, fine.faces, ring_angles(rings), 2 * rings, threads
    )
    size = np.cbrt(abs(fine.volume))
    whiten, restore = (
        np.float32(m) for m in (atlas.whitening * size, np.linalg.inv(atlas.whitening * size))
    )
    values = fine_rows(fine, atlas.centre, size, colouring)
    found = np.empty((len(light), 8), np.float32)

    def look_up(part: slice) -> None:
        rays, up = np.ascontiguousarray(light[part, POINT]), light[part, NORMAL]
        _look_up(rays, hits.face, hits.weights, fine.faces, values, found[part, POINT])
        gaps = found[part, POINT] - np.einsum("pi,ij->pj", rays, restore)
        rays += np.einsum("pi,pi->p", gaps, up)[:, None] * np.einsum("pi,ij->pj", up, whiten)
        _look_up(rays, hits.face, hits.weights, fine.faces, values, found[part])

    run(look_up, spans(len(light), 2**15), threads)
    return found


def _hollowness(found: Singles, covered: Array, threads: int | None) -> Singles:
    """How far each point lies below its neighbours, over their distance, at two scales.

    The windows stay within a chart's margin, so both sides of a seam agree.
    """
    pixels, points = len(covered), found[:, POINT]
    layers = np.zeros((4, pixels, pixels), np.float32)
    layers[:3, covered], layers[3] = points.T, covered
    hollowness, normals = np.zeros(len(found), np.float32), found[:, NORMAL]
    texel = np.sqrt(5 / covered.sum())  # about 5 is the area of a body of unit volume
    for share in (0.3, 1):
        width = 2 * max(round(share * MARGIN * pixels), 1) + 1
        means = [np.empty(0)] * 4

        def blur(layer: int, width: int = width, means: list[Array] = means) -> None:
            means[layer] = scipy.ndimage.uniform_filter(layers[layer], width)[covered]

        run(blur, range(4), threads)
        offsets = np.column_stack(means[:3]) / means[3][:, None] - points
        hollowness += np.einsum("pi,pi->p", offsets, normals) / np.float32(width * texel / 5)
    return hollowness


def _stains(points: Singles, threads: int | None) -> Singles:
    """Factors on red, green and blue: broad blotches, some of them rusty, from a sum of waves."""
    lengths = np.geomspace(4, 60, _WAVES)
    waves = np.float32(even_sites(_WAVES).xyz[np.arange(_WAVES) * 7 % _WAVES].T * lengths)
    tints = (
        np.where(np.arange(_WAVES)[:, None] % 3, [1, 1, 1], [0.4, 1, 1.7])
        * lengths[:, None] ** -0.4
    )
    factors, phases, mix = np.empty_like(points), np.float32(lengths), np.float32(0.07 * tints)

    def stain(part: slice) -> None:
        factors[part] = 1 + np.sin(points[part] @ waves + phases) @ mix

    run(stain, spans(len(points), 2048), threads)
    return factors


def image_of(values: Floats, covered: Array) -> Array:
    levels = (values.clip(0, 1) * 255 + 0.5).astype(np.uint8)
    image = np.empty(covered.shape + values.shape[1:], np.uint8)
    image[...], image[covered] = levels[::16].mean(axis=0), levels
    return image[::-1]


@kernel
def rasterize(uvs: Floats, faces: Integers, values: Floats, box: Integers, image: Singles) -> None:
    """Interpolate the vertices' values at the texels of each face, within the box."""
    for a, b, c in faces:
        ax, ay, bx, by, cx, cy = uvs[a, 0], uvs[a, 1], uvs[b, 0], uvs[b, 1], uvs[c, 0], uvs[c, 1]
        area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
        rows = range(max(int(min(ay, by, cy)), box[0, 1]), min(int(max(ay, by, cy)) + 1, box[1, 1]))
        for y in rows:
            for x in range(
                max(int(min(ax, bx, cx)), box[0, 0]), min(int(max(ax, bx, cx)) + 1, box[1, 0])
            ):
                u = ((bx - x) * (cy - y) - (by - y) * (cx - x)) / area
                v = ((cx - x) * (ay - y) - (cy - y) * (ax - x)) / area
                if u >= -1e-9 and v >= -1e-9 and u + v <= 1 + 1e-9:
                    for k in range(values.shape[1]):
                        image[y, x, k] = (
                            u * values[a, k] + v * values[b, k] + (1 - u - v) * values[c, k]
                        )


@kernel
def _look_up(
    rays: Singles, hit: Integers, weights: Singles, faces: Integers, values: Singles, found: Singles
) -> None:
    """Blend the values under the four nearest of the rays that were cast on rings."""
    rings, columns = hit.shape
    for ray in range(len(rays)):
        x, y, z = rays[ray, 0], rays[ray, 1], rays[ray, 2]
        down = min(
            max(np.arctan2(np.sqrt(x * x + y * y), z) / np.pi * rings - 0.5, 0), rings - 1.001
        )
        across = (np.arctan2(y, x) / (2 * np.pi) + 1) * columns
        for k in range(found.shape[1]):
            found[ray, k] = 0
        for near in range(4):
            i, j = int(down) + near // 2, int(across) + near % 2
            share = (1 - abs(down - i)) * (1 - abs(across - j))
            j -= columns if j >= columns else 0
            for corner in range(3):
                vertex = np.uint64(faces[hit[i, j], corner])
                weight = np.float32(share * weights[i, j, corner])
                for k in range(found.shape[1]):
                    found[ray, k] += weight * values[vertex, k]
