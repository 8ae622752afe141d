"""Draw the gallery's pictures."""

import argparse
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

import particles
from particles import Recipe
from sheets import PICTURES, picture, save_sheet

SEEDS = {"rock": 7, "sand": 2, "pebble": 5, "ash": 2, "asteroid": 1}
POPULATIONS = ("gravel", "boulder", "crushed-sand", "shale", "moon")
MATERIALS = {
    "granite": "boulder",
    "basalt": "boulder",
    "sandstone": "boulder",
    "limestone": "boulder",
    "marble": "gravel",
    "slate": "shale",
    "regolith": "moon",
}


def stone(mesh: particles.Mesh, pixels: int) -> Image.Image:
    return picture(mesh, color="stone", pixels=pixels)


def populations(folder: Path) -> None:
    rows = []
    for row, name in enumerate(POPULATIONS):
        recipes = (Recipe.load(name, seed=seed) for seed in range(6 * row, 6 * row + 6))
        rows.append({f"{name} {each.seed}": stone(each.mesh(), 290) for each in recipes})
    save_sheet(rows, folder / "populations.jpg")


def presets(folder: Path) -> None:
    meshes = {name: Recipe.load(name, seed=seed).mesh() for name, seed in SEEDS.items()}
    plain = {name: stone(mesh, 360) for name, mesh in meshes.items()}
    painted = {" " * at: picture(mesh, pixels=360) for at, mesh in enumerate(meshes.values())}
    save_sheet([plain, painted], folder / "presets.jpg")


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
    edges = ({"facets": 12, "sharpness": value, "std": "3%"} for value in (6, 40))
    faces = row(*edges, {"stretch": (2, 1, 0.7)}, {"craters": 300, "std": "3%"})
    save_sheet([faces, dimensions, shapes], folder / "variations.jpg")


def wear(folder: Path) -> None:
    recipe = Recipe.load("rock", seed=7, nu="0.6 + 1.1*t", grid="icosphere:6")
    meshes = [frame.mesh() for frame in recipe.frames(24)]
    particles.draw(meshes, folder / "wear.gif", color="stone", pixels=320)


def siblings(folder: Path) -> None:
    """Made-up scans, known to the fit only by their vertices, above their siblings."""
    scans = [
        Recipe.load("crushed-sand", seed=seed, grid="icosphere:5").mesh() for seed in range(20)
    ]
    recipe = particles.fit([particles.Mesh(scan.vertices, scan.faces) for scan in scans])
    made = [recipe.model.sample(seed).mesh(recipe.grid) for seed in range(100, 106)]
    rows = [
        {f"{kind} {at + 1}": stone(mesh, 290) for at, mesh in enumerate(meshes)}
        for kind, meshes in (("scan", scans[:6]), ("sibling", made))
    ]
    save_sheet(rows, folder / "siblings.jpg")


def measured(folder: Path) -> None:
    mesh = Recipe.load("rock", seed=7, grid="icosphere:8").mesh()
    row = {
        "written": picture(mesh, pixels=520, limits=(2, 2.35)),
        "measured": picture(particles.map_dimension(mesh), pixels=520, limits=(2, 2.35)),
    }
    row["spectrum"] = picture(mesh, kind="spectrum", pixels=760)
    save_sheet([row], folder / "measured.jpg")


def in_blender(script: str, meshes: list[tuple[Recipe, dict[str, Any]]], *flags: object) -> None:
    """Run a script on a GLB of each recipe, saved with those options. It needs `make blender`."""
    root = Path(__file__).parent.parent
    with tempfile.TemporaryDirectory() as scratch:
        paths = [Path(scratch, f"{index}.glb") for index in range(len(meshes))]
        for path, (recipe, options) in zip(paths, meshes, strict=True):
            recipe.mesh().save(path, **options)
        command = [root / ".venv-blender/bin/python", root / "scripts" / script, *paths, *flags]
        subprocess.run(list(map(str, command)), check=True)


def specimen_of(material: str, seed: int, texture: int) -> tuple[Recipe, dict[str, Any]]:
    """A hand specimen of a material, in a shape that suits it."""
    shape = {"grid": "icosphere:6", "faces": 8 * texture, "size": "22cm"}
    recipe = Recipe.load(MATERIALS[material], seed=seed, **shape)
    return recipe, {"color": material, "texture": texture}


def cycles(folder: Path) -> None:
    """The README's picture."""
    seeds = {"regolith": 1, "granite": 7, "sandstone": 4, "basalt": 2}
    stones = [specimen_of(material, seed, 1024) for material, seed in seeds.items()]
    flags = ("--pixels", 1800, "--samples", 12)
    in_blender("blender_render.py", stones, "-o", folder / "cycles.jpg", *flags)


def materials(folder: Path) -> None:
    stones = [
        specimen_of(material, 10 * column + row, 512)
        for row in range(4)
        for column, material in enumerate(MATERIALS)
    ]
    flags = ("--columns", len(MATERIALS), "--pixels", 1900, "--samples", 8)
    in_blender("blender_render.py", stones, "-o", folder / "materials.jpg", *flags)


def close_ups(folder: Path) -> None:
    halves = []
    for material, seed in (("granite", 7), ("sandstone", 4)):
        with tempfile.TemporaryDirectory() as scratch:
            flags = ("-o", Path(scratch, "a.png"), "--zoom", 2.8, "--pixels", 700, "--samples", 8)
            in_blender("blender_render.py", [specimen_of(material, seed, 2048)], *flags)
            halves.append(np.array(Image.open(Path(scratch, "a.png")).convert("RGB")))
    Image.fromarray(np.hstack(halves)).save(folder / "close-ups.jpg", quality=88)


def textured(folder: Path) -> None:
    full, light = Recipe.load("gravel", seed=4), Recipe.load("gravel", seed=4, faces=1500)
    meshes = [(full, {}), (light, {}), (light, {"texture": 1024})]
    with tempfile.TemporaryDirectory() as scratch:
        in_blender("raking_light.py", meshes, "-o", Path(scratch, "sheet.png"))
        with Image.open(Path(scratch, "sheet.png")) as sheet:
            sheet.convert("RGB").save(folder / "textured.jpg", quality=88)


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


def specimens(folder: Path) -> None:
    graded = {"count": 700, "grading": PICTURES.parent / "examples" / "sieve.csv", "seed": 1}
    core = particles.pack("gravel", container="cylinder", proportions=(1, 1, 1.6), **graded)
    cell = particles.pack("gravel", fraction=0.64, **graded)
    with tempfile.TemporaryDirectory() as scratch:
        cell.save(Path(scratch, "labels.npy"), voxels=240)
        labels = np.load(Path(scratch, "labels.npy"))[:, :, 120]
    colours = np.random.default_rng(0).integers(50, 210, (701, 3), np.uint8)
    colours[0] = 255
    row = {
        f"{each.container}, {each.fraction:.2f}": stone(each.mesh(), 480) for each in (core, cell)
    }
    row["a slice of its voxels"] = Image.fromarray(colours[labels].repeat(2, 0).repeat(2, 1))
    save_sheet([row], folder / "specimens.jpg")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=PICTURES)
    drawers = {
        each.__name__: each
        for each in (
            populations,
            presets,
            variations,
            wear,
            siblings,
            measured,
            clumps,
            cycles,
            materials,
            close_ups,
            textured,
            specimens,
        )
    }
    parser.add_argument("--only", choices=drawers, help="draw just this picture")
    args = parser.parse_args()
    for name in [args.only] if args.only else drawers:
        drawers[name](args.folder)


if __name__ == "__main__":
    main()
