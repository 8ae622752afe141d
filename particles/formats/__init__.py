"""Mesh formats, one module each."""

from particles.formats.registry import load

__all__ = ["load"]
