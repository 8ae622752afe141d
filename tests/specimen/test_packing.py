import itertools

import numpy as np
import pytest
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

import particles
from outside import module

COARSE = {"grid": "icosphere:2", "seed": 1}


def placed(specimen):
    """Each grain's vertices, rounded as a file rounds them."""
    mesh = specimen.mesh()
    ends = np.cumsum([len(grain.vertices) for grain in specimen.grains])[:-1]
    return np.split(mesh.vertices.astype(np.float32).astype(float), ends)


def exact_gap(specimen, search):
    """The least distance by manifold3d, which is 0 where solids intersect."""
    manifold = module("manifold3d")
    points, cell = placed(specimen), np.array(specimen.cell)
    solids = [
        manifold.Manifold(manifold.Mesh64(np.array(own), np.array(grain.faces, np.uint64)))
        for own, grain in zip(points, specimen.grains, strict=True)
    ]
    assert sum(solid.volume() for solid in solids) > 0.4 * cell.prod() * specimen.fraction
    low, high = (np.array([end(own, axis=0) for own in points]) for end in (np.min, np.max))
    steps, least = (-1, 0, 1) if specimen.container == "periodic" else (0,), search
    for shift in np.array(list(itertools.product(steps, repeat=3))) * cell:
        near = (low[:, None] < high + shift + search) & (low + shift < high[:, None] + search)
        for i, j in np.argwhere(np.triu(near.all(axis=2), 0 if shift.any() else 1)):
            least = min(least, solids[i].min_gap(solids[j].translate(shift), search))
    return least


@pytest.fixture(scope="module")
def dense():
    return particles.pack("gravel", count=400, fraction=0.62, **COARSE)


def test_a_periodic_cell_is_dense_and_clean(dense):
    volume = sum(grain.volume for grain in dense.grains)
    assert volume / np.prod(dense.cell) == pytest.approx(0.62) == dense.fraction
    assert exact_gap(dense, 0.01) == pytest.approx(dense.smallest_gap, abs=5e-6)
    assert dense.smallest_gap > 5e-6 and 6 < dense.neighbours < 12


def test_there_is_no_preferred_direction_and_no_crystal(dense):
    points = placed(dense)
    axes = np.array([np.linalg.eigh(np.cov(own.T))[1][:, -1] for own in points])
    assert np.abs(np.linalg.eigvalsh(axes.T @ axes / len(axes)) - 1 / 3).max() < 0.06
    # Steinhardt's Q6 over all bonds, by the addition theorem. Close packings have 0.48 to 0.57.
    cell = np.array(dense.cell)
    centres = np.array([own.mean(axis=0) for own in points]) % cell
    nearest = cKDTree(centres, boxsize=cell).query(centres, 7)[1][:, 1:]
    bonds = ((centres[nearest] - centres[:, None] + cell / 2) % cell - cell / 2).reshape(-1, 3)
    bonds /= np.linalg.norm(bonds, axis=1, keepdims=True)
    assert np.polynomial.Legendre.basis(6)(bonds @ bonds.T).mean() < 0.06**2


@pytest.mark.parametrize("container", ["cylinder", "box"])
def test_walls_and_the_gap_hold(container):
    shape = {"container": container, "proportions": (1, 1, 1.5)}
    specimen = particles.pack(
        "gravel", count=120, fraction=0.48, size="2mm", gap="40um", **shape, **COARSE
    )
    cell = np.array(specimen.cell)
    offsets = np.abs(np.concatenate(placed(specimen)) - cell / 2)
    room = cell.prod()
    if container == "cylinder":
        offsets[:, 0], room = np.hypot(*offsets[:, :2].T), room * np.pi / 4
    assert (offsets < cell / 2).all() and cell[2] == pytest.approx(1.5 * cell[0])
    assert sum(grain.volume for grain in specimen.grains) / room == pytest.approx(0.48)
    assert 0.04 <= exact_gap(specimen, 0.05) < 0.05


def test_flat_grains_that_jam_are_still_clean():
    with pytest.warns(particles.ParticlesWarning, match="jam before 0.8"):
        specimen = particles.pack("shale", count=100, fraction=0.8, **COARSE)
    assert 0.4 < specimen.fraction < 0.8 and exact_gap(specimen, 1e-3) > 0


def test_the_seed_names_the_packing_whatever_the_threads():
    one, three, other = (
        particles.pack("gravel", count=200, grid="icosphere:2", seed=seed, threads=threads)
        for seed, threads in ((1, 1), (1, 3), (2, 1))
    )
    np.testing.assert_array_equal(one.mesh().vertices, three.mesh().vertices)
    assert not np.allclose(one.positions, other.positions)


def test_a_library_gives_the_grains_of_its_recipe(cli):
    options = "gravel --count 40 --grid icosphere:2 --size 2mm --seed 4"
    cli(f"batch {options} --out-dir grains")
    made = cli(f"pack {options} --fraction 0.5 -o a.ply --json").json
    loaded = cli("pack grains --seed 4 --fraction 0.5 -o b.ply --json").json
    assert loaded["count"] == 40 and loaded["cell"] == pytest.approx(made["cell"], rel=1e-5)
    assert cli("pack grains --std 5% -o c.ply").refused("already made")


def test_the_table_makes_the_grains_again(cli):
    cli("pack gravel --count 40 --grid icosphere:2 --size 2mm --seed 4 -o a.csv -o a.ply")
    table = np.genfromtxt("a.csv", delimiter=",", names=True, dtype=None)
    whole = particles.load("a.ply")
    for row in table[::13]:
        grain = particles.Recipe.load("a.csv.toml", seed=int(row["seed"])).mesh()
        turn = Rotation.from_quat([row[name] for name in ("qx", "qy", "qz", "qw")])
        again = turn.apply(row["scale"] * grain.vertices) + [row[axis] for axis in "xyz"]
        own = whole.vertices[whole.point_data["grain"] == row["grain"]]
        np.testing.assert_allclose(again, own, atol=1e-5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--count 2", "the largest grain"),
        ("--count 100001", "100000"),
        ("--count 90000 --grid icosphere:5", "30,000,000"),
        ("--count 50 --voxels 2000 -o a.npy", "1024"),
        ("--count 50 --fraction 62", "fraction"),
        ("--count 50 --container cylinder --proportions 1 2 1", "equal"),
        ("--count 50 --gap 1mm", "--size"),
        ("", "--count"),
    ],
)
def test_bad_requests_are_refused(cli, tmp_path, options, cause):
    assert cli(f"pack gravel {options} -o a.ply").refused(cause) and not list(tmp_path.iterdir())
