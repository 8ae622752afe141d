"""Pictures: the surface through PyVista, and maps and profiles through matplotlib."""

from particles.render.pictures import draw, view

__all__ = ["draw", "view"]
