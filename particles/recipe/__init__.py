"""Reading recipes, a user's or a preset."""

from particles.recipe.recipe import Recipe, preset

__all__ = ["Recipe", "preset"]
