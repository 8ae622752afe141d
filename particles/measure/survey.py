"""The steps from a mesh to its dimension. Each runs once, when it is first needed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from particles.errors import ParticlesError
from particles.measure import edges
from particles.measure.frame import unstretching
from particles.measure.local import LocalFit, local_fit
from particles.measure.power_law import FEWEST_DEGREES, PowerLaw, find_power_law
from particles.measure.radial import RadialScan, scan_radii
from particles.mesh import Mesh
from particles.mesh.centre import Centre, star_centre
from particles.mesh.tidy import Tidied, tidy
from particles.mesh.topology import Edges, patches
from particles.runtime.threads import thread_count

_STEEP = 0.1  # an RMS slope in the finest octave that is too much to be rounding
_INVISIBLE = 6e-4  # an RMS slope that counts as none
_LOPSIDED, _LOPSIDED_BY_CHANCE = 0.18, 14.0  # a skewness; and one times the mesh's degree
_UNEVEN, _SPARSE = 1.3, 6.0  # the kurtosis of the finest octave, over a Gaussian field's
_GATHERED = 1.15  # that of a middle octave
_ROOMY = 200  # from this degree, a steep slope between the edges is the faces' own
_NO_LAW = "the surface is rough, but no power law holds at the scales that the mesh resolves"


@dataclass(frozen=True)
class _Verdict:
    """With no law and no doubt, the body is smooth."""

    law: PowerLaw | None = None
    doubt: str | None = None
    places: edges.QuietPlaces | None = None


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

    @property
    def no_dimension(self) -> str | None:
        return self.no_radii or self._verdict.doubt

    @property
    def law(self) -> PowerLaw | None:
        """None for a smooth body."""
        if self.no_dimension:
            raise ParticlesError(self.no_dimension)
        return self._verdict.law

    @property
    def between_edges(self) -> bool:
        """Whether the law is that of the quiet places alone."""
        return self._verdict.places is not None

    def local_fit(self, window: float) -> LocalFit:
        law, places = self.law, self._verdict.places
        assert law is not None
        if places is None:
            return local_fit(self.scan, law, window)
        # Edges that do not steepen the whole spectrum are faint, and the plain map is less noisy.
        if self._whole and self._whole.nu < min(law.nu + law.error, 1):
            return local_fit(self.scan, self._whole, window)
        return places.local_fit(window)

    @cached_property
    def _verdict(self) -> _Verdict:
        scan = self.scan
        if scan.degree < FEWEST_DEGREES:
            return _Verdict(
                doubt=f"the mesh is too coarse to tell: it resolves degrees up to {scan.degree}, "
                f"and {FEWEST_DEGREES} are needed (about 1,500 vertices on a round grain)"
            )
        law, finest = self._whole, np.arange(scan.degree // 2, scan.degree + 1)
        slope = np.sqrt(finest**2 @ scan.spectrum[finest])
        is_rough = law is not None and law.nu + 2 * law.error < 1
        if slope < _INVISIBLE:
            return _Verdict(law if is_rough else None)
        # Edges make the curvature lopsided, and gather the energy in a few places.
        lopsided = abs(self._skewness) > max(_LOPSIDED, _LOPSIDED_BY_CHANCE / scan.degree)
        unevenness = scan.unevenness(law.degrees[1]) if law else 1.0
        if lopsided or (law and law.nu > 1 and unevenness > _UNEVEN):
            return self._between_edges(law)
        if law is None:
            return _Verdict(doubt=_NO_LAW if slope > _STEEP else None)
        # Where patches differ, the quiet ones are the smoother. Among craters they are rougher.
        middle = (scan.unevenness(scan.degree // part) for part in (6, 3))
        if scan.degree >= _ROOMY and any(each > _GATHERED for each in middle):
            places = edges.QuietPlaces(scan, self._skewness)
            if places.law and places.law.nu + 2 * places.law.error < law.nu:
                return _Verdict(places.law, places=places)
        return _Verdict(law)

    @cached_property
    def _whole(self) -> PowerLaw | None:
        return find_power_law(self.scan)

    @cached_property
    def _skewness(self) -> float:
        return edges.skewness(self.scan)

    def _between_edges(self, whole: PowerLaw | None) -> _Verdict:
        degree, was_rough = self.scan.degree, whole is not None and whole.nu + whole.error < 1
        crowded = _Verdict(
            doubt="edges or pits fill the spectrum, and the mesh is too coarse to show the "
            f"roughness between them (it resolves degrees up to {degree})"
        )
        if degree < edges.FEWEST_DEGREES:
            return _Verdict() if _is_polyhedron(self.body.outside) else crowded
        places = edges.QuietPlaces(self.scan, self._skewness)
        if places.faintest_slope < _INVISIBLE:
            # A rough body may have smooth places, as where it was clipped.
            return _Verdict(whole if was_rough and self.scan.unevenness(degree) < _SPARSE else None)
        law = places.law
        if law is not None and law.nu < 0 and not was_rough:  # white noise on a smooth body
            return _Verdict()
        if law and law.nu > 0 and (law.nu < 1 + 2 * law.error or degree >= _ROOMY):
            return _Verdict(law, places=places)
        if _is_polyhedron(self.body.outside):
            return _Verdict()
        if was_rough and whole and whole.degrees[1] < degree:  # its finest scales are no guide
            return _Verdict(whole)
        return crowded if degree < _ROOMY else _Verdict(doubt=_NO_LAW)


def _is_polyhedron(body: Tidied) -> bool:
    """Whether a few exactly flat faces make up much of the surface."""
    a, b, c = (body.vertices[corner] for corner in body.faces.T)
    normals = np.cross(b - a, c - a)
    areas = np.linalg.norm(normals, axis=1)
    normals /= np.maximum(areas, 1e-300)[:, None]
    sides = Edges.of(body.faces, len(body.vertices))
    flat = np.einsum("fi,fki->fk", normals, normals[sides.twin // 3]) > np.cos(_INVISIBLE)
    planes = patches(replace(sides, twin=np.where(flat, sides.twin, -1)))[0]
    return bool(np.sort(np.bincount(planes, areas))[-40:].sum() > 0.2 * areas.sum())
