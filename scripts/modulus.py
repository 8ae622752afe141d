"""Print the modulus that assets/examples/modulus.inp found, and draw the stress along the load."""

import argparse
import re
from pathlib import Path

import matplotlib
import numpy as np
import pyvista
from PIL import ImageDraw

from particles.render.cutaway import cutaway

FORCE = 1000.0  # that of the example, in N
RANGE = (0.4, 1.6)  # of the stress over its mean, at the ends of the colour scale


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", help="the specimen's .vtu")
    parser.add_argument("results", help="CalculiX's .dat")
    parser.add_argument("picture", help="a .png or .jpg to write")
    args = parser.parse_args()

    grid = pyvista.read(args.cells)
    width, depth, height = np.ptp(grid.points, axis=0)
    _, displacement, stresses = re.split(r"(?m)^ [a-z].*\n", Path(args.results).read_text())
    mean_stress = FORCE / (width * depth)
    strain = float(displacement.split()[3]) / height
    print(f"Young's modulus: {mean_stress / strain / 1000:.1f} GPa")

    # A row has the element, its integration point, and the stresses xx, yy, zz and so on.
    rows = np.loadtxt(stresses.splitlines(), usecols=(0, 4))
    elements = rows[:, 0].astype(int) - 1
    relative = np.bincount(elements, rows[:, 1]) / np.bincount(elements) / mean_stress
    colours = matplotlib.colormaps["coolwarm"](np.interp(relative, RANGE, (0, 1)))[:, :3]
    picture = cutaway(grid, colours, 900)
    legend = f"Vertical stress over its mean: blue is {RANGE[0]}, grey 1 and red {RANGE[1]}"
    ImageDraw.Draw(picture).text((450, 880), legend, "#333333", anchor="mm", font_size=20)
    picture.save(args.picture)


if __name__ == "__main__":
    main()
