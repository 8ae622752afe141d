"""The command line. Its modules import heavy libraries only once a command runs."""

from particles.cli.app import command, main

__all__ = ["command", "main"]
