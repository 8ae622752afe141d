"""The random radius, from its spectrum to its values."""
