"""Print the table in docs/fitting.md: can a classifier tell fitted grains from real ones?

Each argument is an .npz file of real grains, in which grain i has the vertices
`directions * radii[i, :, None]` and the triangles `faces`. The first 80 are fitted, and 150
siblings are set against 150 others. The judge shares no code with the fit.
"""

import argparse
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import trimesh
from scipy.spatial import cKDTree
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold, cross_val_predict

import particles

FITTED, JUDGED = 80, 150
USUAL = 8  # the first descriptors


def mean_curvatures(points: np.ndarray, normals: np.ndarray, radius: float) -> np.ndarray:
    """From quadrics fitted to the points within a radius, at the first 500 of them."""
    curvatures = []
    for at, near in enumerate(cKDTree(points).query_ball_point(points[:500], radius)):
        near = np.array(near)[normals[near] @ normals[at] > -0.3]
        frame = np.linalg.svd(normals[at][None])[2]
        (x, y), z = (
            ((points[near] - points[at]) @ frame[1:].T).T,
            (points[near] - points[at]) @ normals[at],
        )
        terms = np.column_stack([x * x, y * y, x * y, x, y, np.ones(len(x))])
        a, b = np.linalg.lstsq(terms, z, rcond=None)[0][:2]
        curvatures.append(-(a + b))
    return np.array(curvatures)


def skewness(values: np.ndarray) -> float:
    return float(np.mean((values - values.mean()) ** 3) / values.std() ** 3)


def descriptors(mesh: particles.Mesh) -> dict[str, float]:
    body = trimesh.Trimesh(mesh.vertices, mesh.faces, process=False)
    body.apply_transform(body.principal_inertia_transform)
    body.apply_scale((3 * body.volume / (4 * np.pi)) ** (-1 / 3))
    points, faces = trimesh.sample.sample_surface(body, 5000, seed=0)
    normals, hull = body.face_normals[faces], body.convex_hull
    curvature, broad = (mean_curvatures(points, normals, radius) for radius in (0.25, 0.5))
    alike, left = normals[:300] @ normals.T > np.cos(np.radians(15)), np.ones(len(points), bool)
    for _ in range(6):
        left &= ~alike[np.argmax((alike & left).sum(axis=1))]
    short, middle, long = np.sort(body.extents)
    even = np.linalg.norm(points / np.sqrt(np.mean(points**2, axis=0)), axis=1)
    return {
        "sphericity": 4 * np.pi / body.area,
        "convexity": body.volume / hull.volume,
        "elongation": middle / long,
        "flatness": short / middle,
        "corner radius": 1 / np.mean(np.sort(curvature)[-50:]),
        "curvature skewness": skewness(curvature),
        "hollow share": np.mean(curvature < 0),
        "share in six faces": 1 - left.mean(),
        # Beyond those.
        "hull's area": hull.area / body.area,
        "hull's largest face": hull.area_faces.max() / hull.area,
        "farthest point": 2 * np.linalg.norm(points, axis=1).max() / long,
        "lopsidedness": np.linalg.norm(body.bounds.mean(axis=0) / body.extents),
        "spread of radii": even.std() / even.mean(),
        "skewness of radii": skewness(even),
        "obliquity": np.mean(np.sum(points * normals, axis=1) / np.linalg.norm(points, axis=1)),
        "curvature kurtosis": np.mean((curvature - curvature.mean()) ** 4) / curvature.var() ** 2,
        "link between scales": np.corrcoef(curvature, broad)[0, 1],
    }


def table(meshes: list[particles.Mesh]) -> np.ndarray:
    return np.array([list(descriptors(mesh).values()) for mesh in meshes])


def auc(first: np.ndarray, second: np.ndarray) -> float:
    """Of a random forest, cross-validated: 0.5 is chance."""
    labels = np.r_[np.zeros(len(first)), np.ones(len(second))]
    forest, folds = (
        RandomForestClassifier(300, random_state=0),
        StratifiedKFold(5, shuffle=True, random_state=0),
    )
    scores = cross_val_predict(
        forest, np.r_[first, second], labels, cv=folds, method="predict_proba"
    )
    return float(roc_auc_score(labels, scores[:, 1]))


def real_grains(path: Path) -> list[particles.Mesh]:
    with np.load(path) as data:
        directions, faces = data["directions"].astype(float), data["faces"]
        return [particles.Mesh(directions * radii[:, None], faces) for radii in data["radii"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    warnings.simplefilter("ignore", particles.ParticlesWarning)
    print("| Grains | Fit time | Usual eight | Nine others | All | Real against real |")
    print("|---|---|---|---|---|---|")
    for path in parser.parse_args().files:
        grains, start = real_grains(path), time.perf_counter()
        recipe = particles.fit(grains[:FITTED])
        seconds = time.perf_counter() - start
        made = table([replace(recipe, seed=seed).mesh() for seed in range(JUDGED)])
        real = table(grains[FITTED : FITTED + JUDGED])
        parts = slice(USUAL), slice(USUAL, None), slice(None)
        scores = [auc(real[:, part], made[:, part]) for part in parts]
        scores.append(auc(real, table(grains[:FITTED])))
        cells = [path.stem, f"{seconds:.0f} s", *(f"{score:.2f}" for score in scores)]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
