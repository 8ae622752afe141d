"""Writing a mesh with all that its user's tool needs beside it."""

from particles.export.options import FileOptions
from particles.export.writing import save, write

__all__ = ["FileOptions", "save", "write"]
