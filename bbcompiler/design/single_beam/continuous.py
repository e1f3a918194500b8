"""Single beams with continuous phases: maximize wᴴMw over |wₗ| = 1, for batches of matrices."""

from collections.abc import Callable

import numpy as np

from bbcompiler.design.gains import quadratic
from bbcompiler.util.ndtypes import Complex, Real
from bbcompiler.util.parallel import blocks
from bbcompiler.util.ties import TIE, first_best

RANDOMIZATIONS = 1000
_MAX_SWEEPS = 500
_SAME_EIGENVALUE = 1e-6


def principal_vectors(matrices: Complex) -> Complex:
    """An eigenvector (B, L) of the largest eigenvalue of each matrix (B, L, L), of any length.

    It is the projection of one fixed vector, so neither its phase nor the choice within a repeated
    eigenvalue is left to LAPACK. Entries that should be zero get the phase of that vector.
    """
    values, vectors = np.linalg.eigh(matrices)
    leading = values >= values[:, -1:] * (1 - _SAME_EIGENVALUE)
    probe = _probe(matrices.shape[1])
    return (vectors @ (leading * (probe @ vectors.conj()))[:, :, None])[:, :, 0] + TIE * probe


def principal_vectors_of_rows(rows: Complex) -> Complex:
    """`principal_vectors` of rowsᴴ·rows for rows (B, R, L), by way of the small R × R matrices."""
    vectors = np.vecdot(rows.mT, principal_vectors(rows @ rows.conj().mT)[:, None])
    length = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / np.where(length > 0, length, 1) + TIE * _probe(rows.shape[2])


def phases_only(weights: Complex) -> Complex:
    return np.exp(1j * np.angle(weights))


def inertia(matrices: Complex) -> Real:
    """A slight pull (B,) towards the present weights, so that noise never turns a dead port."""
    return TIE * np.trace(matrices, axis1=1, axis2=2).real + 1e-150


def power_step(matrices: Complex, weights: Complex) -> Complex:
    """M·w (B, L), with inertia. A port that is off and is not pulled gets the phase 0."""
    present = np.where(weights == 0, np.abs(weights).max(axis=1, keepdims=True), weights)
    return (matrices @ weights[:, :, None])[:, :, 0] + inertia(matrices)[:, None] * present


def randomize(
    matrices: Complex,
    relaxed: Complex,
    feasible: Callable[[Complex], Complex] = phases_only,
    count: int = RANDOMIZATIONS,
) -> Complex:
    """The paper's Algorithm 1: the best (B, L) of `count` draws from CN(0, W), each made feasible.

    `relaxed` (B, L, L) holds the solutions W of the semidefinite relaxation.
    """
    ports = matrices.shape[1]
    noise = np.random.default_rng(0).normal(size=(count, 2 * ports)).view(complex)
    values, vectors = np.linalg.eigh(relaxed)
    # The Hermitian root draws from the same distribution as UΛ^½, and is unique.
    roots = (vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ vectors.conj().mT
    best = np.empty(matrices.shape[:2], complex)
    for block in blocks(len(matrices), count * ports):
        draws = feasible(noise @ roots[block].mT)
        best[block] = draws[np.arange(len(draws)), first_best(quadratic(matrices[block], draws))]
    return best


def coordinate_descent(matrices: Complex, start: Complex) -> Complex:
    """The paper's Algorithm 2: from `start` (B, L), give each port in turn its best phase."""
    weights = phases_only(start)
    gains: Real = np.zeros(len(matrices))
    for _ in range(_MAX_SWEEPS):
        for port in range(weights.shape[1]):
            weights[:, port] = 0
            weights[:, port] = phases_only((matrices[:, port] * weights).sum(axis=1))
        before, gains = gains, quadratic(matrices, weights[:, None])[:, 0]
        if np.all(gains - before <= 1e-13 * gains):
            break
    return weights


def _probe(size: int) -> Complex:
    """A vector with no symmetry, so that no array's eigenvector is orthogonal to it."""
    index = np.arange(size)
    return (1 + 0.37 * np.cos(index)) * np.exp(0.7j * index**2)
