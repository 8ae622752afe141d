"""Files: one module a format, a table from suffix to module, and atomic writes."""

from particles.formats.registry import load, save

__all__ = ["load", "save"]
