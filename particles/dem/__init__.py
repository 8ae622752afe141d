"""Input for solvers: sphere clumps, tetrahedra and voxels."""
