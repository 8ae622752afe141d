"""Writing a mesh with all that its user's tool needs beside it."""

from particles.export.writing import FileOptions, save, write

__all__ = ["FileOptions", "save", "write"]
