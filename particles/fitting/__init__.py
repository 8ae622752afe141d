"""From real grains to a recipe for more like them."""
