"""Print the table in docs/measuring.md: the measured dimension against the truth, over seeds."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import trimesh
from scipy.spatial import ConvexHull

import particles
from particles import Mesh, Model

DIMENSIONS = np.linspace(2.1, 2.9, 40)


def gridded(grid: str, dimension: float, seed: int, **options: object) -> Mesh:
    return Model(dimension=dimension, **options).sample(seed).mesh(grid)


def scattered(dimension: float, seed: int) -> Mesh:
    points = np.random.default_rng(seed).normal(size=(163_842, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    radii = Model(dimension=dimension).sample(seed).radii(points)
    return Mesh(points * radii[:, None], ConvexHull(points).simplices)


def subdivided(dimension: float, seed: int) -> Mesh:
    fine = gridded("icosphere:5", dimension, seed, std=0.04).to_trimesh().subdivide().subdivide()
    return Mesh(fine.vertices, fine.faces)


def smoothed(dimension: float, seed: int) -> Mesh:
    surface = gridded("icosphere:6", dimension, seed, std=0.04).to_trimesh()
    trimesh.smoothing.filter_laplacian(surface, iterations=5, volume_constraint=False)
    return Mesh(surface.vertices, surface.faces)


def block(grid: str, dimension: float, seed: int) -> Mesh:
    """With 6 to 15 facets, a sharpness of 40 to 1000, and a std of 0.4% to 3%."""
    shape = {"facets": "uniform(6, 15)", "sharpness": "40 * 25**uniform(0, 1)", "min_degree": 2}
    return gridded(grid, dimension, seed, std="0.4 * 7.5**uniform(0, 1)%", **shape)


CASES: dict[str, Callable[[float, int], Mesh]] = {
    **{f"icosphere:{k}": partial(gridded, f"icosphere:{k}") for k in range(4, 9)},
    "latlon:286x572": partial(gridded, "latlon:286x572"),
    "icosphere:7, axes 2 : 1 : 1": partial(gridded, "icosphere:7", axes=(2, 1, 1)),
    "icosphere:7, sampling a field of degree 2500": partial(
        gridded, "icosphere:7", max_degree=2500
    ),
    "163,842 random points": scattered,
    "icosphere:5, subdivided twice": subdivided,
    "icosphere:6, 5 Laplacian smoothings": smoothed,
    "icosphere:7, stretch 4 : 1 : 1": partial(gridded, "icosphere:7", stretch=(4, 1, 1)),
    "icosphere:7, sharp blocks": partial(block, "icosphere:7"),
    "icosphere:6, sharp blocks": partial(block, "icosphere:6"),
}


def main() -> None:
    warnings.simplefilter("ignore", particles.ParticlesWarning)
    print("| Mesh | Bias | RMS error | Worst | Stated error | Within 1 and 2 stated errors |")
    print("|---|---|---|---|---|---|")
    for name, make in CASES.items():
        found = [particles.describe(make(d, seed)) for seed, d in enumerate(DIMENSIONS)]
        values = np.array([(each.dimension, each.dimension_error) for each in found], float)
        told = np.isfinite(values[:, 0])
        errors, stated = (values[:, 0] - DIMENSIONS)[told], values[told, 1]
        label = name if told.all() else f"{name} ({np.sum(~told)} null)"
        covered = ", ".join(f"{np.mean(np.abs(errors) <= k * stated):.0%}" for k in (1, 2))
        sizes = np.sqrt(np.mean(errors**2)), np.abs(errors).max(), stated.mean()
        cells = [label, f"{errors.mean():+.3f}", *(f"{size:.3f}" for size in sizes), covered]
        print(f"| {' | '.join(cells)} |", flush=True)
    print("\n| Map, 15° window | RMS error | Stated error |\n|---|---|---|")
    for name, level in (("paper-a", 7), ("paper-a", 8), ("paper-b", 8), ("rock", 8), ("rock", 9)):
        mesh = particles.preset(name).sample(1).mesh(f"icosphere:{level}")
        data = particles.map_dimension(mesh).point_data
        error = np.sqrt(np.mean((data["measured_dimension"] - data["hausdorff_dimension"]) ** 2))
        stated = data["measured_dimension_error"][0]
        print(f"| `{name}`, icosphere:{level} | {error:.3f} | {stated:.3f} |")


if __name__ == "__main__":
    main()
