"""Print the table in docs/fem.md: the quality of meshed specimens, over seeds."""

import argparse
import contextlib
import io
import json
import sys
import tempfile
from pathlib import Path

from particles.cli import main as command

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from meshed import Meshed

ORDER = "pack gravel --count 50 --size 5mm:12mm --fraction 0.38 --json"


def checked_summary(container: str, seed: int) -> dict:
    """That of one specimen, whose file is first checked by the tests' own reader."""
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/a.msh"
        words = [*ORDER.split(), "--container", container, "--seed", str(seed), "-o", path]
        with (
            contextlib.redirect_stdout(io.StringIO()) as out,
            contextlib.redirect_stderr(io.StringIO()),
        ):
            command(words)
        summary = json.loads(out.getvalue())
        Meshed(path).assert_sound(summary)
    return summary


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="the first of 20")
    parser.add_argument("--containers", nargs="+", default=["box", "cylinder", "periodic"])
    args = parser.parse_args()
    print(
        "| Container | Tetrahedra | Least dihedral angle | Most cells under 5° | Worst fraction |"
    )
    print("|---|---|---|---|---|")
    for container in args.containers:
        found = [checked_summary(container, seed) for seed in range(args.seed, args.seed + 20)]
        cells = round(sum(each["tetrahedra"] for each in found) / len(found), -3)
        least = min(each["least_dihedral"] for each in found)
        poor = max(each["poor_cells"] for each in found)
        miss = max(abs(each["meshed_fractions"]["GRAINS"] - each["fraction"]) for each in found)
        print(
            f"| {container} | {cells:,.0f} | {least:.1f}° | {poor} | {miss:.4f} off |", flush=True
        )


if __name__ == "__main__":
    main()
