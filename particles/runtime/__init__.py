"""How code runs: compiled, vectorised, on threads or in a child process."""
