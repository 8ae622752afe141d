"""Grids on the unit sphere, and the harmonic transforms. Nothing here knows of particles."""
