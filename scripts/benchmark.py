"""Print the table of docs/benchmarks.md. Run it on an idle machine."""

import argparse
import multiprocessing
from importlib import import_module

SECTIONS = (
    "field",
    "shapes",
    "others",
    "kernel",
    "large",
    "files",
    "reading",
    "assets",
    "process",
    "measuring",
    "clumps",
    "library",
    "packing",
    "explorer",
    "sizes",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    sections = parser.parse_args().sections or SECTIONS
    if not set(sections) <= set(SECTIONS):
        parser.error(f"choose from {', '.join(SECTIONS)}")
    print("| Work | particles | Peer | Result | Target |\n|---|---|---|---|---|", flush=True)
    for section in sections:
        # A process for each, so that one section's threads and heap do not slow the next.
        process = multiprocessing.get_context("spawn").Process(target=print_rows, args=(section,))
        process.start()
        process.join()
        if process.exitcode:
            raise SystemExit(f"the section {section} failed")


def print_rows(section: str) -> None:
    for row in import_module(f"benchmarks.{section}").rows():
        print(row, flush=True)


if __name__ == "__main__":
    main()
