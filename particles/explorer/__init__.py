"""The page on which a particle is shaped with sliders."""

from particles.explorer.server import explore

__all__ = ["explore"]
