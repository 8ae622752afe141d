"""Mesh formats, one module each."""

from particles.formats.registry import load, save

__all__ = ["load", "save"]
