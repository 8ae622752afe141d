"""L-BFGS over the positions and turns of rigid bodies."""

from collections import deque
from collections.abc import Callable

import numpy as np

from particles.runtime.arrays import Floats
from particles.runtime.jit import kernel

Energy = Callable[[Floats, Floats], tuple[float, Floats]]
_MEMORY, _BACKTRACKS = 6, 4
_LONGEST_STEP = 0.12  # of a body's radius


def descend(
    energy: Energy,
    positions: Floats,
    turns: Floats,
    radii: Floats,
    leash: Floats,
    stiffness: Callable[[], Floats],
    steps: int,
    done: Callable[[], bool],
) -> tuple[Floats, Floats, float]:
    """The new positions and turns, and the energy there. A body that nothing presses stays put.

    `leash` has how far each body may go in all: a length for each of its six freedoms.
    """
    travel = np.zeros((len(radii), 6))
    value, gradient = energy(positions, turns)
    lengths = np.column_stack([np.ones((len(radii), 3)), np.outer(radii, [0.6] * 3)])
    softness = 1 / (stiffness()[:, None] * lengths**2)
    history: deque[tuple[Floats, Floats, float]] = deque(maxlen=_MEMORY)
    for _ in range(steps):
        if not value or done():
            break
        step = _direction(gradient, history, softness)
        reach = np.sqrt(np.einsum("gi,gi->g", step * lengths, step * lengths)) / radii
        step /= np.maximum(reach / _LONGEST_STEP, 1)[:, None]
        strain = np.linalg.norm((travel + step) / leash, axis=1, keepdims=True)
        step = np.where(strain > 1, (travel + step) / np.maximum(strain, 1) - travel, step)
        for _ in range(_BACKTRACKS):
            moved, spun = positions + step[:, :3], np.empty_like(turns)
            _spin(turns, step, spun)
            lower, slope = energy(moved, spun)
            if lower < value:
                break
            step *= 0.35
        if lower >= value and not history:
            energy(positions, turns)
            break
        if lower >= value:
            history.clear()
            continue
        if (curvature := _dot(step, slope - gradient)) > 0:
            history.append((step, slope - gradient, curvature))
        positions, turns, value, gradient = moved, spun, lower, slope
        travel += step
    return positions, turns, value


def _dot(first: Floats, second: Floats) -> float:
    # BLAS would sum in an order set by its threads.
    return float(np.einsum("gi,gi->", first, second))


def _direction(
    gradient: Floats, history: deque[tuple[Floats, Floats, float]], softness: Floats
) -> Floats:
    """The two-loop recursion."""
    step, shares = -gradient, []
    for moved, change, curvature in reversed(history):
        shares.append(_dot(moved, step) / curvature)
        step -= shares[-1] * change
    step *= softness
    if history:
        step *= history[-1][2] / _dot(history[-1][1], softness * history[-1][1])
    for (moved, change, curvature), share in zip(history, reversed(shares), strict=True):
        step += (share - _dot(change, step) / curvature) * moved
    return step


@kernel
def _spin(turns: Floats, step: Floats, spun: Floats) -> None:
    """Turn each body by the last three numbers of its step, through Cayley's formula."""
    for body in range(len(turns)):
        x, y, z = step[body, 3] / 2, step[body, 4] / 2, step[body, 5] / 2
        scale = 2 / (1 + x * x + y * y + z * z)
        for k in range(3):
            a, b, c = turns[body, 0, k], turns[body, 1, k], turns[body, 2, k]
            u, v, w = y * c - z * b, z * a - x * c, x * b - y * a
            spun[body, 0, k] = a + scale * (u + y * w - z * v)
            spun[body, 1, k] = b + scale * (v + z * u - x * w)
            spun[body, 2, k] = c + scale * (w + x * v - y * u)
