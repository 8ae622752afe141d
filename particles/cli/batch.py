"""Write a library of particles with a manifest. The same command resumes one that was stopped."""

import argparse
from typing import Any

from particles.cli import inputs, options
from particles.cli.report import print_json, print_table
from particles.errors import ParticlesError

_RANGES = (
    "The numbers of roughness and shape, and --size, also take a range LOW:HIGH, such as "
    "--dimension 2.1:2.4. Here --size is the intermediate axis."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _RANGES
    parser.add_argument("--count", type=int, required=True, metavar="N", help="how many")
    parser.add_argument("--out-dir", required=True, metavar="DIR", help="made if it is missing")
    parser.add_argument(
        "--format", default="stl", help="stl (default), ply, obj, glb, 3mf, vtp, vtu"
    )
    parser.add_argument(
        "--grading", metavar="FILE", help="a sieve sheet (CSV, XLSX) to match by mass"
    )
    parser.add_argument(
        "--grading-column", metavar="NAME", help="the sheet's column, by heading or by number"
    )
    options.add_clump_arguments(parser, "also write a clump of N spheres for each")
    parser.add_argument(
        "--clump-format", default="csv", help="csv (default), mol, liggghts, yade, vtp"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="compute on this Dask cluster")
    options.add_file_arguments(parser)
    options.add_threads_argument(parser)
    options.add_json_argument(parser)
    options.add_recipe_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from particles.batch.library import make_library
    from particles.recipe import Recipe

    overrides = inputs.overrides(args)
    size = overrides.pop("size", None)
    ranges = {name: ends for name, value in overrides.items() if (ends := _ends(value))}
    fixed = overrides | {name: ends[0] for name, ends in ranges.items()}
    passed = ("count", "format", "grading", "spheres", "overlap", "clump_format", "density")
    summary = make_library(
        Recipe.load(args.source, **fixed),
        args.out_dir,
        ranges=ranges,
        size=_size(size),
        grading_column=args.grading_column,
        **options.file_flags(args),
        **{name: getattr(args, name) for name in (*passed, "threads", "scheduler")},
    )
    if args.json:
        return print_json(summary)
    rows = {key: summary[key] for key in ("manifest", "seed")}
    rows["particles"] = f"{summary['count']:,} ({summary['made']:,} made now)"
    if summary["grading_error"] is not None:
        read = "{column!r}: {sieves} sieves, in {unit}, D50 {d50:.3g} mm"
        rows["sieve sheet"] = read.format(**summary["grading"])
        rows["grading"] = f"within {summary['grading_error']:.2f} points by mass"
    print_table(rows)


def _ends(value: Any) -> tuple[Any, ...] | None:
    """The two ends of a flag's value, if it is a range."""
    if isinstance(value, list) and any(_ends(part) for part in value):  # the axes
        return tuple(zip(*(_ends(part) or (part, part) for part in value), strict=False))
    if not isinstance(value, str) or ":" not in value or value[0].isalpha():
        return None
    return tuple(map(options.number_or_text, value.split(":")))


def _size(text: str | None) -> Any:
    ends = _ends(text)
    if ends and isinstance(ends[0], float) and isinstance(ends[1], str):
        raise ParticlesError(f"give both ends of the size a unit, as in 1mm:2mm, not {text}")
    return ends or text
