"""Numerics on the unit sphere. Nothing here knows of particles."""
