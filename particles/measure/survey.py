"""The steps from a mesh to its dimension. Each runs once, when it is first needed."""

from functools import cached_property

import numpy as np

from particles.errors import ParticlesError
from particles.measure.frame import unstretching
from particles.measure.hurst import hurst_law, no_hurst
from particles.measure.local import LocalFit, local_fit
from particles.measure.power_law import LUMPS, PowerLaw
from particles.measure.radial import RadialScan, scan_radii
from particles.measure.verdict import Verdict, judge
from particles.mesh import Mesh
from particles.mesh.centre import Centre, star_centre
from particles.mesh.tidy import tidy
from particles.runtime.arrays import Floats
from particles.runtime.threads import thread_count


class Survey:
    """It reads the vertices and faces alone, never the point data or the recipe."""

    def __init__(self, mesh: Mesh, threads: int | None = None, *, unstretch: bool = True) -> None:
        self._unstretch = unstretch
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
        outside, centre = self.body.outside, self.centre.point
        frame = unstretching(outside, centre) if self._unstretch else np.eye(3)
        return scan_radii(outside.vertices, outside.faces, centre, frame, self.threads)

    @cached_property
    def spectrum(self) -> Floats:
        """The mean square of the radius in each degree, for the body as it is: not unstretched.

        It is taken about the centroid, as in papers, unless that does not see every face.
        """
        if self.no_radii:
            raise ParticlesError(self.no_radii)
        outside = self.body.outside
        centroid = outside.mass.centroid
        sees_all = (np.linalg.det((outside.vertices - centroid)[outside.faces]) > 0).all()
        centre = centroid if sees_all else self.centre.point
        scan = scan_radii(outside.vertices, outside.faces, centre, np.eye(3), self.threads)
        return np.asarray(scan.spectrum * scan.unit**2)

    @cached_property
    def hurst(self) -> PowerLaw | None:
        """The law of the whole spectrum. Noise is allowed for only where no edge can mimic it."""
        if self.no_radii:
            return None
        whole = self._verdict.whole
        return whole if whole and whole.bend is not LUMPS else hurst_law(self.scan)

    @property
    def no_hurst(self) -> str | None:
        return None if self.hurst else self.no_radii or no_hurst(self.scan)

    @property
    def no_dimension(self) -> str | None:
        return self.no_radii or self._verdict.doubt

    @property
    def law(self) -> PowerLaw | None:
        """The law that gives the dimension. A smooth body may have none."""
        if self.no_dimension:
            raise ParticlesError(self.no_dimension)
        return self._verdict.law

    @property
    def between_edges(self) -> bool:
        """Whether the law is that of the ground between the edges."""
        return self._verdict.ground is not None

    def local_fit(self, window: float) -> LocalFit:
        """The map of the law. It leaves out edges only where they matter, since that adds noise."""
        law = self.law
        assert law is not None
        verdict = self._verdict
        if verdict.ground and not verdict.unsteepened:
            return verdict.ground.local_fit(law, window)
        return local_fit(self.scan, verdict.unsteepened or law, window)

    @cached_property
    def _verdict(self) -> Verdict:
        return judge(self.scan, self.body.outside)
