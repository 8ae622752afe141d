"""Running a command, and turning a failure into one message."""

import gc
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from particles.cli.parsing import parse
from particles.errors import ParticlesError


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0, 2 for bad input, 1 for want of memory, or 130 for Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack a file name's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        args = parse(sys.argv[1:] if argv is None else argv)
        if args is None:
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
