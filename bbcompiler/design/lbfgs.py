"""Gradient ascent from many points at once, with the same steps under any BLAS."""

from collections import deque
from collections.abc import Callable

import numpy as np

from bbcompiler.util.ndtypes import Real

_MEMORY = 8
_FIRST_STEP, _SHORTEST_STEP, _LONGEST_STEP = 0.1, 2.0**-14, 1.0  # for variables such as radians
_BACKTRACK = 0.3


def single(values: Real) -> Real:
    """The values in the precision of a float32, which drops the last bits of `exp` and `log`."""
    return values.astype(np.float32).astype(float)


def maximize(
    evaluate: Callable[[Real], tuple[Real, Real]], points: Real, steps: int
) -> tuple[Real, Real]:
    """Maximize from each of the points (B, D) by L-BFGS (Liu and Nocedal, 1989).

    A step is one evaluation of all points. Where it does not gain, the next one is shorter.
    SciPy's L-BFGS takes one point at a time, and its sums go through BLAS.
    """

    def dot(first: Real, second: Real) -> Real:
        return np.einsum("bd,bd->b", first, second)[:, None]

    values, gradients = evaluate(points)
    scale = _FIRST_STEP / np.abs(gradients).max(axis=1, keepdims=True).clip(1e-9)
    reach = np.ones((len(points), 1))
    memory: deque[tuple[Real, Real, Real]] = deque(maxlen=_MEMORY)
    for _ in range(steps):
        direction, alphas = gradients.copy(), []
        for move, change, inverse in reversed(memory):
            alphas.append(inverse * dot(move, direction))
            direction -= alphas[-1] * change
        direction *= scale
        for (move, change, inverse), alpha in zip(memory, reversed(alphas), strict=True):
            direction += (alpha - inverse * dot(change, direction)) * move
        longest = np.abs(direction).max(axis=1, keepdims=True)
        if (reach * longest).max() < _SHORTEST_STEP:
            break
        move = direction * (reach / np.maximum(longest / _LONGEST_STEP, 1))
        new_values, new_gradients = evaluate(points + move)
        gained, change = (new_values > values)[:, None], gradients - new_gradients
        curvature = dot(move, change)
        is_concave = curvature > 1e-14
        memory.append((move, change, is_concave / curvature.clip(1e-14)))
        scale = np.where(is_concave, curvature / dot(change, change).clip(1e-30), 2 * scale)
        points, values = points + move * gained, np.maximum(values, new_values)
        gradients = np.where(gained, new_gradients, gradients)
        reach = np.where(gained, 1.0, reach * _BACKTRACK)
    return points, values
