"""The Specimen class."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from particles.files.atomic import PathLike
from particles.mesh import Mesh
from particles.runtime.arrays import Floats
from particles.specimen.container import Container
from particles.specimen.grains import Grains


@dataclass(frozen=True, eq=False)
class Making:
    """What its files need of how a specimen was made."""

    grains: Grains
    space: Container
    gap: float
    balls: Floats | None
    """The clumps that room was made for, each in its grain's frame."""


def turns_of(quaternions: Floats) -> Floats:
    return np.asarray(Rotation.from_quat(np.array(quaternions), scalar_first=True).as_matrix())


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Specimen:
    """Grains in a container that fills the box from the origin to `cell`. `pack` makes one.

    Attributes
    ----------
    grains, positions, quaternions
        Each mesh in its own frame; where its origin goes; and its turn, as (w, x, y, z).
    fraction
        The grains' volume over the container's.
    smallest_gap
        The least distance between two grains.
    neighbours
        The mean number of grains within the gap and a twentieth of the mean diameter of one.
    grading, grading_error
        What was read from a sieve sheet, and the largest miss of its curve, in points by mass.
    """

    grains: tuple[Mesh, ...]
    positions: Floats
    quaternions: Floats
    container: str
    cell: tuple[float, ...]
    fraction: float
    smallest_gap: float
    neighbours: float
    grading_error: float | None
    grading: dict[str, Any] | None = None
    seed: int
    _making: Making

    def __repr__(self) -> str:
        count = len(self.grains)
        return f"<Specimen: {count:,} grains, {self.container}, fraction {self.fraction:.3f}>"

    def _repr_png_(self) -> bytes:
        return self.mesh()._repr_png_()

    @property
    def unit(self) -> str | None:
        return self.grains[0].unit

    def mesh(self) -> Mesh:
        """All grains, whole and in their places, with each vertex's `grain` number from 1."""
        counts = [len(grain.vertices) for grain in self.grains]
        placed = zip(self.grains, turns_of(self.quaternions), self.positions, strict=True)
        vertices = np.concatenate([grain.vertices @ turn.T + at for grain, turn, at in placed])
        starts = (np.cumsum(counts) - counts).astype(np.int32)
        faces = np.concatenate(
            [g.faces + start for g, start in zip(self.grains, starts, strict=True)]
        )
        shared = [
            name
            for name in self.grains[0].point_data
            if all(name in g.point_data for g in self.grains)
        ]
        data = {name: np.concatenate([g.point_data[name] for g in self.grains]) for name in shared}
        data["grain"] = np.repeat(np.arange(1, len(counts) + 1, dtype=np.float32), counts)
        return Mesh(vertices, faces, data, unit=self.unit)

    def save(
        self,
        path: PathLike,
        *,
        voxels: int | None = None,
        density: float = 1.0,
        color: str | None = None,
        threads: int | None = None,
    ) -> None:
        """Write a table (.csv), a mesh, a picture (.png), labelled voxels (.vti .npy .tif), or
        clumps for LAMMPS (.data) or Yade (.yade).

        Parameters
        ----------
        voxels
            Their number along the container's longest side: by default 200.
        density
            For LAMMPS, the mass per volume in the grains' units.
        """
        from particles.specimen.writing import checked_request, write

        write(self, checked_request([path], voxels, density, color), threads)


def making_of(specimen: Specimen) -> Making:
    return specimen._making
