"""The steps from a mesh to its dimension. Each runs once, when it is first needed."""

from functools import cached_property

import numpy as np

from particles.errors import ParticlesError
from particles.measure.centre import Centre, star_centre
from particles.measure.power_law import FEWEST_DEGREES, PowerLaw, find_power_law
from particles.measure.radial import RadialScan, scan_radii
from particles.mesh import Mesh
from particles.mesh.tidy import tidy
from particles.runtime.threads import thread_count

_STEEP = 0.1  # an RMS slope in the finest octave that is too much to be rounding


class Survey:
    """It reads the vertices and faces alone, never the point data or the recipe."""

    def __init__(self, mesh: Mesh, threads: int | None = None) -> None:
        self.mesh, self.threads = mesh, thread_count(threads)
        self.body = tidy(mesh)

    @cached_property
    def centre(self) -> Centre:
        return star_centre(self.body.outside)

    @property
    def no_radii(self) -> str | None:
        """Why the surface is not a function of direction, if it is not."""
        if not self.body.no_solid and (count := self.body.outside.bodies) > 1:
            return f"the mesh holds {count:,} bodies"
        return self.body.no_solid or self.centre.not_star_shaped

    @cached_property
    def scan(self) -> RadialScan:
        if self.no_radii:
            raise ParticlesError(self.no_radii)
        outside = self.body.outside
        return scan_radii(outside.vertices, outside.faces, self.centre.point, self.threads)

    @cached_property
    def no_dimension(self) -> str | None:
        if self.no_radii:
            return self.no_radii
        if self.scan.degree < FEWEST_DEGREES:
            return (
                f"the mesh is too coarse to tell: it resolves degrees up to {self.scan.degree}, "
                f"and {FEWEST_DEGREES} are needed (about 1,500 vertices on a round grain)"
            )
        finest = np.arange(self.scan.degree // 2, self.scan.degree + 1)
        if self._law is None and finest**2 @ self.scan.spectrum[finest] > _STEEP**2:
            return (
                "the surface is rough, but no power law holds at the scales that the mesh resolves"
            )
        return None

    @cached_property
    def _law(self) -> PowerLaw | None:
        return find_power_law(self.scan)

    @property
    def law(self) -> PowerLaw | None:
        """None for a smooth body."""
        if self.no_dimension:
            raise ParticlesError(self.no_dimension)
        return self._law
