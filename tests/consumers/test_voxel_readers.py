import numpy as np
import pytest
import pyvista

import particles
from outside import module


@pytest.mark.parametrize("container", ["periodic", "cylinder"])
def test_damask_and_threshold_find_the_specimens_fraction(container, tmp_path):
    damask = module("damask")
    specimen = particles.pack(
        "gravel", count=30, fraction=0.45, size="2mm", container=container, seed=1
    )
    specimen.save(tmp_path / "a.vti", voxels=64)

    grid = damask.GeomGrid.load(tmp_path / "a.vti")
    np.testing.assert_allclose([grid.origin, grid.size], [(0, 0, 0), specimen.cell], rtol=1e-12)
    pores, solid = np.bincount(grid.material.ravel())[:2]
    assert solid / (pores + solid) == pytest.approx(specimen.fraction, abs=0.005)
    assert "unit=mm" in grid.comments

    image = pyvista.read(tmp_path / "a.vti")
    volume = np.prod(specimen.cell) * (np.pi / 4 if container == "cylinder" else 1)
    for name, last in (("material", 1), ("grain", 30)):
        kept = image.threshold((1, last), scalars=name)
        assert kept.volume / volume == pytest.approx(specimen.fraction, abs=0.005)
