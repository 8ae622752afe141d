"""A distribution of particles, and the particle that each seed draws from it."""

from particles.model.model import Model
from particles.model.particle import DEFAULT_GRID, Particle

__all__ = ["DEFAULT_GRID", "Model", "Particle"]
