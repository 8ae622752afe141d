"""A solid's inside as cells for FEM solvers."""
