"""Fill a closed mesh with tetrahedra for FEM, or with voxels."""

import argparse

from particles.cli import options
from particles.cli.report import print_json, print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_solid_source(parser, "tetrahedra (.inp .msh .vtu) or voxels (.vti .npy)")
    parser.add_argument(
        "--voxels", type=int, metavar="N", help="voxels across the longest extent (default: 128)"
    )
    parser.add_argument(
        "--sdf", action="store_true", help="store the signed distance, negative inside, not 1 or 0"
    )
    options.add_json_argument(parser)


def run(args: argparse.Namespace) -> None:
    from particles.dem.solid import SUFFIXES, save_solid
    from particles.formats.registry import checked_output

    for path in args.output:
        checked_output(path, SUFFIXES)
    summary = save_solid(
        options.closed_mesh(args)[0], args.output, voxels=args.voxels, sdf=args.sdf
    )
    if args.json:
        print_json({"files": args.output, **summary})
    else:
        print_table({"wrote": ", ".join(args.output), **summary})
