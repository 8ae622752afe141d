"""The colour ramp that files carry: dark blue where the surface is smooth, yellow where rough."""

from dataclasses import dataclass

import numpy as np

from particles.mesh import Mesh
from particles.runtime.arrays import Array

# Nine samples of viridis, by Stéfan van der Walt, Nathaniel Smith and Eric Firing (CC0).
_ANCHORS = "440154 472d7b 3b528b 2c728e 21918c 28ae80 5ec962 addc30 fde725"
_CHANNELS = np.frombuffer(bytes.fromhex(_ANCHORS), np.uint8).reshape(-1, 3).T
RAMP = np.column_stack(
    [np.interp(np.arange(256), np.linspace(0, 255, 9), channel).round() for channel in _CHANNELS]
).astype(np.uint8)


@dataclass(frozen=True, eq=False)
class Colouring:
    """The ramp, stretched over the range of a mesh's first array."""

    name: str
    values: Array
    low: float
    high: float

    @staticmethod
    def of(mesh: Mesh) -> "Colouring | None":
        for name, values in mesh.point_data.items():
            low, high = float(values.min()), float(values.max())
            if not np.isfinite([low, high]).all():
                finite = values[np.isfinite(values)]
                low, high = (float(finite.min()), float(finite.max())) if finite.size else (2, 2)
            if low == high:  # one dimension everywhere takes its place in the whole range
                low, high = (2, 3) if 2 <= low <= 3 else (low, low + max(1, abs(low)))
            return Colouring(name, values, low, high)
        return None

    def levels(self, values: Array) -> Array:
        """Rows of `RAMP`. NaN gets the first."""
        scaled = np.subtract(values, self.low, dtype=np.result_type(values, np.float32))
        scaled *= 255.99 / (self.high - self.low)
        scaled[np.isnan(scaled)] = 0
        return np.asarray(scaled.clip(0, 255, out=scaled).astype(np.uint8))
