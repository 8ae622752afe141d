"""Pack grains into a periodic cell, a box or a cylinder, with none touching another."""

import argparse
from typing import Any

from particles.cli import inputs, options
from particles.cli.report import grading_rows, print_json, print_table
from particles.errors import ParticlesError, number_or_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    kinds = (
        "a table (.csv), a mesh, a picture (.png), voxels (.vti .npy .tif), LAMMPS (.data) or .yade"
    )
    options.add_outputs(parser, kinds)
    parser.add_argument("--count", type=int, metavar="N", help="how many (of a library: all)")
    parser.add_argument(
        "--fraction",
        type=float,
        default=0.55,
        metavar="F",
        help="the solid fraction (default: 0.55)",
    )
    parser.add_argument(
        "--container", default="periodic", help="periodic (default), box or cylinder"
    )
    parser.add_argument(
        "--proportions",
        type=float,
        nargs=3,
        default=(1, 1, 1),
        metavar=("X", "Y", "Z"),
        help="the container's (default: 1 1 1)",
    )
    parser.add_argument(
        "--gap",
        type=number_or_text,
        default=0.0,
        metavar="G",
        help="the least distance between grains, such as 0.02 or 20um",
    )
    options.add_grading_arguments(parser)
    parser.add_argument(
        "--voxels", type=int, metavar="N", help="along the longest side (default: 200)"
    )
    parser.add_argument("--spheres", type=int, metavar="N", help="in each clump (default: 10)")
    options.add_density_argument(parser)
    options.add_color_argument(parser, "default: the dimension, or stone in a picture")
    options.add_threads_argument(parser)
    options.add_json_argument(parser)
    options.add_recipe_arguments(parser, also="a library's folder")


def run(args: argparse.Namespace) -> None:
    from particles.recipe import Recipe
    from particles.specimen.clumps import DEFAULT_SPHERES
    from particles.specimen.packing import is_library, pack
    from particles.specimen.voxels import grid_of
    from particles.specimen.writing import CLUMPS, GRIDS, checked_request, write

    request = checked_request(args.output, args.voxels, args.density, args.color)
    for source in filter(None, (args.source, args.grading)):
        inputs.protect(source, args.output)
    fixed, many = inputs.many_particles(args)
    library = is_library(args.source)
    if library and (flags := sorted(set(fixed) - {"seed"})):
        raise ParticlesError(f"a library's grains are already made, so {flags[0]} cannot change")
    needed = DEFAULT_SPHERES if request.wants(CLUMPS) else None
    passed = ("count", "fraction", "container", "proportions", "gap", "grid", "seed", "threads")
    specimen = pack(
        args.source if library else Recipe.load(args.source, **fixed),
        spheres=needed if args.spheres is None else args.spheres,
        **many,
        **{name: getattr(args, name) for name in passed},
    )
    write(specimen, request, args.threads)
    names = (
        "seed",
        "container",
        "cell",
        "unit",
        "fraction",
        "smallest_gap",
        "neighbours",
        "grading",
        "grading_error",
    )
    summary: dict[str, Any] = {"files": args.output, "count": len(specimen.grains)}
    summary |= {name: getattr(specimen, name) for name in names}
    if request.wants(GRIDS):
        shape, spacing = grid_of(specimen.cell, request.voxels)
        summary |= {"shape": shape.tolist(), "spacing": spacing.tolist()}
    if args.json:
        print_json(summary)
    else:
        print_table(_readable(summary) | grading_rows(summary))


def _readable(summary: dict[str, Any]) -> dict[str, str]:
    def lengths(*values: float) -> str:
        return " x ".join(f"{value:.5g}" for value in values) + f" {summary['unit'] or ''}".rstrip()

    rows = {
        "wrote": ", ".join(summary["files"]),
        "seed": str(summary["seed"]),
        "grains": f"{summary['count']:,}",
        "fraction": f"{summary['fraction']:.4f}",
        "cell": f"{lengths(*summary['cell'])} ({summary['container']})",
        "smallest gap": lengths(summary["smallest_gap"]),
        "neighbours": f"{summary['neighbours']:.1f} near each grain",
    }
    if "shape" in summary:
        rows["voxels"] = (
            f"{' x '.join(map(str, summary['shape']))}, of {lengths(*summary['spacing'])}"
        )
    return rows
