"""Gains of many beams on many samples, as blocked matrix products."""

from collections.abc import Sequence

import numpy as np

from bbcompiler.design.model import Aperture, Beam, Problem
from bbcompiler.ndtypes import Complex, Index, Real

_BLOCK_VALUES = 1 << 16  # of one product, so that it stays in the cache
_TIE = 1e-9


def first_best(values: Real) -> Index:
    """Arg-max over the last axis. Near-ties go to the lowest index, whatever the BLAS kernel."""
    best = values.max(axis=-1, keepdims=True)
    return np.argmax(values >= best - _TIE * np.abs(best), axis=-1)


def port_weights(aperture: Aperture, states: Index) -> Complex:
    """The complex weights (..., L) of the states (..., L)."""
    return aperture.states[np.arange(len(aperture.states)), states]


def beam_gains(problem: Problem, beams: Sequence[Beam]) -> Real:
    """Linear gain (K, N) of each beam on each sample."""
    gains = np.empty((len(beams), len(problem.weights)))
    for index, aperture in enumerate(problem.apertures):
        mine = [k for k, beam in enumerate(beams) if beam.array == index]
        if not mine:
            continue
        weights = port_weights(aperture, np.array([beams[k].states for k in mine]))
        samples, rows, ports = aperture.response.shape
        step = max(1, _BLOCK_VALUES // (rows * len(mine)))
        for start in range(0, samples, step):
            field = weights @ aperture.response[start : start + step].reshape(-1, ports).T
            power = field.real**2 + field.imag**2
            gains[mine, start : start + step] = power.reshape(len(mine), -1, rows).sum(axis=2)
    return gains


def upper_bound(response: Complex) -> Real:
    """λmax of M for each sample of a response (N, R, L): the paper's bound, as linear gain (N,).

    The weights have squared norm L. The R × R Gram matrix has the same eigenvalues as M.
    """
    gram = response @ response.conj().transpose(0, 2, 1)
    return np.linalg.eigvalsh(gram)[:, -1] * response.shape[2]
