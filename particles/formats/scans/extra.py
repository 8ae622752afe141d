"""The libraries of the extra `scans`."""

import importlib
from typing import Any

from particles.errors import ParticlesError


def library(name: str, purpose: str) -> Any:
    """The imported module, or an error that says how to install it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise missing(name, purpose) from None


def missing(name: str, purpose: str) -> ParticlesError:
    """The error for a module that is not installed."""
    package = "pynrrd" if name == "nrrd" else name
    return ParticlesError(
        f"{purpose} needs {package}, which the extra 'scans' holds: pip install {package}"
    )
