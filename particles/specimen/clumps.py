"""A specimen's grains as clumps of spheres, none of which touches another clump."""

from collections.abc import Sequence

import numpy as np

from particles.dem.clump import fit_clump
from particles.mesh import Mesh
from particles.mesh.mass import mass_properties
from particles.mesh.solid import Solid
from particles.runtime.arrays import Floats, Integers
from particles.runtime.threads import run, watching
from particles.specimen.container import CYLINDER, PERIODIC, Container

DEFAULT_SPHERES = 10


def fitted(meshes: Sequence[Mesh], spheres: int, threads: int | None) -> Floats:
    """Rows of (x, y, z, r) for each grain, in its own frame."""
    found = np.empty((len(meshes), spheres, 4))

    def fit(index: int) -> None:
        vertices, faces = np.array(meshes[index].vertices), np.array(meshes[index].faces)
        with watching(None):
            body = Solid(vertices, faces, {}, mass_properties(vertices, faces), np.zeros(1, int))
            clump = fit_clump(body, spheres, None)
        found[index] = np.column_stack([clump.centres, clump.radii])

    run(fit, range(len(meshes)), threads, "Fitting clumps")
    return found


def protrusion(vertices: Floats, spheres: Floats) -> Floats:
    """How far the spheres stick out past each vertex."""
    depths = spheres[:, 3] - np.linalg.norm(vertices[:, None] - spheres[:, :3], axis=2)
    return np.asarray(np.maximum(depths.max(axis=1), 0))


def trimmed(spheres: Floats, owners: Integers, container: Container, gap: float) -> Floats:
    """The radii, with the little taken off that keeps clumps `gap` apart and inside the walls."""
    centres, radii = container.wrapped(spheres[:, :3]), spheres[:, 3]
    room = gap + 1e-6 * radii.mean()
    pairs = container.pairs(centres, radii + room / 2)
    i, j = pairs.first, pairs.second
    apart = centres[j] + pairs.shift - centres[i]
    same = (owners[i] == owners[j]) & np.isclose(
        apart, spheres[j, :3] - spheres[i, :3], atol=room
    ).all(axis=1)
    shares = (np.linalg.norm(apart, axis=1) - room) / (radii[i] + radii[j])
    factors = np.ones(len(radii))
    for ends in (i, j):
        np.minimum.at(factors, ends[~same], shares[~same])
    if container.kind == PERIODIC:
        return np.asarray(radii * factors)
    offsets = np.abs(centres - container.cell / 2)
    if container.kind == CYLINDER:
        offsets[:, 0] = np.hypot(offsets[:, 0], offsets[:, 1])
    to_wall = (container.cell / 2 - offsets).min(axis=1) - room / 2
    return np.asarray(np.minimum(radii * factors, to_wall).clip(1e-3 * radii))
