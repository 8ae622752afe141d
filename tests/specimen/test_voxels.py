import numpy as np
import pytest
import pyvista
import tifffile

import particles


@pytest.fixture(scope="module")
def specimen():
    return particles.pack("gravel", count=50, fraction=0.5, size="2mm", seed=3)


def test_every_format_holds_the_same_wrapped_labels(specimen, tmp_path):
    for suffix in ("npy", "tif", "vti"):
        specimen.save(tmp_path / f"a.{suffix}", voxels=100)
    labels, image = np.load(tmp_path / "a.npy"), pyvista.read(tmp_path / "a.vti")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif").T, labels)
    np.testing.assert_array_equal(image["grain"], labels.ravel("F"))
    volumes = np.bincount(labels.ravel())[1:] * np.prod(image.spacing)
    np.testing.assert_allclose(volumes, [grain.volume for grain in specimen.grains], rtol=0.015)


def test_grains_come_back_from_40_voxels_each(specimen, tmp_path):
    specimen.save(tmp_path / "a.tif", voxels=round(40 * specimen.cell[0] / 2))
    with pytest.warns(particles.ParticlesWarning, match="that the border cuts"):
        found = particles.load_grains(tmp_path / "a.tif")
    whole = specimen.mesh()
    outside = ((whole.vertices < 0.03) | (whole.vertices > specimen.cell[0] - 0.03)).any(axis=1)
    uncut = set(range(1, 51)) - set(whole.point_data["grain"][outside].astype(int))
    assert len(uncut) > 5 and uncut <= set(found)
    for number, mesh in found.items():
        own = specimen.grains[number - 1]
        assert mesh.volume == pytest.approx(own.volume, rel=0.02)
        sphericities = [np.cbrt(36 * np.pi * each.volume**2) / each.area for each in (mesh, own)]
        assert sphericities[0] == pytest.approx(sphericities[1], abs=0.02)


def test_a_voxel_ball_is_round_and_not_rough(cli):
    offsets = np.indices((50, 50, 50)) - 24.3
    np.save("ball.npy", (offsets**2).sum(axis=0) < 20**2)
    assert cli("measure ball.npy").refused("--voxel-size")
    ball = particles.describe(particles.load_grains("ball.npy", voxel_size="10um")[1])
    assert ball.volume == pytest.approx(4 / 3 * np.pi * 0.2**3, rel=0.005)
    assert ball.sphericity > 0.995 and (ball.dimension or 2) < 2.05


def test_a_mesh_of_many_bodies_comes_apart(specimen, tmp_path):
    specimen.save(tmp_path / "a.stl")
    volumes = [grain.volume for grain in particles.load_grains(tmp_path / "a.stl").values()]
    np.testing.assert_allclose(sorted(volumes), sorted(g.volume for g in specimen.grains), 1e-5)


@pytest.mark.parametrize("kind", [">i4", ">u2", "f4", "?"])
def test_labels_of_any_type_and_byte_order_read_alike(kind, tmp_path):
    ball = ((np.indices((24, 26, 28)) - 12) ** 2).sum(axis=0) < 64
    np.save(tmp_path / "a.npy", np.asfortranarray(ball.astype(kind)))
    (grain,) = particles.load_grains(tmp_path / "a.npy", voxel_size="2mm").values()
    assert grain.volume == pytest.approx(8 * ball.sum(), rel=0.01)
