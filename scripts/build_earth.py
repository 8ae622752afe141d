"""Build the packaged Earth data from NOAA's ETOPO60 grid (public domain).

Debian's package ferret-datasets ships etopo60.cdf.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.io import netcdf_file
from scipy.ndimage import gaussian_filter

import particles
from particles.maps.scope import Scope
from particles.sphere.sites import RingSites

TARGET = Path(__file__).parent.parent / "particles" / "recipe" / "data" / "earth.npz"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("etopo60", type=Path)
    parser.add_argument("-o", "--output", type=Path, default=TARGET)
    args = parser.parse_args()
    with netcdf_file(args.etopo60, mmap=False) as file:
        lon, lat, metres = (file.variables[name][:] for name in ("ETOPO60X", "ETOPO60Y", "ROSE"))
    # The source runs from south to north, and eastwards from 20.5°.
    elevation = metres[np.ix_(np.argsort(-lat), np.argsort((lon + 180) % 360))].astype(float)
    mean = particles.regress(elevation, degree=60)
    fitted = np.roll(mean.values(Scope(RingSites(180, 720)))[1:-1, 1::2], 180, axis=1)
    residual = elevation - fitted
    local_rms = np.sqrt(gaussian_filter(residual**2, 1.5, mode=("reflect", "wrap")))
    np.savez_compressed(
        args.output,
        elevation=elevation.round().astype(np.int16),
        residual=local_rms.round().astype(np.int16),
        coefficients=mean.table.dense().astype(np.float32),
    )
    print(f"std {elevation.std():.0f} m, residual {residual.std():.0f} m")


if __name__ == "__main__":
    main()
