"""The best single beam for a matrix M: maximize wᴴMw over the states of the ports."""

import numpy as np

from bbcompiler.design.gains import first_best, port_weights
from bbcompiler.design.model import Aperture
from bbcompiler.ndtypes import Complex, Index, Real

MAX_ENUMERATED = 1 << 18
_MAX_SWEEPS = 50
_MATRICES_PER_BLOCK = 16


def best_beams(aperture: Aperture, matrices: Complex) -> Index:
    """States (B, L) for matrices (B, L, L): exact for small arrays, a local optimum for others."""
    ports, states = aperture.states.shape
    if states ** (ports - 1) <= MAX_ENUMERATED:
        return exact(aperture, matrices)
    return coordinate_descent(aperture, matrices, rounded_eigenvectors(aperture, matrices))


def exact(aperture: Aperture, matrices: Complex) -> Index:
    """Try every codeword. A common phase changes nothing, so port 0 stays in state 0."""
    ports, states = aperture.states.shape
    codewords = np.indices((1, *[states] * (ports - 1))).reshape(ports, -1).T
    weights = port_weights(aperture, codewords)
    outer = _as_real(weights[:, :, None] * weights[:, None, :].conj())
    features = _as_real(matrices)
    blocks = range(0, len(matrices), _MATRICES_PER_BLOCK)
    best = [first_best(features[b : b + _MATRICES_PER_BLOCK] @ outer.T) for b in blocks]
    return codewords[np.concatenate(best)]


def rounded_eigenvectors(aperture: Aperture, matrices: Complex) -> Index:
    """The states nearest in phase to each principal eigenvector."""
    vectors = np.linalg.eigh(matrices)[1][:, :, -1]
    vectors = vectors * np.exp(-1j * np.angle(vectors[:, :1]))
    return first_best((vectors[:, :, None].conj() * aperture.states).real)


def coordinate_descent(aperture: Aperture, matrices: Complex, start: Index) -> Index:
    """Steps 2 and 3 of Algorithm 3: give each port in turn its best state until none moves."""
    states = start.copy()
    for _ in range(_MAX_SWEEPS):
        before = states.copy()
        for port, choices in enumerate(aperture.states):
            others = port_weights(aperture, states)
            others[:, port] = 0
            pull = np.einsum("bl,bl->b", matrices[:, port], others)
            states[:, port] = first_best((choices.conj() * pull[:, None]).real)
        if np.array_equal(states, before):
            break
    return states


def _as_real(hermitian: Complex) -> Real:
    """Hermitian matrices (B, L, L) as vectors (B, L²) whose dot product is the trace product."""
    return (hermitian.real + hermitian.imag).reshape(len(hermitian), -1)
