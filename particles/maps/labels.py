"""Putting a grid where its labels say."""

import numpy as np

from particles.errors import ParticlesError
from particles.runtime.arrays import Floats, Integers
from particles.sphere.equirectangular import Graticule

_WIDEST_GAP = 1.6  # times the usual one


def placed(grid: Floats, down: Floats | None, across: Floats | None) -> tuple[Floats, Graticule]:
    """`down` and `across` are the degrees of the rows and columns, either of which may be the
    longitudes. An axis without labels is taken as cells, from the north or from -180°."""
    for values, lat, lon in ((grid, down, across), (grid.T, across, down)):
        rows, columns = values.shape
        lat = 90 - (np.arange(rows) + 0.5) * 180 / rows if lat is None else _latitudes(lat)
        lon = (np.arange(columns) + 0.5) * 360 / columns - 180 if lon is None else lon
        from_north, eastwards = np.argsort(-lat), _each_longitude_once(lon)
        where = Graticule(lat[from_north].clip(-90, 90), lon[eastwards] % 360)
        if _reaches_the_poles(lat[from_north]) and _goes_round(where.longitudes):
            return values[np.ix_(from_north, eastwards)], where
    spans = [
        f"its {name} run from {labels.min():g}° to {labels.max():g}°"
        for name, labels in (("rows", down), ("columns", across))
        if labels is not None
    ]
    raise ParticlesError(
        f"it does not cover the sphere: {' and '.join(spans)}, where a map needs all latitudes "
        "and all longitudes, with no gap"
    )


def _latitudes(labels: Floats) -> Floats:
    """Labels from 0 to 180 are angles from the north pole."""
    return 90 - labels if labels.min() >= 0 and labels.max() > 90.001 else labels


def _each_longitude_once(labels: Floats) -> Integers:
    return np.unique(np.round(labels, 6) % 360, return_index=True)[1]


def _reaches_the_poles(from_north: Floats) -> bool:
    gaps = -np.diff(from_north)
    if not len(gaps):
        return bool(from_north[0] == 0)
    caps = 90 - from_north[0], from_north[-1] + 90
    reached = all(-1e-3 < cap <= 1.01 * gap for cap, gap in zip(caps, gaps[[0, -1]], strict=True))
    return reached and _is_even(gaps)


def _goes_round(eastwards: Floats) -> bool:
    inner, closing = np.diff(eastwards), eastwards[0] + 360 - eastwards[-1]
    gaps = np.r_[inner, closing]
    return _is_even(gaps) and (len(gaps) != 2 or abs(gaps[0] - gaps[1]) < 1)


def _is_even(gaps: Floats) -> bool:
    return bool(gaps.min() > 0 and gaps.max() <= _WIDEST_GAP * np.median(gaps))
