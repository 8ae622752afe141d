import meshio
import numpy as np
import pytest
import pyvista
import trimesh
from PIL import Image

import particles

NAME = "hausdorff_dimension"
SMOOTH, ROUGH = [68, 1, 84], [253, 231, 37]


@pytest.fixture(params=[False, True], ids=["binary", "ascii"])
def written(request, rock, tmp_path):
    def write(suffix, mesh=rock):
        mesh.save(tmp_path / f"rock{suffix}", ascii=request.param)
        return tmp_path / f"rock{suffix}"

    return write


def ends(mesh):
    return [mesh.point_data[NAME].argmin(), mesh.point_data[NAME].argmax()]


# meshio reads the first bytes of an ASCII STL as a count, which overflows.
@pytest.mark.filterwarnings("ignore:overflow encountered")
@pytest.mark.parametrize("grid", ["icosphere:4", "latlon:20x30"])
@pytest.mark.parametrize("suffix", [".ply", ".obj", ".stl"])
def test_closed_with_positive_volume_in_every_reader(suffix, grid, written):
    mesh = particles.Recipe.load("rock", seed=1, grid=grid).mesh()
    path = written(suffix, mesh)
    surface, cells = pyvista.read(path), meshio.read(path)
    assert surface.n_open_edges == 0 and surface.is_manifold
    for loaded in (
        trimesh.load(path),
        trimesh.Trimesh(surface.points, surface.regular_faces, process=False),
        trimesh.Trimesh(cells.points, cells.cells_dict["triangle"], process=False),
    ):
        assert loaded.is_volume and len(loaded.vertices) == len(mesh.vertices)
        assert loaded.volume == pytest.approx(mesh.volume, rel=1e-6)


def test_ply_has_the_scalar_and_the_ramp(written, rock):
    path = written(".ply")
    data = meshio.read(path).point_data
    np.testing.assert_array_equal(data[NAME], rock.point_data[NAME])
    for colours in (
        np.column_stack([data["red"], data["green"], data["blue"]]),
        pyvista.read(path)["RGB"],
        trimesh.load(path, process=False).visual.vertex_colors[:, :3],
    ):
        assert colours[ends(rock)].tolist() == [SMOOTH, ROUGH]


def test_obj_has_the_numbers_and_a_texture_that_colours_them(written, rock):
    path = written(".obj")
    visual = trimesh.load(path, process=False).visual
    for uv in (pyvista.read(path)[NAME], meshio.read(path).point_data["obj:vt"], visual.uv):
        np.testing.assert_allclose(uv[:, 0], rock.point_data[NAME], rtol=1e-7)
    texels = np.array(Image.open(path.with_name("rock_ramp.png")))[0]
    repeated = texels[(visual.uv[ends(rock), 0] % 1 * len(texels)).astype(int)]
    for colours in (repeated, visual.to_color().vertex_colors[ends(rock), :3]):
        np.testing.assert_allclose(colours, [SMOOTH, ROUGH], atol=6)


def test_stl_has_true_normals_and_viscam_colours(rock, tmp_path):
    tiny = particles.Mesh(rock.vertices * 1e-7, rock.faces, rock.point_data)
    tiny.save(tmp_path / "a.stl")
    facets = np.fromfile(tmp_path / "a.stl", "3<f4, (3,3)<f4, <u2", offset=84)
    np.testing.assert_allclose(facets["f0"], rock.to_trimesh().face_normals, atol=1e-5)
    assert np.all(facets["f2"] >> 15)
    colours = 8 * (facets["f2"][:, None] >> [10, 5, 0] & 31)
    values = rock.point_data[NAME][rock.faces].mean(axis=1)
    np.testing.assert_allclose(
        colours[[values.argmin(), values.argmax()]], [SMOOTH, ROUGH], atol=12
    )


@pytest.mark.parametrize("suffix", [".vtp", ".vtu"])
def test_vtk_opens_with_the_scalar_active(suffix, written, rock):
    dataset = pyvista.read(written(suffix))
    assert dataset.GetPointData().GetScalars().GetName() == NAME
    np.testing.assert_array_equal(dataset.active_scalars, rock.point_data[NAME])


def test_meshio_reads_vtu(written, rock):
    data = meshio.read(written(".vtu")).point_data
    np.testing.assert_array_equal(data[NAME], rock.point_data[NAME])
