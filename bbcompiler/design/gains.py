"""The gains of many codewords on many samples, as blocked matrix products.

The gain wᴴMw is linear in M and in wwᴴ. Written as real vectors, their *features*, the two give the
gain as one dot product.
"""

from collections.abc import Sequence

import numpy as np

from bbcompiler.design.problem import Problem
from bbcompiler.model import OFF, Beam
from bbcompiler.util.ndtypes import Complex, Real
from bbcompiler.util.parallel import blocks, for_each

_BLOCK_VALUES = 1 << 16  # of one product, so that it stays in the cache
_LEAST_VALUES_A_SAMPLE, _MOST_VALUES_A_SAMPLE = 32, 256  # so a block has 256 to 2048 samples


def beam_gains(problem: Problem, beams: Sequence[Beam]) -> Real:
    """The linear gain (K, N) of each finished beam on each sample."""
    gains = np.empty((len(beams), len(problem.weights)))
    for array in problem.arrays:
        if own := [k for k, beam in enumerate(beams) if beam.array == array.name]:
            states = np.array([beams[k].phase_states for k in own])
            is_on = np.array([beams[k].gain_states for k in own]) != OFF
            weights = array.states[np.arange(len(array.states)), states] * is_on
            gains[own] = field_gains(array.response, weights)
    return gains


def field_gains(response: Complex, weights: Complex) -> Real:
    """Linear gain (B, N) of the port weights (B, L) on a response (N, R, L)."""
    samples, rows, _ = response.shape
    gains = np.zeros((len(weights), samples))

    def fill(block: slice) -> None:
        for row in range(rows):
            parts = (weights @ response[block, row].T).view(float)
            parts *= parts
            gains[:, block] += parts[:, ::2] + parts[:, 1::2]

    per_sample = min(max(len(weights), _LEAST_VALUES_A_SAMPLE), _MOST_VALUES_A_SAMPLE)
    for_each(fill, blocks(samples, per_sample, _BLOCK_VALUES), response.size * len(weights))
    return gains


def gram_matrices(rows: Complex) -> Complex:
    """M = rowsᴴ·rows (..., L, L) of the rows (..., R, L)."""
    return rows.conj().mT @ rows


def quadratic(matrices: Complex, weights: Complex) -> Real:
    """wᴴMw (B, C) for matrices (B, L, L), each with its own weights (B, C, L)."""
    return np.vecdot(weights, weights @ matrices.mT).real


def as_features(hermitian: Complex) -> Real:
    """Hermitian matrices (B, L, L) as vectors (B, L²) whose dot product is the trace product."""
    return (hermitian.real + hermitian.imag).reshape(len(hermitian), hermitian.shape[-1] ** 2)


def as_matrices(features: Real) -> Complex:
    """The inverse of `as_features`."""
    ports = round(features.shape[1] ** 0.5)
    square = features.reshape(-1, ports, ports)
    return square * (0.5 + 0.5j) + square.mT * (0.5 - 0.5j)


def weight_features(weights: Complex) -> Real:
    """wwᴴ of the weights (B, L) as features (B, L²): gain is their dot product with those of M."""
    return as_features(weights[:, :, None] * weights[:, None, :].conj())
