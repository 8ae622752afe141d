"""Random fields on the sphere: spectra, maps, mean shapes, samplers, mixtures and transforms."""
