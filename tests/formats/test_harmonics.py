"""Shapes and reliefs as files of spherical harmonics, against SciPy's own harmonics."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import trimesh
from scipy.special import sph_harm_y

import particles
from outside import scan
from particles import Mesh, Model, ParticlesError, ParticlesWarning, Recipe

DEGREE = 6


def angles(points):
    x, y, z = np.transpose(points)
    return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)


def radii(mesh):
    return np.linalg.norm(mesh.vertices, axis=1)


def nist_sum(rows, points):
    terms = ((a + 1j * b) * sph_harm_y(int(n), int(m), *angles(points)) for n, m, a, b in rows)
    return sum(terms).real


def shtools_sum(rows, points):
    total = 0
    for n, m, cosine, sine in rows:
        wave = sph_harm_y(int(n), int(m), *angles(points))
        wave *= (-1) ** m * np.sqrt(4 * np.pi * (2 if m else 1))
        total = total + cosine * wave.real + sine * wave.imag
    return total


def shtools_rows():
    rng = np.random.default_rng(1)
    pairs = [(n, m) for n in range(1, DEGREE + 1) for m in range(n + 1)]
    rows = [(n, m, *(rng.normal(size=2) * [0.1, 0.1 * bool(m)]).round(6)) for n, m in pairs]
    return [(0, 0, 10.5, 0.0), *rows]


def nist_rows():
    rows = []
    for degree in range(DEGREE + 1):
        upper = [row for row in shtools_rows() if row[0] == degree]
        rows += upper[::-1]
        rows += [(n, -m, (-1) ** m * a, -((-1) ** m) * b) for n, m, a, b in upper[1:]]
    return rows


def text(rows, template="{} {} {:.6f} {:.6f}\n"):
    return "".join(template.format(*row) for row in rows)


@pytest.fixture
def load(tmp_path):
    def written_and_loaded(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return particles.load(tmp_path / name)

    return written_and_loaded


@pytest.mark.parametrize("name", ["a.anm", "grain-anm-1.dat", "A.TXT", "misnamed.sh"])
def test_nists_layout_is_scipys_series(name, load):
    mesh = load(name, text(nist_rows()))
    np.testing.assert_allclose(radii(mesh), nist_sum(nist_rows(), mesh.vertices), rtol=2e-6)


ROWS = shtools_rows()
CLEAN = text(ROWS)
SHTOOLS_DIALECTS = {
    "blanks": CLEAN,
    "commas": text(ROWS, "{},{},{},{}\r\n"),
    "errors": text(ROWS, "{}, {}, {:.16e}, {:.16e}, 1e-3, 2e-3\n"),
    "fortran": text(ROWS, "{:5}{:5}{:20.12E}{:20.12E}\n").replace("E", "D"),
    "headers": "# Vesta\nShape, 2012\n0.17E+04, 0.49E+04, 0.7E-05, 6, 6\n6 6\n" + CLEAN + "END\n",
    "savetxt": text(ROWS, "{:.18e} {:.18e} {:.18e} {:.18e}\n"),
    "no sine for order 0": CLEAN.replace(" 0.000000\n", "\n").replace(" -0.000000\n", "\n"),
    "semicolons": "19.12.2026\nn;m;C;S\n" + text(ROWS, "{};{};{};{}\n").replace(".", ","),
    "decimal commas": CLEAN.replace(".", ","),
    "commas of both kinds": text(ROWS, "{}, {}, {}, {}\n").replace(".", ","),
    "quoted": text(ROWS, '{},{},"{}","{}"\n').replace(".", ","),
    "utf-16": CLEAN.replace("-", "−").encode("utf-16"),
}


@pytest.mark.parametrize("name", ["a.sh", "a.txt"])
@pytest.mark.parametrize("dialect", SHTOOLS_DIALECTS)
def test_shtools_layout_is_real_and_4pi_normalised(dialect, name, load):
    mesh = load(name, SHTOOLS_DIALECTS[dialect])
    some = mesh.vertices[::50]
    np.testing.assert_allclose(radii(mesh)[::50], shtools_sum(ROWS, some), rtol=2e-6)


def test_degree_0_alone_is_a_ball(load):
    assert radii(load("a.sh", "0,0,2,0")) == pytest.approx(2)
    assert radii(load("a.anm", "0 0 2 0")) == pytest.approx(2 / np.sqrt(4 * np.pi))


@pytest.mark.parametrize("spelling", ["NaN", "-nan(ind)", "-1.#IND000", "********", "Infinity"])
def test_the_series_ends_below_the_first_nan(spelling, load):
    content = text(nist_rows(), "{} {} {} {}\n").splitlines()
    content[27] = f"5 3 {spelling} {spelling}"
    with pytest.warns(ParticlesWarning, match="ends at degree 4, not 6"):
        mesh = load("a.dat", "\n".join(content))
    np.testing.assert_allclose(radii(mesh), nist_sum(nist_rows()[:25], mesh.vertices), rtol=2e-6)


@pytest.mark.parametrize(("number", "volume"), [(1, 8379.93), (2, 5204.63), (3, 5381.15)])
def test_nists_grains_have_their_published_volumes(number, volume, load):
    path = scan(f"harmonics/ma160-anm-0000{number}.dat")
    assert particles.load(path).volume == pytest.approx(volume, rel=0.002)
    rows = np.loadtxt(path)
    rows[rows[:, 0] > 22, 2:] = np.nan
    with pytest.warns(ParticlesWarning, match="ends at degree 22"):
        assert load("a.dat", text(rows)).volume == pytest.approx(volume, rel=0.003)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.sh", "#!/bin/sh\necho 1\n", "no rows of a degree"),
        ("a.sh", text(ROWS[:-2]), "lacks degree 6, order 5"),
        ("a.anm", text(nist_rows()[:-1]), "lacks degree 6, order -6"),
        ("a.sh", CLEAN + CLEAN, "degree 0, order 0 more than once"),
        ("a.sh", CLEAN.replace("10.5", "ten"), "row 1 should have 4 numbers"),
        ("a.sh", CLEAN + "7 8 0 0\n", "row 29 should start with a degree and order"),
        ("a.sh", CLEAN + "9999 0 0 0\n", "limit of degree 2662"),
        ("a.sh", CLEAN.replace("10.500000", "nan"), "no degree comes before it"),
        ("a.sh", "# normalization = schmidt\n" + CLEAN, "header says 'schmidt'"),
        ("a.sh", text(ROWS, "{}, {}, {}+0j, {}+0j\n"), "complex"),
        ("a.sh", text(ROWS, "{},{},{:.6f},{:.6f}\n").replace(".", ","), "no rows"),
        ("a.sh", text(ROWS[3:]), "lacks degree 0.*relief"),
        ("a.sh", CLEAN.replace("10.5", "-10.5"), "not positive.*relief"),
        ("a.sh", "O" + CLEAN[1:], "degree 0 should start with 0 0"),
        ("a.anm", CLEAN, "suffix .sh"),
        ("a.dat", text(row for row in nist_rows() if row[1] >= 0), "suffix .sh"),
        ("a.anm", text((n, m, abs(a), b) for n, m, a, b in nist_rows()), "Condon-Shortley"),
        ("a.dat", "time force\n0.1 2.5\n0.2 2.7\n", "neither harmonics"),
    ],
    ids=lambda value: value if len(value) < 45 else "",
)
def test_a_bad_file_is_refused(name, content, cause, load):
    with pytest.raises(ParticlesError, match=cause):
        load(name, content)


def test_a_series_that_noise_makes_negative_is_told_where_to_end(load):
    with pytest.raises(ParticlesError, match="delete the rows above degree 5"):
        load("a.sh", text([*ROWS[:-1], (6, 6, 50, 0)]))


def test_a_needle_gets_a_mesh_that_keeps_its_volume(tmp_path):
    Model(axes=(8, 1, 1), std=0, max_degree=1).sample(1).mesh("icosphere:5").save(
        tmp_path / "a.sh", sidecar=False
    )
    assert particles.load(tmp_path / "a.sh").volume == pytest.approx(4 * np.pi / 3, rel=0.004)


def test_damits_asteroid_is_told_by_its_content(cli):
    ball = trimesh.creation.icosphere(3)
    ball.apply_scale([1.5, 1, 0.7])
    rows = text(ball.vertices, "{:.6f} {:.6f} {:.6f}\n") + text(ball.faces + 1, "{} {} {}\n")
    Path("shape.txt").write_text(f"642 1280\n{rows}")
    assert cli("measure shape.txt --json").json["volume"] == pytest.approx(ball.volume, rel=1e-5)
    assert cli("fit shape.txt --keep-shape 4 --dimension 2.2 -o a.toml").status == 0


@pytest.mark.parametrize("grid", ["icosphere:3", "latlon:16x32"])
@pytest.mark.parametrize(("suffix", "summed"), [(".sh", shtools_sum), (".anm", nist_sum)])
def test_a_written_series_gives_the_particles_radii(suffix, summed, grid, tmp_path):
    particle = Model(dimension=2.4, radius=3, max_degree=14).sample(5)
    particle.mesh(grid).save(tmp_path / f"a{suffix}")
    rows = np.loadtxt((tmp_path / f"a{suffix}").read_text().replace(",", "").splitlines())
    directions = np.random.default_rng(0).normal(size=(100, 3))
    assert rows[-1, 0] == 14
    np.testing.assert_allclose(summed(rows, directions), particle.radii(directions), rtol=2e-5)


def test_nists_rows_survive_a_conversion_in_their_order(load, tmp_path):
    load("a.dat", text(nist_rows())).save(tmp_path / "b.anm")
    np.testing.assert_allclose(np.loadtxt(tmp_path / "b.anm"), nist_rows(), atol=3e-6)
    assert not (tmp_path / "b.anm.npz").exists()


@pytest.mark.parametrize("finish", [{}, {"align": True}, {"flat_base": True}, {"faces": 400}])
def test_a_particle_comes_back_in_its_place_with_its_notes(finish, tmp_path):
    recipe = Recipe.load(
        "gravel", seed=2, grid="icosphere:5", dimension="2.2 + 0.1*z", size="2cm", **finish
    )
    mesh = recipe.mesh()
    mesh.save(tmp_path / "a.sh")
    loaded = particles.load(tmp_path / "a.sh")
    assert (Recipe.load(loaded), loaded.unit) == (recipe, "mm")
    assert loaded.volume == pytest.approx(mesh.volume, rel=0.004)
    np.testing.assert_allclose(loaded.to_trimesh().bounds, mesh.to_trimesh().bounds, atol=0.3)
    labels = [each.point_data["hausdorff_dimension"] for each in (loaded, mesh)]
    assert labels[0][loaded.vertices[:, 2].argmax()] == pytest.approx(
        labels[1][mesh.vertices[:, 2].argmax()], abs=0.02
    )


def test_a_cube_far_from_the_origin_stays_a_cube(tmp_path):
    cube = trimesh.creation.box((2, 2, 2))
    mesh = Mesh(cube.vertices + 50, cube.faces[:, ::-1])
    mesh.save(tmp_path / "a.anm")
    loaded = particles.load(tmp_path / "a.anm")
    assert loaded.volume == pytest.approx(8, rel=0.002)
    np.testing.assert_allclose(np.abs(loaded.vertices - 50).max(axis=1), 1, atol=0.02)


def test_what_a_series_changes_is_said(rock, tmp_path):
    path = tmp_path / "a.sh"
    with pytest.warns(ParticlesWarning, match="without a sidecar"):
        replace(rock, vertices=rock.vertices + 5).save(path, sidecar=False)
    with pytest.warns(ParticlesWarning, match="in volume; a finer grid"):
        Recipe.load("rock", seed=1, grid="icosphere:1").mesh().save(path)
    faces = np.r_[rock.faces, rock.faces + len(rock.vertices)]
    with pytest.warns(ParticlesWarning, match="1 cavity adds 14.3%"):
        Mesh(np.r_[rock.vertices, rock.vertices / 2], faces).save(path)


def test_a_stale_sidecar_is_not_believed(rock, load, tmp_path):
    rock.save(tmp_path / "a.sh")
    with pytest.warns(ParticlesWarning, match="another mesh"):
        assert load("a.sh", CLEAN).recipe is None


def test_a_body_with_no_radius_function_is_refused(rock, tmp_path):
    torus = trimesh.creation.torus(2, 0.8)
    two = (
        np.r_[rock.vertices, rock.vertices + 5],
        np.r_[rock.faces, rock.faces + len(rock.vertices)],
    )
    for mesh, cause in [
        (Mesh(torus.vertices, torus.faces), "not star-shaped.*faces inward"),
        (Mesh(*two), "2 separate bodies"),
        (Mesh(rock.vertices, rock.faces[1:]), "open"),
    ]:
        with pytest.raises(ParticlesError, match=cause):
            mesh.save(tmp_path / "a.sh")
    assert not list(tmp_path.iterdir())


def test_a_library_of_harmonics_resumes_and_packs(cli):
    command = "batch pebble --grid icosphere:4 --size 1mm:2mm --seed 1 --threads 1 --format anm"
    command += " --out-dir a --json --count"
    assert cli(command, 4).json["made"] == 4
    Path("a/particle_000001.anm.npz").unlink()
    assert cli(command, 6).json["made"] == 3
    listed = np.genfromtxt("a/manifest.csv", delimiter=",", names=True)["volume"]
    volumes = [particles.load(f"a/particle_00000{index}.anm").volume for index in range(6)]
    np.testing.assert_allclose(volumes, listed, rtol=0.01)
    packed = cli("pack a --fraction 0.2 --container box --seed 1 -o a.csv --json").json
    assert (packed["count"], packed["unit"]) == (6, "mm")
    assert cli("pack a -o b.sh").refused("unknown suffix")


@pytest.mark.parametrize("entry", ['"{}"', '{{ file = "{}" }}'])
@pytest.mark.parametrize("name", ["land.msl", "land.txt"])
def test_a_relief_is_refused_as_a_shape_and_serves_a_recipe(name, entry, cli):
    rows = ROWS[3:]  # from degree 2
    Path("in").mkdir()
    Path("in", name).write_text(text(rows))
    assert cli(f"measure in/{name}").refused("no shape", f'relief = "{name}"')
    Path("in/a.toml").write_text(f"[model]\nradius = 100\nstd = 0\nrelief = {entry.format(name)}")
    assert cli("generate in/a.toml --grid icosphere:3 -o a.ply").status == 0
    mesh = particles.load("a.ply")
    np.testing.assert_allclose(radii(mesh), 100 + shtools_sum(rows, mesh.vertices), rtol=1e-6)
    assert mesh.recipe.startswith("format = 3")
    assert Recipe.load("a.ply").model == Model(radius=100, std=0, relief=Path("in", name))
    Path("in", name).write_text(CLEAN)
    assert cli("generate a.ply -o b.ply").refused("has changed")


def test_the_earths_relief_has_its_known_mean_and_rms():
    model = Model(radius=6371e3, std=0, relief=str(scan("earth_srtmp300.msl")))
    heights = model.relief(np.random.default_rng(0).normal(size=(200_000, 3)))
    assert (heights.mean(), heights.std()) == pytest.approx((-2382.74, 2492), rel=0.01)
