"""Descriptors of any mesh, from its geometry alone."""
