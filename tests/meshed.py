"""Checks on a specimen's finite elements, as meshio reads them from the file."""

from itertools import combinations

import meshio
import numpy as np

TETRAHEDRON_FACES = list(combinations(range(4), 3))
WEDGE_SIDES = [(0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)]


class Meshed:
    def __init__(self, path):
        self.mesh = meshio.read(path, file_format="gmsh")
        self.points = self.mesh.points
        self.tetrahedra = self.mesh.cells_dict["tetra"]
        self.wedges = self.mesh.cells_dict.get("wedge", np.empty((0, 6), int))
        corners = self.points[self.tetrahedra]
        self.volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6

    def volume_of(self, name):
        tags = self.mesh.cell_data_dict["gmsh:physical"]["tetra"]
        return self.volumes[tags == self.mesh.field_data[name][0]].sum()

    def least_dihedrals(self):
        """From the gradients of the shape functions, which are normal to the faces."""
        corners = self.points[self.tetrahedra]
        gradients = np.linalg.inv(np.dstack([corners, np.ones((len(corners), 4))]))[:, :3]
        gradients /= np.linalg.norm(gradients, axis=1, keepdims=True)
        cosines = -np.einsum("cik,cil->ckl", gradients, gradients)
        return np.degrees(np.arccos(cosines.max(axis=(1, 2))))

    def free_faces(self):
        """The triangles and the quadrilaterals that have a cell on one side only."""
        triangles = np.r_[
            self.tetrahedra[:, TETRAHEDRON_FACES].reshape(-1, 3), self.wedges.reshape(-1, 3)
        ]
        found = []
        for faces in (triangles, self.wedges[:, WEDGE_SIDES].reshape(-1, 4)):
            distinct, uses = np.unique(np.sort(faces), axis=0, return_counts=True)
            assert uses.max(initial=0) <= 2
            found.append(distinct[uses == 1])
        return found

    def on_walls(self, faces, container, cell):
        offsets = np.abs(self.points[faces] - np.divide(cell, 2))
        if container == "cylinder":
            offsets[..., 0] = offsets[..., 1] = np.hypot(offsets[..., 0], offsets[..., 1])
        return np.isclose(offsets, np.divide(cell, 2)).all(axis=1).any(axis=1)

    def assert_sound(self, summary):
        """That it conforms, fills its container, keeps its fraction and has no slivers."""
        container, cell = summary["container"], summary["cell"]
        whole = np.prod(cell) * (np.pi / 4 if container == "cylinder" else 1)
        assert self.on_walls(self.free_faces()[0], container, cell).all()
        assert self.volumes.min() > 0
        assert abs(self.volumes.sum() / whole - 1) < (0.002 if container == "cylinder" else 1e-9)
        assert abs(self.volume_of("GRAINS") / whole - summary["fraction"]) < 0.003
        angles = self.least_dihedrals()
        assert angles.min() > 1 and np.mean(angles < 5) < 1 / 5000
        assert abs(angles.min() - summary["least_dihedral"]) < 1e-6
        assert np.sum(angles < 5) == summary["poor_cells"]
