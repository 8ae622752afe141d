"""What counts as a grain: in a volume's labels, and in a mesh of many bodies."""

import zipfile

import numpy as np
import pytest
import scipy.ndimage
import trimesh

import particles
from particles import ParticlesError, ParticlesWarning
from particles.measure.pieces import connected_pieces


def balls(shape, centres, radii, labels=1, spacing=(1, 1, 1)):
    volume = np.zeros(shape, np.uint8)
    places = np.moveaxis(np.indices(shape), 0, -1) * spacing
    rows = np.broadcast_arrays(np.arange(len(centres)), radii, labels)
    for index, radius, label in zip(*rows, strict=True):
        volume[((places - centres[index]) ** 2).sum(axis=-1) < radius**2] = label
    return volume


def grains_of(volume, **options):
    np.save("a.npy", volume)
    return particles.load_grains("a.npy", **{"voxel_size": 1} | options)


def volumes(grains):
    return [grain.volume for grain in grains.values()]


def ball_volume(radius):
    return 4 / 3 * np.pi * np.asarray(radius, float) ** 3


ROW = [(12.3 + 22 * place, 12.2, 12.4) for place in range(4)]


def row(labels=1, radii=8):
    return balls((92, 26, 26), ROW, radii, labels)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_pieces_are_scipys_for_each_label():
    labels = np.random.default_rng(0).integers(0, 3, (13, 14, 15))
    np.testing.assert_array_equal(
        connected_pieces(labels == 1).numbers, scipy.ndimage.label(labels == 1)[0]
    )
    pieces = connected_pieces(labels)
    for label in (1, 2):
        own = np.bincount(scipy.ndimage.label(labels == label)[0].ravel())[1:]
        np.testing.assert_array_equal(pieces.sizes[pieces.labels == label], own)


def test_a_labels_largest_grain_keeps_its_number_and_the_others_follow(cli):
    grains = grains_of(row(labels=[3, 7, 3, 3], radii=[6, 7, 9, 8]))
    assert list(grains) == [3, 7, 8, 9]
    np.testing.assert_allclose(volumes(grains), ball_volume([9, 7, 6, 8]), rtol=0.02)
    assert set(grains[9].point_data["label"]) == {3} and not grains[7].point_data
    notes = [" ".join(each["notes"]) for each in cli("measure a.npy --voxel-size 1 --json").json]
    assert ["label 3" in note for note in notes] == [True, False, True, True]


def test_labels_that_wrap_at_255_give_every_grain():
    ball = balls((14, 14, 14), [(6.5, 6.5, 6.5)], 6)
    labels = np.kron((np.arange(294) % 255 + 1).reshape(7, 7, 6), ball).astype(np.uint8)
    grains = grains_of(labels)
    assert list(grains) == list(range(1, 295))
    np.testing.assert_allclose(volumes(grains), ball.sum())


def test_a_piece_on_the_border_does_not_cost_its_label_the_others():
    labels = row(labels=[1, 2, 1, 2])[8:]
    with pytest.warns(ParticlesWarning, match="1 grain that the border cuts"):
        np.testing.assert_allclose(volumes(grains_of(labels)), [ball_volume(8)] * 3, rtol=0.02)


def test_a_grain_that_wraps_is_counted_once_and_a_spike_stays_on():
    labels = np.roll(row(labels=[1, 2, 3, 4]), 12, axis=0)
    z = np.flatnonzero(labels[24, 12])[-1]
    labels[25, 13, z + 1] = labels[24, 12, z]
    with pytest.warns(ParticlesWarning, match="out 1 grain that the border cuts, and 0 of under"):
        grains = grains_of(labels)
    assert list(grains) == [1, 2, 3] and grains[1].volume == pytest.approx((labels == 1).sum())


@pytest.mark.parametrize(("pores", "grain"), [(1, 2), (2, 1), (255, 0), (1, [2, 3, 2, 3])])
def test_the_pores_may_have_another_value(pores, grain):
    labels = np.where(row(), row(grain), pores)
    with pytest.warns(ParticlesWarning, match="inverted" if grain == 0 else "taken for the pores"):
        np.testing.assert_allclose(volumes(grains_of(labels)), [ball_volume(8)] * 4, rtol=0.02)


def test_grains_that_fill_all_space_keep_their_labels():
    labels = np.kron(np.arange(1, 28).reshape(3, 3, 3), np.ones((9, 9, 9), int))
    with pytest.warns(ParticlesWarning, match="26 grains that the border cuts"):
        assert list(grains_of(labels)) == [14]


def test_a_label_with_no_surface_is_left_out_and_counted():
    labels = balls((60, 40, 40), [(12, 12, 12)], 9)
    x, y = np.indices((30, 30))
    labels[25 + x, 5 + y, 5 + x] = 2
    with pytest.warns(ParticlesWarning, match="1 too thin to have a surface"):
        assert list(grains_of(labels)) == [1]


