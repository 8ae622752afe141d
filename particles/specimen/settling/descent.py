"""L-BFGS over the positions and rotations of rigid bodies (Liu and Nocedal's method)."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from particles.mesh.triangles import along, cross, dot, times
from particles.runtime.arrays import Floats
from particles.runtime.jit import borrowing_kernel
from particles.specimen.settling.poses import Poses, Sizes, row_point

_MEMORY = 6  # past steps: more gained nothing, since contacts come and go
_BACKTRACKS = 4
_MOST_KINKS = 3  # after so many, new lists of contacts help more than further steps
_SHORTENING = 0.35  # of a step that raised the energy
_LONGEST_STEP = 0.12  # of a body's radius: within the skin of the listed contacts
_LEVER = 0.6  # of a body's radius: about its radius of gyration, which makes an angle a length


class Energy(Protocol):
    def __call__(self, poses: Poses) -> tuple[float, Floats]:
        """Its value, and for each body its gradient by position and by rotation."""

    def stiffness(self) -> Floats:
        """About its second derivative by each body's position, where it was last called."""


class _Secant(NamedTuple):
    """A past step, the change in the gradient over it, and their product."""

    step: Floats
    change: Floats
    curvature: float


def descend(
    energy: Energy, poses: Poses, sizes: Sizes, steps: int, is_done: Callable[[], bool]
) -> tuple[Poses, float]:
    """The poses after at most `steps` downhill, and the energy there."""
    levers = np.column_stack([np.ones((len(sizes.radii), 3)), np.outer(sizes.radii, [_LEVER] * 3)])
    # A body that moves less than this between two neighbour searches cannot pass through another.
    max_translation = sizes.inner / 2
    max_rotation = max_translation / sizes.outer
    max_travel = np.repeat(np.column_stack([max_translation, max_rotation]), 3, axis=1)
    travel = np.zeros_like(levers)

    value, gradient = energy(poses)
    compliance = 1 / (energy.stiffness()[:, None] * levers**2)
    history: deque[_Secant] = deque(maxlen=_MEMORY)
    kinks = 0
    for _ in range(steps):
        if not value or is_done() or kinks == _MOST_KINKS:
            break
        step = _direction(gradient, history, compliance)
        step /= np.maximum(_lengths(step * levers) / sizes.radii[:, None] / _LONGEST_STEP, 1)
        excess = _lengths((travel + step) / max_travel)
        step = np.where(excess > 1, (travel + step) / np.maximum(excess, 1) - travel, step)
        for attempt in range(_BACKTRACKS):
            step *= _SHORTENING if attempt else 1
            moved = _moved(poses, step)
            new_value, new_gradient = energy(moved)
            if new_value < value:
                break
        else:
            # The energy has kinks, at which no step goes down. A short one is taken all the same.
            history.clear()
            kinks += 1
        change = new_gradient - gradient
        curvature = _dot(step, change)
        if new_value < value and curvature > 0:
            history.append(_Secant(step, change, curvature))
        poses = moved
        value = new_value
        gradient = new_gradient
        travel += step
    return poses, value


def _dot(first: Floats, second: Floats) -> float:
    # BLAS would sum in an order set by its threads.
    return float(np.einsum("gi,gi->", first, second))


def _lengths(rows: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("gi,gi->g", rows, rows))[:, None])


def _direction(gradient: Floats, history: deque[_Secant], compliance: Floats) -> Floats:
    """The two-loop recursion, with `compliance` as the first guess at the inverse Hessian."""
    direction = -gradient
    shares = []
    for past in reversed(history):
        shares.append(_dot(past.step, direction) / past.curvature)
        direction -= shares[-1] * past.change
    direction *= compliance
    if history:
        last = history[-1]
        direction *= last.curvature / _dot(last.change, compliance * last.change)
    for past, share in zip(history, reversed(shares), strict=True):
        direction += (share - _dot(past.change, direction) / past.curvature) * past.step
    return direction


def _moved(poses: Poses, step: Floats) -> Poses:
    rotations = np.empty_like(poses.rotations)
    _rotate(poses.rotations, step, rotations)
    return Poses(poses.positions + step[:, :3], rotations)


@borrowing_kernel
def _rotate(before: Floats, step: Floats, after: Floats) -> None:
    """Rotate each body by the last three numbers of its step, through Cayley's formula."""
    for body in range(len(before)):
        half = times(row_point(step[:, 3:], body), 0.5)
        scale = 2 / (1 + dot(half, half))
        for k in range(3):
            column = before[body, 0, k], before[body, 1, k], before[body, 2, k]
            swing = cross(half, column)
            turned = along(column, along(swing, cross(half, swing), 1.0), scale)
            after[body, 0, k], after[body, 1, k], after[body, 2, k] = turned
