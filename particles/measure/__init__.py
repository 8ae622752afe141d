"""Shape descriptors, the dimension of any mesh, and fitting a model to a scan."""