@pytest.mark.parametrize(("floor", "noise"), [(0, 0), (50, 0), (50, 8), (-90, 8)])
def test_grey_levels_are_refused(floor, noise):
    grey = floor + scipy.ndimage.gaussian_filter(150.0 * row(), 1)
    grey += np.random.default_rng(0).normal(0, noise, grey.shape)
    with pytest.raises(ParticlesError, match="segment it first"):
        grains_of(np.clip(grey, 0, 255).astype(np.uint8))


@pytest.mark.parametrize("spacing", [(1, 1, 1), (1, 1, 2)])
def test_touching_grains_of_different_sizes_are_parted(spacing):
    centres = [(17, 17, 17), (44, 17, 17), (44, 37.5, 17)]
    mask = balls((62, 48, 36 // spacing[2]), centres, [14, 14, 7.5], 255, spacing)
    mask[17, 17, 8] = 0  # a speck of noise inside a grain
    assert len(grains_of(mask, voxel_size=spacing)) == 1
    parted = grains_of(mask, voxel_size=spacing, separate=True)
    assert sum(volumes(parted)) == pytest.approx(np.count_nonzero(mask) * np.prod(spacing))
    # The voxels of a contact may go to either side: about 30 in each of two layers.
    np.testing.assert_allclose(
        sorted(volumes(parted)), ball_volume([7.5, 14, 14]), atol=90 * spacing[2]
    )


def test_a_long_or_flat_grain_is_not_parted():
    for semi_axes in ((30, 7, 6), (22, 20, 4)):
        turn = trimesh.transformations.rotation_matrix(0.5, (1, 2, 3))[:3, :3]
        places = (np.moveaxis(np.indices((66, 66, 66)), 0, -1) - 32.7) @ turn / semi_axes
        assert list(grains_of((places**2).sum(axis=-1) < 1, separate=True)) == [1]


def lattice():
    """Balls that all touch, of which the 8 inner ones are whole."""
    return np.tile(balls((16, 16, 16), [(7.5, 7.5, 7.5)], 8.3), (4, 4, 4))


def test_the_advice_for_a_dense_mask_works(cli):
    np.save("a.npy", lattice())
    assert cli("measure a.npy --voxel-size 1").refused("--separate")
    with pytest.warns(ParticlesWarning, match="56 grains that the border cuts"):
        parted = grains_of(lattice(), separate=True)
    np.testing.assert_allclose(volumes(parted), [lattice().sum() / 64] * 8, rtol=0.01)


def test_a_dense_mask_that_is_inverted_is_suspected():
    with pytest.warns(ParticlesWarning) as caught:
        grains_of(1 - lattice(), separate=True)
    assert "may be inverted" in str(caught[0].message)


def heap(radii, holed=()):
    parts = []
    for place, radius in enumerate(radii):
        ball = trimesh.creation.icosphere(2, abs(radius))
        faces = ball.faces[1:] if place in holed else ball.faces
        is_cavity = radius < 0  # of the grain before
        parts.append(trimesh.Trimesh(ball.vertices + 3 * (place - is_cavity), faces))
    return trimesh.util.concatenate(parts)


def test_a_heap_keeps_its_small_grains_and_their_numbers(cli):
    radii = np.array([0.09, 1, 0.09, 0.08, 1, 0.07])
    heap(radii).export("a.ply")
    rows = cli("measure a.ply --grains --json").json
    assert [each["grain"] for each in rows] == [1, 2, 3, 4, 5, 6]
    np.testing.assert_allclose(
        [each["volume"] for each in rows], rows[1]["volume"] * radii**3, 1e-4
    )


def test_a_missing_face_does_not_join_the_grains():
    scrap = trimesh.Trimesh(np.eye(3) / 100 + 20, [[0, 1, 2]])
    (heap([1, 1, -0.5, 1], holed=[1]) + scrap).export("a.ply")
    with pytest.warns(ParticlesWarning, match="left out 1 scrap"):
        grains = particles.load_grains("a.ply")
    assert [len(grain.faces) for grain in grains.values()] == [320, 639, 320]


def test_the_outlines_of_a_sliced_3mf_are_not_its_mesh():
    corners = [(0, 0, 0), (6, 0, 0), (0, 6, 0), (0, 0, 6)]
    faces = [(0, 2, 1), (0, 1, 3), (1, 2, 3), (0, 3, 2)]
    model = (
        '<model xmlns:s="http://schemas.microsoft.com/3dmanufacturing/slice/2015/07"><resources>'
        '<s:slicestack id="2"><s:slice ztop="3"><s:vertices><s:vertex x="0" y="0"/></s:vertices>'
        '</s:slice></s:slicestack><object id="1" s:slicestackid="2"><mesh><vertices>'
        + "".join("<vertex x='{}' y='{}' z='{}'/>".format(*corner) for corner in corners)
        + "</vertices><triangles>"
        + "".join('<triangle v1="{}" v2="{}" v3="{}"/>'.format(*face) for face in faces)
        + '</triangles></mesh></object></resources><build><item objectid="1"/></build></model>'
    )
    with zipfile.ZipFile("a.3mf", "w") as package:
        package.writestr("3D/3dmodel.model", model)
    mesh = particles.load("a.3mf")
    assert len(mesh.faces) == 4 and mesh.volume == pytest.approx(36)
