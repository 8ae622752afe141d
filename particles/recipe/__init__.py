"""Recipes: a model with its sampler, seed and grid, as TOML. Also the presets and their data."""

from particles.recipe.recipe import Recipe, preset

__all__ = ["Recipe", "preset"]
