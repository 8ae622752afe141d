"""The command line. Its modules import heavy libraries only once a command runs."""

from particles.cli.app import main

__all__ = ["main"]
