import numpy as np
import pytest
import trimesh
from scipy.spatial import Delaunay

import particles
from particles import ParticlesError, Recipe
from particles.mesh.lengths import millimetres


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("60mm", 60),
        ("6 CM", 60),
        ("2in", 50.8),
        ("300µm", 0.3),
        ("300μm", 0.3),
        ("1e2um", 0.1),
        (7, 7),
    ],
)
def test_lengths(text, expected):
    assert millimetres(text) == pytest.approx(expected)


@pytest.mark.parametrize("text", ["60 furlongs", "mm", "-1mm", "0", "1,000mm", "1.2.3mm"])
def test_bad_lengths(text):
    with pytest.raises(ParticlesError, match="size"):
        millimetres(text)


@pytest.mark.parametrize("align", [False, True])
@pytest.mark.parametrize("name", ["rock", "ash", "paper-a"])
@pytest.mark.filterwarnings("ignore:this body is nearly a sphere")
def test_flat_base_is_closed_and_stands(name, align, tmp_path):
    mesh = Recipe.load(
        name, seed=2, grid="icosphere:5", size="2in", flat_base=True, align=align
    ).mesh()
    mesh.save(tmp_path / "a.stl")
    surface = trimesh.load(tmp_path / "a.stl")
    assert surface.is_volume and surface.area_faces.min() > 1e-3
    assert surface.extents.max() == pytest.approx(50.8) and surface.bounds[0, 2] == 0
    base = mesh.vertices[:, 2] == 0
    assert Delaunay(mesh.vertices[base, :2]).find_simplex(surface.center_mass[:2]) >= 0
    assert surface.area_faces[surface.face_normals[:, 2] < -0.99999].sum() > 100
    assert np.all(mesh.point_data["hausdorff_dimension"][base] == 2)
    np.testing.assert_array_equal(Recipe.load(tmp_path / "a.stl").mesh().vertices, mesh.vertices)
    assert particles.load(tmp_path / "a.stl").unit == "mm"


def test_align_gives_the_principal_frame(rock):
    for mesh in (particles.align(rock), Recipe.load(seed=7, grid="icosphere:4", align=True).mesh()):
        surface = mesh.to_trimesh()
        np.testing.assert_allclose(surface.center_mass, 0, atol=1e-12)
        expected = np.sort(rock.to_trimesh().principal_inertia_components)
        np.testing.assert_allclose(surface.moment_inertia, np.diag(expected), atol=1e-12)


def test_a_print_that_cannot_work_is_warned_of(cli):
    assert "too small to print" in cli("generate --size 2mm --grid icosphere:3 -o a.stl").err
    assert "too small to print" in cli("generate --grid icosphere:3 -o a.3mf").err
    assert "--grid icosphere:5 fits" in cli("generate --seed 1 --size 12mm -o a.stl").err
    assert "warning" not in cli("generate --seed 1 --size 12mm --grid icosphere:5 -o a.stl").err
    assert "warning" not in cli("generate --size 60mm -o a.stl").err
