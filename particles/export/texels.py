"""What each texel shows of a fine surface, and the maps that are made from that."""

from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from particles.formats.asset import Textures
from particles.formats.colours import STONE, Colouring
from particles.formats.srgb import as_bytes
from particles.materials.rock import Rock, vertex_spacing
from particles.materials.surroundings import Surroundings
from particles.mesh import DIMENSION, Mesh
from particles.mesh.normals import unit_vectors, vertex_normals
from particles.runtime.arrays import Array, Floats, Singles
from particles.runtime.jit import borrowing_kernel
from particles.runtime.threads import report, run, spans
from particles.sphere.sites import even_sites

# The columns of the light mesh's rows, and then those of the fine surface's.
POINT, NORMAL, TANGENT = slice(0, 3), slice(3, 6), slice(6, 9)
SHADE, FINE_DIMENSION = 6, 7
_WAVES = 24
_LEAST_RISE = 0.05  # of a mapped normal: one that lay flat would shade black
_NEIGHBOURLY = 4.0  # in texels: two that lie farther apart on the surface are of different charts


@dataclass(frozen=True, eq=False)
class FineSurface:
    """A mesh with a row for each vertex: its point, its normal, its shade and its dimension."""

    mesh: Mesh
    centre: Floats
    size: float
    """The points are taken from the centre, in units of this."""
    rows: Singles

    @staticmethod
    def of(mesh: Mesh, centre: Floats, size: float, colouring: Colouring) -> "FineSurface":
        rows = np.empty((len(mesh.vertices), 8), np.float32)
        rows[:, POINT] = (mesh.vertices - centre) / size
        rows[:, NORMAL] = vertex_normals(mesh.vertices, mesh.faces)
        rows[:, SHADE] = colouring.values
        rows[:, FINE_DIMENSION] = mesh.point_data.get(DIMENSION, 2.2)
        return FineSurface(mesh, centre, size, rows)


@dataclass(frozen=True, eq=False)
class Texels:
    """Arrays with a row for each texel that is `covered`, from the image's bottom row up."""

    covered: Array
    light: Singles
    """The light mesh's point, normal and tangent."""
    surface: FineSurface
    found: Singles
    """The fine surface's row there."""
    hollowness: Singles
    has_margins: bool
    """Whether real surface surrounds the charts. If not, their rims are repeated."""

    def textures(
        self, colours: Array, roughness: Array, slopes: Singles | None, threads: int | None
    ) -> Textures:
        """Make the images. `slopes` are those of any further relief, along u and v."""
        tilts = np.empty_like(self.found[:, NORMAL])

        def tilt(part: slice) -> None:
            own = self._in_tangent_space(part)
            if slopes is not None:
                own[:, :2] -= slopes[part] * own[:, 2:]
            own[:, 2] = np.maximum(own[:, 2], _LEAST_RISE)
            tilts[part] = 0.5 + 0.5 * unit_vectors(own)

        run(tilt, spans(len(tilts), 2**14), threads)
        occlusion = 1 - 0.6 * np.tanh(1.2 * np.maximum(self.hollowness, 0))
        images: list[Array] = []
        run(self._image, [colours, tilts, roughness, occlusion], threads, then=images.append)
        if not self.has_margins:
            nearest = scipy.ndimage.distance_transform_edt(
                ~self.covered, return_distances=False, return_indices=True
            )
            images = [image[tuple(nearest)] for image in images]
        report("Baking", 3, 3)
        return Textures(*(image[::-1] for image in images))

    def _in_tangent_space(self, part: slice) -> Singles:
        """Give the fine surface's normals along the light mesh's u, v and normal."""
        normals = unit_vectors(self.found[part, NORMAL])
        up = unit_vectors(self.light[part, NORMAL])
        along_v = unit_vectors(np.cross(up, self.light[part, TANGENT]))
        axes = np.cross(along_v, up), along_v, up
        return np.column_stack([np.einsum("pi,pi->p", normals, axis) for axis in axes])

    def _image(self, values: Array) -> Array:
        levels = as_bytes(values)
        image = np.empty(self.covered.shape + values.shape[1:], np.uint8)
        image[...] = levels[::16].mean(axis=0)
        image.reshape(-1, *values.shape[1:])[np.flatnonzero(self.covered)] = levels
        return image


def ramp_textures(texels: Texels, colouring: Colouring, threads: int | None) -> Textures:
    """Make the maps of a heat map or of `stone`, whose gloss follows the dimension."""
    found = texels.found
    colours = colouring.ramp[colouring.levels(found[:, SHADE])] / np.float32(255)
    if colouring.ramp is STONE:  # dust gathers in hollows, and crests are scuffed pale
        shading = 1 - 0.22 * np.tanh(1.2 * texels.hollowness)
        colours *= shading[:, None] * _stains(found[:, POINT], threads)
    coarseness = np.clip((found[:, FINE_DIMENSION] - 2) / 0.25, 0, 1)
    roughness = 0.55 + 0.4 * coarseness + 0.1 * np.tanh(texels.hollowness)
    return texels.textures(colours, roughness, None, threads)


def material_textures(texels: Texels, rock: Rock, threads: int | None) -> Textures:
    """Make the maps of a material. Its own relief tilts the fine surface's normals further."""
    surface = texels.surface
    mesh = surface.mesh
    surroundings = Surroundings(mesh.vertices, surface.rows[:, NORMAL], vertex_spacing(mesh))
    points = surface.centre + surface.size * texels.found[:, POINT].astype(np.float64)
    spacing = float(np.sqrt(mesh.area / len(points)))
    look = rock.look(points, texels.found[:, NORMAL], spacing, surroundings, threads)
    numbers = np.full(np.add(texels.covered.shape, 2), -1, np.int32)
    numbers[1:-1, 1:-1][texels.covered] = np.arange(len(points))
    slopes = np.zeros((len(points), 2), np.float32)
    _find_slopes(numbers, points, look.heights, _NEIGHBOURLY * spacing, slopes)
    return texels.textures(look.colours, look.roughness, slopes, threads)


@borrowing_kernel
def _find_slopes(
    numbers: Array, points: Floats, heights: Singles, reach: float, slopes: Singles
) -> None:
    """Find the slopes along u and v by central differences. `numbers` is -1 at a bare texel."""
    for row in range(1, len(numbers) - 1):
        for column in range(1, len(numbers) - 1):
            for axis in range(2):
                before = numbers[row - axis, column - 1 + axis]
                after = numbers[row + axis, column + 1 - axis]
                if min(before, after, numbers[row, column]) < 0:
                    continue
                square = 0.0
                for k in range(3):
                    square += (points[after, k] - points[before, k]) ** 2
                if 0 < square < (2 * reach) ** 2:
                    rise = heights[after] - heights[before]
                    slopes[numbers[row, column], axis] = rise / np.sqrt(square)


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
