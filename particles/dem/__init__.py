"""Sphere clumps for DEM solvers."""
