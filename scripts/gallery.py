"""Draw the gallery's pictures."""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import particles
from particles import Recipe
from sheets import PICTURES, picture, save_sheet

SEEDS = {"rock": 7, "sand": 2, "pebble": 5, "ash": 2, "asteroid": 1}


def presets(folder: Path) -> None:
    meshes = {name: Recipe.load(name, seed=seed).mesh() for name, seed in SEEDS.items()}
    stone = {name: picture(mesh, color="stone", pixels=360) for name, mesh in meshes.items()}
    painted = {" " * at: picture(mesh, pixels=360) for at, mesh in enumerate(meshes.values())}
    save_sheet([stone, painted], folder / "presets.jpg")


def variations(folder: Path) -> None:
    def row(*choices: dict[str, object]) -> dict[str, object]:
        return {
            " ".join(f"--{key} {value}" for key, value in flags.items()): picture(
                Recipe.load("rock", seed=7, **flags).mesh(), color="stone", pixels=450
            )
            for flags in choices
        }

    dimensions = row(*({"dimension": value} for value in (2.0, 2.15, 2.3, 2.45)))
    shapes = row({"nu": 2}, {"skew": 0.5}, {"skew": -0.7}, {"tau2": 40, "std": "4%"})
    save_sheet([dimensions, shapes], folder / "variations.jpg")


def wear(folder: Path) -> None:
    recipe = Recipe.load("rock", seed=7, nu="0.6 + 1.1*t", grid="icosphere:6")
    meshes = [frame.mesh() for frame in recipe.frames(24)]
    particles.draw(meshes, folder / "wear.gif", color="stone", pixels=320)


def siblings(folder: Path) -> None:
    """A made-up scan, known to the fit only by its vertices, beside three of its siblings."""
    source = Recipe.load(
        "rock", seed=12, dimension="2.1 + 0.25*cap(30, -70, 50, 30)", std="6%"
    ).mesh()
    scan = particles.Mesh(source.vertices, source.faces)
    recipe = particles.fit(scan)
    meshes = {"synthetic scan": scan} | {
        f"sibling {seed}": recipe.model.sample(seed).mesh(recipe.grid) for seed in (1, 2, 3)
    }
    row = {name: picture(mesh, color="stone", pixels=450) for name, mesh in meshes.items()}
    save_sheet([row], folder / "siblings.jpg")


def measured(folder: Path) -> None:
    mesh = Recipe.load("rock", seed=7, grid="icosphere:8").mesh()
    row = {
        "written": picture(mesh, pixels=520),
        "measured": picture(particles.map_dimension(mesh), pixels=520),
    }
    row["spectrum"] = picture(mesh, kind="spectrum", pixels=760)
    save_sheet([row], folder / "measured.jpg")


def cycles(folder: Path) -> None:
    """The README's picture. It needs `make blender`."""
    root = Path(__file__).parent.parent
    with tempfile.TemporaryDirectory() as scratch:
        paths = [Path(scratch, f"{name}.ply") for name in ("asteroid", "rock", "ash")]
        for path in paths:
            Recipe.load(path.stem, seed=SEEDS[path.stem], grid="icosphere:8").mesh().save(path)
        command = [root / ".venv-blender/bin/python", root / "scripts/blender_render.py", *paths]
        subprocess.run([*command, "-o", folder / "cycles.jpg", "--pixels", "1800"], check=True)


def clumps(folder: Path) -> None:
    rock, ball = Recipe.load("rock", seed=7).mesh(), particles.icosphere(4)
    row = {"rock": picture(rock, color="stone", pixels=450)}
    for count in (10, 30, 100):
        fitted = particles.clump(rock, spheres=count)
        vertices = fitted.centres[:, None] + fitted.radii[:, None, None] * ball.directions
        faces = ball.faces + len(ball) * np.arange(count)[:, None, None]
        spheres = particles.Mesh(vertices.reshape(-1, 3), faces.reshape(-1, 3))
        row[f"{count} spheres, overlap {fitted.overlap:.2f}"] = picture(spheres, pixels=450)
    save_sheet([row], folder / "clumps.jpg")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=PICTURES)
    drawers = {
        each.__name__: each
        for each in (presets, variations, wear, siblings, measured, clumps, cycles)
    }
    parser.add_argument("--only", choices=drawers, help="draw just this picture")
    args = parser.parse_args()
    for name in [args.only] if args.only else drawers:
        drawers[name](args.folder)


if __name__ == "__main__":
    main()
