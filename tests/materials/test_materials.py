"""Materials: their patterns, their files, and their sameness in every output."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import trimesh
from PIL import Image
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

import particles
from particles import Mesh, Model, ParticlesError, ParticlesWarning, Recipe
from particles.materials.noise import cells, fractal_noise
from particles.materials.reading import checked_color, material_names
from particles.materials.rock import Rock
from particles.render.appearance import appearance_of

BALL = Model(std=0)


def colours(mesh, color):
    return Rock.of(mesh, checked_color(color)).vertex_colours(mesh).astype(int)


def white_on_black(folder, pattern, **keys):
    lines = ['color = "#000"', "[[layer]]", f'pattern = "{pattern}"', 'colors = "#fff"']
    lines += [f"{key} = {json.dumps(value)}" for key, value in keys.items()]
    (folder / "a.toml").write_text("\n".join(lines))
    return folder / "a.toml"


def light(values):
    shares = np.asarray(values) / 255
    return np.where(shares <= 0.04045, shares / 12.92, ((shares + 0.055) / 1.055) ** 2.4)


def tree_of(path):
    content = Path(path).read_bytes()
    return json.loads(content[20 : 20 + int.from_bytes(content[12:16], "little")])


def texels_at(image, uvs):
    columns, rows = (len(image) * uvs).astype(int).T
    return image[len(image) - 1 - rows, columns].astype(int)


@pytest.fixture(scope="module")
def ball():
    return BALL.sample(1).mesh("icosphere:6", size="200mm")


@pytest.fixture(scope="module")
def stone():
    return Recipe.load("boulder", seed=2, grid="icosphere:4", size="6cm").mesh()


def test_noise_is_continuous_with_unit_variance_and_cells_hold_one_site_each():
    points = 300 * np.random.default_rng(0).random((100_000, 3)) - 150
    noise = fractal_noise(points, 7, 1e-6, 0.6)
    assert (noise.mean(), noise.std()) == pytest.approx((0, 1), abs=0.03)
    assert np.abs(fractal_noise(points + 1e-4, 7, 1e-6, 0.6) - noise).max() < 0.03
    assert abs(np.corrcoef(noise, fractal_noise(points, 9999, 1e-6, 0.6))[0, 1]) < 0.02
    found = cells(points, 7)
    assert np.mean(found.distance < 0.2) == pytest.approx(4 / 3 * np.pi * 0.2**3, rel=0.06)
    assert np.abs(cells(points + 1e-3, 7).distance - found.distance).max() < 0.05


@pytest.mark.parametrize("pattern", ["clouds", "grains", "pores", "strata", "veins", "cover"])
def test_a_layer_covers_about_its_amount(pattern, ball, tmp_path):
    material = white_on_black(tmp_path, pattern, amount=0.15, size="9mm")
    rocks = [replace(Rock.of(ball, checked_color(material)), seed=seed) for seed in range(8)]
    covered = np.mean([light(rock.vertex_colours(ball)) for rock in rocks])
    assert covered == pytest.approx(0.15, abs=0.03)


def test_cover_lies_on_top_wear_on_edges_and_dirt_in_craters(tmp_path):
    mesh = BALL.sample(1).mesh("icosphere:4")
    snow = colours(mesh, white_on_black(tmp_path, "cover"))[:, 0]
    assert (
        snow[mesh.vertices[:, 2] > 0.9].mean() > 240 > 5 > snow[mesh.vertices[:, 2] < -0.3].mean()
    )
    cube = trimesh.creation.box()
    for _ in range(5):
        cube = cube.subdivide()
    wear = colours(Mesh(cube.vertices, cube.faces), white_on_black(tmp_path, "edges"))[:, 0]
    from_edge = 0.5 - np.sort(np.abs(cube.vertices), axis=1)[:, 1]
    assert wear[from_edge == 0].mean() > 220 > 40 > wear[from_edge > 0.15].mean()
    mesh = BALL.sample(1).mesh("icosphere:5")
    in_groove = np.abs(mesh.vertices[:, 2]) < 0.03
    grooved = Mesh(mesh.vertices * np.where(in_groove, 0.94, 1)[:, None], mesh.faces)
    dirt = colours(grooved, white_on_black(tmp_path, "hollows"))[:, 0]
    assert dirt[in_groove].mean() > 220 > 90 > dirt[~in_groove].mean()


def test_grains_keep_their_size_in_millimetres_and_average_out_when_too_fine(ball, tmp_path):
    material = white_on_black(tmp_path, "grains", amount=0.5, size="20mm")

    def walls_crossed(mesh):
        is_white = colours(mesh, material)[:, 0] > 187
        return np.mean(is_white[mesh.faces[:, 0]] != is_white[mesh.faces[:, 1]])

    doubled = replace(ball, vertices=2 * ball.vertices)
    assert walls_crossed(doubled) / walls_crossed(ball) == pytest.approx(2, rel=0.15)
    in_metres = replace(ball, vertices=ball.vertices / 1000, unit="m")
    assert np.mean(np.abs(colours(in_metres, material) - colours(ball, material)) > 1) < 1e-3
    mountain = light(colours(replace(ball, unit="m"), material))
    assert mountain.mean() == pytest.approx(0.5, abs=0.005) and mountain.std() < 0.01


def test_a_cut_face_shows_the_inside_of_the_same_solid(ball, tmp_path):
    material = white_on_black(tmp_path, "strata", amount=0.5, size="20mm")
    cut = replace(ball, vertices=np.minimum(ball.vertices, [40, np.inf, np.inf]))
    whole, opened = (colours(mesh, material)[:, 0] > 187 for mesh in (ball, cut))
    on_face = ball.vertices[:, 0] > 40
    assert np.mean(whole[~on_face] == opened[~on_face]) > 0.97
    assert 0.1 < opened[on_face].mean() < 0.9 and np.mean(whole[on_face] == opened[on_face]) < 0.9


def test_seeds_are_stones_of_one_quarry_and_materials_differ():
    meshes = [BALL.sample(seed).mesh("icosphere:4", size="8cm") for seed in range(6)]
    granites = np.array([colours(mesh, "granite") for mesh in meshes])
    assert abs(np.corrcoef(granites[0, :, 0], granites[1, :, 0])[0, 1]) < 0.15
    assert 1 < granites.mean(axis=(1, 2)).std() < 12
    np.testing.assert_array_equal(
        granites[0], colours(pickle.loads(pickle.dumps(meshes[0])), "GRANITE")
    )
    means = np.array([colours(meshes[0], name).mean(axis=0) for name in material_names()])
    assert len(means) == 7 and cKDTree(means).query(means, 2)[0][:, 1].min() > 15


@pytest.mark.parametrize("suffix", [".ply", ".obj", ".glb", ".3mf", ".stl"])
def test_every_format_holds_the_same_colours_and_the_same_mesh(suffix, stone, tmp_path):
    path = tmp_path / f"a{suffix}"
    stone.save(path, color="sandstone")
    loaded = particles.load(path)
    np.testing.assert_allclose(loaded.vertices, stone.vertices, atol=1e-4)
    np.testing.assert_equal(loaded.point_data, stone.point_data)
    own = appearance_of(path, loaded)
    nearest = cKDTree(stone.vertices).query(own.vertices * (1000 if suffix == ".glb" else 1))[1]
    errors = np.abs(255 * own.colours - colours(stone, "sandstone")[nearest])
    assert errors.mean() < (6 if suffix == ".stl" else 0.6)  # STL has 5 bits, for a whole face


def test_a_hex_colour_is_exact_and_linear_in_a_glb(stone, tmp_path):
    stone.save(tmp_path / "a.ply", color="#0A80fF")
    assert np.all(trimesh.load(tmp_path / "a.ply").visual.vertex_colors[:, :3] == [10, 128, 255])
    stone.save(tmp_path / "a.glb", color="#0a80ff")
    pixel = np.rint(65535 * np.r_[0.0030353, 0.2158605, 1, 1]).astype("<u2").tobytes()
    assert pixel * len(stone.vertices) in (tmp_path / "a.glb").read_bytes()


def test_the_texture_agrees_with_the_vertices_and_has_no_seam(tmp_path):
    mesh = Recipe.load("pebble", seed=1, grid="icosphere:4", size="20cm").mesh()
    material = white_on_black(tmp_path, "strata", amount=0.5, size="40mm")
    baked = particles.bake(mesh, texture=256, color=material)
    corners = texels_at(baked.color, baked.uvs[0].reshape(-1, 2))[:, 0]
    own = colours(mesh, material)[mesh.faces.ravel(), 0]
    assert np.corrcoef(corners, own)[0, 1] > 0.85
    other_side = np.zeros(len(mesh.vertices), int)
    other_side[mesh.faces.ravel()] = corners
    at_seams = np.abs(corners - other_side[mesh.faces.ravel()])
    assert 0 < at_seams[at_seams > 0].mean() < 0.4 * np.abs(corners - corners[::-1]).mean()
    mesh.save(tmp_path / "a.obj", texture=256, color=material)
    for role in ("color", "normal", "roughness", "occlusion"):
        np.testing.assert_array_equal(getattr(baked, role), Image.open(tmp_path / f"a_{role}.png"))


def test_sunken_pores_tilt_the_normals_towards_their_middles(tmp_path):
    material = white_on_black(tmp_path, "pores", size="12%", relief=-0.5, roughness=0.2)
    baked = particles.bake(BALL.sample(1).mesh("icosphere:3"), texture=256, color=material)
    down, right = np.gradient(baked.color[..., 0].astype(float))
    on_rims = np.hypot(down, right) > 40
    tilts = baked.normal[on_rims, :2] / 127.5 - 1
    assert np.corrcoef(tilts[:, 0], right[on_rims])[0, 1] > 0.5
    assert np.corrcoef(tilts[:, 1], -down[on_rims])[0, 1] > 0.5
    assert np.median(baked.roughness[baked.color[..., 0] == 255]) == 51


@pytest.mark.parametrize("name", ["gravel", "boulder", "shale", "moon"])
def test_two_thirds_of_a_texture_is_used(name):
    mesh = Recipe.load(name, seed=5, grid="icosphere:5", faces=1500).mesh()
    (uvs,) = particles.bake(mesh, texture=256).uvs
    areas = np.linalg.det(uvs[:, 1:] - uvs[:, :1]) / 2
    assert areas.min() > 0 and areas.sum() > 0.65


def test_a_moved_mesh_keeps_its_detail_and_a_reshaped_one_is_told():
    mesh = Recipe.load("moon", seed=1, grid="icosphere:4", faces=600).mesh()
    turn = Rotation.from_euler("z", 90, degrees=True).as_matrix()

    def tilts(mesh):
        baked = particles.bake(mesh, texture=128)
        return texels_at(baked.normal, baked.uvs[0].mean(axis=1))[:, 2]

    moved = replace(mesh, vertices=3 * mesh.vertices @ turn + [5, 0, 1])
    assert np.corrcoef(tilts(moved), tilts(mesh))[0, 1] > 0.7
    reordered = replace(mesh, faces=mesh.faces[::-1])
    assert np.corrcoef(tilts(reordered)[::-1], tilts(mesh))[0, 1] > 0.95
    with pytest.warns(ParticlesWarning, match="has been changed"):
        tilts(replace(reordered, vertices=mesh.vertices @ turn))


@pytest.mark.parametrize("at", [0, -1])
def test_an_unused_vertex_is_left_out_of_a_bake(at, stone):
    padded = np.insert(stone.vertices, len(stone.vertices) * -at, [900, 0, 0], axis=0)
    mesh = Mesh(padded, stone.faces + (at == 0), recipe=stone.recipe, unit="mm")
    np.testing.assert_array_equal(particles.bake(mesh, texture=64).levels[0].faces, stone.faces)


@pytest.mark.parametrize("suffix", [".ply", ".obj"])
def test_stone_has_no_blue_base(suffix, tmp_path):
    mesh = Model(dimension=2.3).sample(1).mesh("icosphere:3", flat_base=True)
    mesh.save(tmp_path / f"a{suffix}", color="stone")
    loaded = particles.load(tmp_path / f"a{suffix}")
    assert loaded.point_data["hausdorff_dimension"].min() == 2
    assert np.ptp(appearance_of(tmp_path / f"a{suffix}", loaded).colours, axis=0).max() < 0.01


def test_names_and_levels(cli):
    flags = "gravel --seed 1 --grid icosphere:3 --faces 200 --texture 64 --lods 2 --collider"
    assert cli(f"generate {flags} --lod-files -o a.glb -o a.obj", "--name", "Fels #1").status == 0
    tree = tree_of("a.glb")
    shown = [tree["nodes"][node]["name"] for node in tree["scenes"][0]["nodes"]]
    assert shown == ["Fels #1_LOD0", "UCX_Fels #1_LOD0_00-convcolonly"]
    assert tree["nodes"][0]["extensions"] == {"MSFT_lod": {"ids": [1, 2]}}
    assert tree["materials"][0]["name"] == "Fels #1"
    assert len(particles.load("a_LOD2.glb").faces) == 50 and tree_of("a_LOD2.glb")["images"]
    assert "newmtl Fels__1\n" in Path("a.mtl").read_text()
    assert "mtllib a.mtl\no Fels__1\n" in Path("a_LOD1.obj").read_text()
    assert len(particles.load("a.glb").faces) == len(particles.load("a.obj").faces) == 200


def test_a_library_names_its_grains_and_notices_a_changed_material(cli):
    Path("own.toml").write_text('base = "basalt"')
    command = "batch gravel --grid icosphere:2 --format glb --color own.toml --out-dir a --count"
    assert cli(command, 1).status == cli(command, 2).status == 0
    assert tree_of("a/particle_000001.glb")["nodes"][0]["name"] == "particle_000001"
    Path("own.toml").write_text('base = "marble"')
    assert cli(command, 3).status == 2


def test_each_phase_has_its_material_and_keeps_it(cli):
    Path("red.toml").write_text('color = "#f00"')
    phase = '[[specimen.phase]]\nname = "{}"\nsource = "gravel"\nfraction = 0.1\ncolor = "{}"\n'
    text = '[specimen]\ncount = 8\ngrid = "icosphere:1"\n'
    Path("mix.toml").write_text(text + phase.format("a", "red.toml") + phase.format("b", "basalt"))
    assert cli("pack mix.toml -o a.csv").status == cli("pack a.csv.toml -o a.ply").status == 0
    own = trimesh.load("a.ply", process=False).visual.vertex_colors[:, :3]
    phases = particles.load("a.ply").point_data["phase"]
    assert np.all(own[phases == 1] == [255, 0, 0]) and own[phases == 2].max() < 130


@pytest.mark.parametrize("suffix", [".glb", ".obj"])
def test_a_picture_shows_a_files_texture_and_its_relief(suffix, tmp_path):
    def picture(source, **options):
        return np.array(particles.draw(source, pixels=128, **options), float)

    full = Recipe.load("boulder", seed=1, grid="icosphere:6", size="20cm", max_degree=115)
    coarse = replace(full, faces=300).mesh()
    coarse.save(tmp_path / f"a{suffix}", texture=256, color="#c08040", lods=1, collider=True)
    wanted = picture(full.mesh(), color="#c08040")
    drawn = picture(tmp_path / f"a{suffix}"), picture(coarse, color="#c08040")
    inside = np.all([each[..., 2] < 200 for each in (wanted, *drawn)], axis=0)
    textured, plain = (np.abs(each - wanted)[inside].mean() for each in drawn)
    assert textured < 0.7 * plain
    coarse.save(tmp_path / f"b{suffix}")
    assert np.abs(picture(tmp_path / f"b{suffix}") - picture(coarse)).mean() < 0.1


def test_a_file_as_people_save_it_reads_like_a_clean_one(stone, tmp_path):
    clean = white_on_black(tmp_path, "veins", size="1.5cm")
    text = clean.read_text().replace("color", "Colour").replace("1.5cm", "1,5 CM")
    (tmp_path / "B.TOML").write_text(text.replace("\n", "\r\n"), "utf-16")
    np.testing.assert_array_equal(colours(stone, tmp_path / "B.TOML"), colours(stone, clean))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('base = "granit"', "did you mean 'granite'"),
        ('color = "red"', "write it like #8a7f70"),
        ("[layer]\npattern = 'veins'", "double brackets"),
        ("[[layer]]\nsize = '1mm'", "layer 1: it needs a pattern"),
        ("[[layer]]\npattern = 'veins'\nsize = 3", "needs a unit"),
        ("[[layer]]\npattern = 'veins'\namount = 30", "from 0.001 to 1"),
        ("[[layer]]\npattern = 'veins'\nopacty = 1", "did you mean 'opacity'"),
        ("# nothing", "describes no material"),
    ],
)
def test_a_bad_material_is_refused(text, cause, stone, tmp_path):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(ParticlesError, match=cause):
        stone.save(tmp_path / "a.ply", color=tmp_path / "a.toml")


def test_a_print_with_no_base_is_told(cli):
    command = "generate gravel --seed 1 --grid icosphere:3 --size 40mm -o"
    assert "--flat-base" in cli(command, "a.3mf").err
    assert "--flat-base" in cli("convert a.3mf -o b.3mf").err
    assert not cli(command, "a.3mf", "--flat-base").err + cli("convert a.3mf -o b.3mf").err
    assert not cli(command, "a.ply").err
    assert "--flat-base" in cli(command, "a.stl").out
