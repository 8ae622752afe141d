"""Ready-made shapes for expressions. Angles are in degrees, and values run from 0 to 1."""

from functools import lru_cache

import numpy as np

from particles.errors import ParticlesError
from particles.maps.scope import Scope
from particles.runtime.arrays import Floats, Singles
from particles.runtime.jit import kernel
from particles.sphere.draws import small_sine, stream, uniforms

_PATCH_WAVES = 24


def smoothstep(low: Floats | float, high: Floats | float, value: Floats) -> Floats:
    """0 up to `low`, 1 from `high`, and a cubic between them."""
    rise = np.clip((value - low) / np.where(high == low, 1e-300, high - low), 0, 1)
    return np.asarray(rise * rise * (3 - 2 * rise))


def distance(scope: Scope, lat: Floats, lon: Floats) -> Floats:
    """The angle from a point."""
    sites, north, east = scope.sites, np.radians(lat), np.radians(lon)
    if np.all(np.abs(lat) == 90):  # stays a function of latitude alone, which is faster
        return np.abs(sites.lat - lat)
    across = np.cos(north) * (sites.x * np.cos(east) + sites.y * np.sin(east))
    return np.asarray(np.degrees(np.arccos(np.clip(across + np.sin(north) * sites.z, -1, 1))))


def cap(scope: Scope, lat: Floats, lon: Floats, radius: Floats, edge: float = 10) -> Floats:
    """1 within `radius` of a point and 0 beyond, with a soft rim `edge` wide."""
    return smoothstep(-edge / 2, edge / 2, radius - distance(scope, lat, lon))


def band(scope: Scope, south: Floats, north: Floats, edge: float = 10) -> Floats:
    """1 between two latitudes and 0 beyond, with soft rims `edge` wide. A pole has no rim."""
    low, high, lat = np.minimum(south, north), np.maximum(south, north), scope.sites.lat
    inside = np.minimum(np.where(low > -90, lat - low, 360), np.where(high < 90, high - lat, 360))
    return smoothstep(-edge / 2, edge / 2, inside)


def bump(scope: Scope, lat: Floats, lon: Floats, radius: Floats) -> Floats:
    """Wendland's C² kernel (1 - r)⁴ (1 + 4r): 1 at a point, and 0 from `radius` on."""
    r = distance(scope, lat, lon) / np.abs(radius)
    return np.asarray(np.maximum(1 - r, 0) ** 4 * (1 + 4 * r))


def patches(scope: Scope, size: float = 60, index: float = 0) -> Floats:
    """Random patches about `size` across, set by the seed. Each `index` is another pattern.

    A sum of plane waves is nearly Gaussian; its tanh lingers near the ends of the range.
    """
    if np.ndim(size) or np.ndim(index) or not (1 <= size <= 360 and float(index).is_integer()):
        raise ParticlesError("patches(size, index) takes a size from 1 to 360 and a whole number")
    sites = scope.sites
    points = np.empty((3, *sites.shape), np.float32)
    points[0], points[1], points[2] = sites.x, sites.y, sites.z
    sums = np.zeros(points[0].size, np.float32)
    _add_waves(points.reshape(3, -1), _waves(scope.seed, float(size), int(index)), sums)
    squeezed = np.tanh(sums * (1.5 * (2 / _PATCH_WAVES) ** 0.5)).astype(np.float64)
    return np.asarray(0.5 + 0.5 * squeezed).reshape(sites.shape)


@lru_cache(maxsize=16)
def _waves(seed: int, size: float, index: int) -> Singles:
    """Rows of a wave vector and a phase, in turns, so that whole periods drop out by rounding."""
    height, turn, length, phase = uniforms(stream(seed, f"patches/{index}"), _PATCH_WAVES, 4).T
    z, length = 2 * height - 1, (0.6 + 0.8 * length) * (90 / np.pi / size)
    across = length * np.sqrt(1 - z * z) * np.exp(2j * np.pi * turn)
    return np.array([across.real, across.imag, length * z, phase], np.float32).T.copy()


@kernel
def _add_waves(points: Singles, waves: Singles, sums: Singles) -> None:
    for start in range(0, len(sums), 1024):  # a part stays in the first-level cache
        part = slice(start, start + 1024)
        xs, ys, zs, some = points[0, part], points[1, part], points[2, part], sums[part]
        for wave in range(len(waves)):
            a, b, c, phase = waves[wave, 0], waves[wave, 1], waves[wave, 2], waves[wave, 3]
            for p in range(len(some)):
                turns = a * xs[p] + b * ys[p] + c * zs[p] + phase
                some[p] += small_sine(
                    np.float32(2 * np.pi) * (np.float32(0.25) - abs(turns - np.rint(turns)))
                )
