"""A sieve analysis as a laboratory saves it."""

from particles.batch.sieve.curve import Curve, read_sieve

__all__ = ["Curve", "read_sieve"]
