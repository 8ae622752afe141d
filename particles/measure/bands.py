"""The surface filtered into bands of scale, with each band's energy by place and by heading."""

import numpy as np
import scipy.fft

from particles.measure.local import cell_means, compact_gains, mesh_blur, smoothed
from particles.measure.radial import RadialScan
from particles.runtime.arrays import Floats
from particles.sphere.analysis import ring_weights
from particles.sphere.sites import RingSites, ring_angles

COUNT = 8
_STEP = 2**0.5  # each band ends this factor below the one before
PEAK = 0.75  # where a band is strongest, as a share of its last degree
GUIDE = 2  # bands this far apart share no degrees to speak of, so their noise is independent
LEVEL_WINDOW = 0.22  # in radians: wide enough that one edge does not set a place's level
_ROWS = (48, 160)  # of the grid of cells: more follow an edge more closely, and cost time
_TYPICAL_NU = 0.75  # the covariance of the bands' energies hardly depends on the slope
_BLUR_WINDOW = 0.1  # in radians: it evens out the sizes of single faces


class Bands:
    """Half-octave bands from the degree `top` downwards. Band 0 is the finest.

    Energies are mean squares of the radius, in the cells of a lat-long grid.
    """

    def __init__(self, scan: RadialScan, top: int) -> None:
        self._scan = scan
        self.degrees = np.arange(top + 1.0)
        self.tops = top / _STEP ** np.arange(COUNT)
        self.powers = compact_gains(self.degrees / self.tops[:, None]) ** 2
        """The share of each degree's power that each band passes."""
        self.rows = int(np.clip(top / 2, *_ROWS))
        self.areas = ring_weights(self.rows)[:, None] / np.full(2 * self.rows, 2 * self.rows)
        """Each cell's share of the sphere."""
        self._extra_blur = smoothed(mesh_blur(scan, self.rows), _BLUR_WINDOW) - scan.typical_blur
        self._tensors: dict[int, Floats] = {}

    def tensor(self, band: int) -> Floats:
        """The structure tensor of a band's slopes, as three grids.

        The first is the energy. The other two form a vector at twice the heading in which the
        surface is steepest, whose length is the energy that this heading has over the mean one.
        """
        if band not in self._tensors:
            east, south = self._slopes(band)
            products = (east**2 + south**2, east**2 - south**2, 2 * east * south)
            tensor = np.array([cell_means(product, self.rows) for product in products])
            # Larger faces damp a wave more. The gain is capped, since it also raises the noise.
            damping = (PEAK * self.tops[band]) ** 2 * self._extra_blur / 2
            self._tensors[band] = tensor * np.exp(np.minimum(damping, 1))
        return self._tensors[band]

    def nearby(self, grids: Floats, band: int, width: float = 4.0) -> Floats:
        """The mean within `width` over the band's last degree, which spans two of its crests."""
        least_radius = 2.5 * np.pi / self.rows  # a window of fewer cells is not round
        return smoothed(grids, max(width / self.tops[band], least_radius))

    def covariance(self, count: int) -> Floats:
        """That of the first bands' log energies, for a Gaussian field over the whole sphere."""
        shapes = self.powers[:count] * np.maximum(self.degrees, 1) ** (-2 * _TYPICAL_NU - 1)
        shapes /= shapes.sum(axis=1, keepdims=True)
        return np.asarray(2 * (shapes / (2 * self.degrees + 1)) @ shapes.T)

    def _slopes(self, band: int) -> tuple[Floats, Floats]:
        """Eastward and southward, scaled so that their squares add up to the band's energy."""
        n = self.degrees[: int(self.tops[band]) + 1]
        gains = np.sqrt(self.powers[band, : len(n)] / np.maximum(n * (n + 1), 1))
        rings = self.rows * int(np.ceil(1.2 * len(n) / self.rows))
        heights = self._scan.filtered(gains, RingSites(rings, 2 * rings))[1:-1]
        # A meridian and its opposite make one circle, along which the FFT differentiates too.
        circles = np.concatenate([heights, np.roll(heights[::-1], rings, axis=1)])
        east = _derivative(heights) / np.sin(ring_angles(rings))[:, None]
        south = _derivative(circles.T).T[:rings]
        return east, south.astype(float)


def _derivative(circles: Floats) -> Floats:
    """By the angle around each row."""
    waves = scipy.fft.rfft(circles)
    waves *= 1j * np.arange(waves.shape[1], dtype=np.float32)
    return np.asarray(scipy.fft.irfft(waves))


def heading(tensor: Floats) -> tuple[Floats, Floats]:
    """A structure tensor's vector, as its length and the unit vector along it."""
    length = np.hypot(tensor[1], tensor[2])
    return length, tensor[1:] / np.maximum(length, 1e-300)
