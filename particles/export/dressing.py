"""Making a mesh's coarser levels, its collider and its textures."""

from dataclasses import replace

import numpy as np

from particles.errors import ParticlesError, collected_warnings, warn
from particles.export.atlas import Atlas
from particles.export.baking import bake
from particles.export.nearest_baking import bake_from_nearest
from particles.export.unwrapping import unwrapped_by_xatlas
from particles.export.writing import FileOptions
from particles.field.component import lowest_degree
from particles.formats.asset import Asset, Level
from particles.formats.colours import Colouring
from particles.mesh import Mesh
from particles.mesh.centre import seeing_centre
from particles.mesh.limits import MIN_FACES
from particles.mesh.simplify import simplified
from particles.mesh.tidy import Tidied, compacted, tidy
from particles.model.blueprint import Blueprint
from particles.recipe import Recipe
from particles.runtime.arrays import Floats
from particles.sphere.grids import icosphere

COLLIDER_FACES = 255  # the most that Unity's convex colliders take
_DEGREES_A_PIXEL = 0.25  # the finest wave then spans four or five texels


def dressed(mesh: Mesh, options: FileOptions, threads: int | None, detailed: Mesh | None) -> Asset:
    if options.lods and len(mesh.faces) >> options.lods < MIN_FACES:
        raise ParticlesError(
            f"{options.lods} levels would halve {len(mesh.faces):,} faces to under {MIN_FACES}"
        )
    body = tidy(mesh)
    if (options.lods or options.texture) and not np.array_equal(body.faces, mesh.faces):
        raise ParticlesError(
            "levels and textures need a clean mesh that is wound outwards; convert cleans one"
        )
    centre = seeing_centre(body) if options.lods or options.texture else None
    meshes = [mesh]
    for level in range(1, options.lods + 1):
        meshes.append(
            replace(simplified(meshes[-1], len(mesh.faces) >> level, centre), recipe=None)
        )
    collider = _collider(mesh) if options.collider else None
    if options.texture is None:
        return Asset([Level(each) for each in meshes], None, collider)
    fine = detailed or _finer(mesh, options.texture, threads)
    colouring = Colouring.of(fine, options.color or "stone")
    assert colouring is not None
    if centre is None:
        cuts = unwrapped_by_xatlas(meshes, options.texture)
        levels = [Level(each, cut) for each, cut in zip(meshes, cuts, strict=True)]
        textures = bake_from_nearest(levels, fine, colouring, options.texture, threads)
        return Asset(levels, textures, collider)
    atlas = Atlas(meshes, centre, np.linalg.inv(_widths(body)), options.texture)
    levels = [Level(each, atlas.unwrapped(index)) for index, each in enumerate(meshes)]
    return Asset(levels, bake(atlas, fine, colouring, threads), collider)


def _widths(body: Tidied) -> Floats:
    variances, axes = np.linalg.eigh(body.mass.spread)
    return np.asarray(axes * np.sqrt(variances) @ axes.T)


def _finer(mesh: Mesh, pixels: int, threads: int | None) -> Mesh:
    """The same particle, with the degrees that a texture of this size can show."""
    try:
        if mesh.recipe is None:
            raise ParticlesError("it has no recipe; convert with --faces bakes from the whole mesh")
        with collected_warnings():
            recipe = Recipe.load(mesh)
            own = Blueprint(recipe.model, recipe.seed or 0).numbers["max_degree"]
            degree = int(_DEGREES_A_PIXEL * pixels)
            grid = next(g for g in map(icosphere, range(5, 12)) if g.nyquist_degree >= 1.4 * degree)
            model = replace(
                recipe.model, max_degree=max(min(own or degree, degree), _lowest(recipe))
            )
            fine = replace(recipe, model=model, grid=grid, faces=None).mesh(threads=threads)
        if np.allclose(_box(fine), _box(mesh), atol=0.15 * np.ptp(fine.vertices)):
            return fine
        cause = "the mesh has been changed since its recipe made it"
    except ParticlesError as error:
        cause = str(error)
    warn(f"the textures show no more detail than the mesh has, because {cause}")
    return mesh


def _lowest(recipe: Recipe) -> int:
    return min(map(lowest_degree, Blueprint(recipe.model, recipe.seed or 0).components))


def _box(mesh: Mesh) -> Floats:
    return np.array([(column.min(), column.max()) for column in mesh.vertices.T])


def _collider(mesh: Mesh) -> Mesh:
    """The hull of its most outlying vertices, grown until it holds them all."""
    from scipy.spatial import ConvexHull, QhullError

    middle, size = mesh.vertices.mean(axis=0), np.ptp(mesh.vertices)
    try:
        points = (mesh.vertices - middle) / size
        points = points[ConvexHull(points).vertices]
        # Q9 adds the farthest point first, and TA stops after so many more than the first four.
        first = ConvexHull(points, qhull_options=f"Qt Q9 TA{(COLLIDER_FACES + 4) // 2 - 4}")
        hull = ConvexHull(points[np.unique(first.simplices)])
    except QhullError:
        raise ParticlesError("the mesh is flat, so it has no convex hull") from None
    inside, normals, depths = hull.points.mean(axis=0), hull.equations[:, :3], hull.equations[:, 3]
    growth = ((points - inside) @ normals.T / (-depths - normals @ inside)).max()
    a, b, c = hull.points[hull.simplices].swapaxes(0, 1)
    outward = np.einsum("fi,fi->f", np.cross(b - a, c - a), normals) > 0
    faces = np.where(outward[:, None], hull.simplices, hull.simplices[:, ::-1])
    vertices = middle + size * (inside + growth * (hull.points - inside))
    return Mesh(*compacted(vertices, faces)[:2], unit=mesh.unit)
