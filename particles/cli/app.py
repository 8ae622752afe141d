"""Parsing the arguments, running a command, and turning a failure into one message."""

import argparse
import gc
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from particles import __version__
from particles.cli import batch, clump, fit, generate, measure, pack, presets, render, solid, view
from particles.errors import ParticlesError

_COMMANDS = (generate, presets, render, view, measure, fit, clump, solid, batch, pack)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if message.endswith("expected one argument"):
            message += " (write one that starts with a minus as --flag=VALUE)"
        raise ParticlesError(f"{message}; see '{self.prog} --help'")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="particles",
        description="Make rough 3D particles whose fractal dimension you choose.",
        epilog="Start with: particles generate -o rock.ply",
    )
    parser.add_argument("--version", action="version", version=f"particles {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for module in _COMMANDS:
        about = module.__doc__ or ""
        # Abbreviations would turn into errors as soon as a new flag shared their start.
        command = commands.add_parser(
            module.__name__.rpartition(".")[2], help=about, description=about, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0, 2 for bad input, 1 for want of memory, or 130 for Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack a file name's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        parser = _parser()
        args = parser.parse_args(argv)
        if "run" not in args:
            parser.print_help()
            return 0
        from particles.cli.feedback import feedback

        with feedback():
            args.run(args)
        sys.stdout.flush()
    except ParticlesError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print("error: out of memory; use a coarser grid or mesh", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def command() -> NoReturn:
    """The entry point of a process that runs one command."""
    # Imports make many objects and no garbage: collecting would take a fifth of a short run.
    gc.set_threshold(100_000)
    status = main()
    gc.freeze()
    sys.exit(status)
