"""Fit a recipe to a scan, or to the population of several."""

import argparse

from particles.cli import inputs, options
from particles.cli.report import print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scans", nargs="+", metavar="MESH", help="closed, star-shaped meshes")
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="the .toml recipe")
    parser.add_argument(
        "--keep-shape",
        type=int,
        metavar="N",
        help="keep the scan's own degrees up to N, and draw only the finer ones",
    )
    parser.add_argument(
        "--dimension", type=float, metavar="D", help="impose this dimension on the fine degrees"
    )
    options.add_threads_argument(parser)


def run(args: argparse.Namespace) -> None:
    from particles.files.suffixes import checked_output
    from particles.fitting.fit import fit
    from particles.maps.raster import Raster

    checked_output(args.output, [".toml"])
    settings = {"keep_shape": args.keep_shape, "dimension": args.dimension, "threads": args.threads}
    recipe = fit(inputs.expanded(args.scans), **settings)
    recipe.save(args.output)
    model = recipe.model
    dimension = str(model.dimension or "2 (smooth)")
    if isinstance(model.dimension, Raster):
        dimension = (
            f"a map, from {model.dimension.grid.min():.2f} to {model.dimension.grid.max():.2f}"
        )
    shape = " : ".join(f"{axis:.3g}" for axis in model.axes)
    print_table(
        {
            "wrote": args.output,
            "radius": f"{model.radius:g}",
            "shape": shape
            if args.keep_shape is None
            else f"the scan's, to degree {args.keep_shape}",
            "dimension": dimension,
            "grid": recipe.grid,
        }
    )
