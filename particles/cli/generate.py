"""Make a particle and write it to one or more files."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from particles.cli import options
from particles.cli.report import print_json, print_table

if TYPE_CHECKING:
    from particles.mesh import Mesh
    from particles.recipe import Recipe


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        action="append",
        required=True,
        metavar="FILE",
        help="a .ply, .obj, .stl, .vtp or .vtu mesh, or a .toml recipe; may be repeated",
    )
    parser.add_argument("--ascii", action="store_true", help="write text, not binary")
    parser.add_argument(
        "--no-sidecar", action="store_true", help="do not write the .npz beside an STL or OBJ"
    )
    options.add_threads_argument(parser)
    options.add_json_argument(parser)
    options.add_recipe_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from particles.formats import registry
    from particles.formats.atomic import Transaction

    suffixes = [registry.checked_output(path, [*registry.WRITERS, ".toml"]) for path in args.output]
    recipe = options.seeded_recipe(args)
    mesh = recipe.mesh(threads=args.threads)
    summary = {"files": args.output, **_summary(recipe, mesh)}
    with Transaction() as files:
        for path, suffix in zip(args.output, suffixes, strict=True):
            if suffix == ".toml":
                files.open(path).write(recipe.to_toml().encode())
            else:
                sidecar, threads = not args.no_sidecar, args.threads
                registry.write(
                    mesh, path, files, ascii=args.ascii, sidecar=sidecar, threads=threads
                )
    if args.json:
        print_json(summary)
    else:
        print_table(_readable(summary))


def _summary(recipe: Recipe, mesh: Mesh) -> dict[str, Any]:
    dimension = mesh.point_data["hausdorff_dimension"]
    return {
        "seed": recipe.seed,
        "grid": str(recipe.grid),
        "vertices": len(mesh.vertices),
        "faces": len(mesh.faces),
        "dimension_range": [round(float(end), 6) for end in (dimension.min(), dimension.max())],
        "resolved_variance": recipe.particle().resolved_variance(recipe.grid, t=recipe.t),
        "clipped": mesh.clipped,
        "volume": mesh.volume,
    }


def _readable(summary: dict[str, Any]) -> dict[str, str]:
    low, high = (f"{end:.2f}" for end in summary["dimension_range"])
    return {
        "wrote": ", ".join(summary["files"]),
        "seed": str(summary["seed"]),
        "vertices": f"{summary['vertices']:,} ({summary['grid']})",
        "dimension": low if low == high else f"{low} to {high}",
        "variance": f"{summary['resolved_variance']:.2%} resolved",
        "clipped": f"{100 * summary['clipped']:.3g}% of the surface",
        "volume": f"{summary['volume']:.6g}",
    }
