"""Redraw the paper's figures: particles A and B, the globe, its map, and its profile at -30°."""

import argparse
import warnings
from pathlib import Path

from particles import ParticlesWarning, Recipe
from sheets import PICTURES, picture, save_sheet


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=PICTURES)
    folder = parser.parse_args().folder
    # The figure is there to show what this warning says: that turning bands comes out smooth.
    warnings.simplefilter("ignore", ParticlesWarning)
    scenarios = {
        f"{name.upper()}, {method}": picture(
            Recipe.load(f"paper-{name}", seed=1, method=method).mesh(), lat=5, pixels=450
        )
        for name in "ab"
        for method in ("turning-bands", "harmonic")
    }
    save_sheet([scenarios], folder / "paper-particles.jpg")

    rows = []
    for name in ("earth", "earth-detail"):
        mesh = Recipe.load(name, seed=1, exaggerate=25).mesh()
        globe = picture(mesh, lat=15, lon=55, pixels=520)
        rows.append(
            {f"{name}, relief x 25": globe, f"{name}, km": picture(mesh, kind="map", pixels=1080)}
        )
        if name == "earth":
            rows.append({"earth, km": picture(mesh, kind="profile", lat=-30, pixels=1600)})
    save_sheet(rows, folder / "paper-earth.jpg")


if __name__ == "__main__":
    main()
