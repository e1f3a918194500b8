"""The best single beam for a matrix M: maximize wᴴMw over the codewords of an array.

A solver takes the alphabet of one chain, matrices (B, L, L) and a first guess (B, L) at the
weights. It returns codes (B, L).
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from bbcompiler.design.alphabet import Alphabet
from bbcompiler.design.gains import as_features, gram_matrices, quadratic, weight_features
from bbcompiler.design.problem import DesignError
from bbcompiler.design.single_beam.continuous import (
    inertia,
    phases_only,
    power_step,
    principal_vectors,
    principal_vectors_of_rows,
    randomize,
)
from bbcompiler.design.single_beam.port_selection import port_subsets
from bbcompiler.design.single_beam.relaxation import RELAXATIONS
from bbcompiler.design.subset_alphabet import SubsetAlphabet
from bbcompiler.model import OFF
from bbcompiler.util.ndtypes import Complex, Index
from bbcompiler.util.parallel import blocks
from bbcompiler.util.ties import first_best

Solver = Callable[[Alphabet, Complex, Complex], Index]

MAX_ENUMERATED = 1 << 20
_MAX_ENUMERATED_FEATURES = 1 << 25
_CHEAP_TO_ENUMERATE = 1 << 9
_MAX_SWEEPS = 50
_JOINT_STEPS = 4
_FEW_PORTS = 6
_AT_ONCE = 128  # matrices
_POWER_STEPS = 4
_ROTATIONS = 8
_BLOCK_VALUES = 1 << 21


def best_beams(
    alphabet: Alphabet, matrices: Complex, solver: Solver, guess: Complex | None = None
) -> Index:
    """Canonical codes (B, L) for matrices (B, L, L). The guess defaults to the eigenvector."""
    codes = np.empty(matrices.shape[:2], int)
    for chain, part in zip(alphabet.chains, alphabet.parts, strict=True):
        ports = list(chain)
        own = matrices if part is alphabet else matrices[:, ports][:, :, ports]
        first = principal_vectors(own) if guess is None else guess[:, ports]
        if isinstance(part, SubsetAlphabet):
            codes[:, ports] = _with_ports_off(solver, part, own, first)
        else:
            codes[:, ports] = solver(part, own, first)
    return alphabet.canonical(codes)


def _with_ports_off(
    solver: Solver, alphabet: SubsetAlphabet, matrices: Complex, guess: Complex
) -> Index:
    """Solve for each promising subset of the ports, with the others' rows of M set to zero."""
    is_cheap = alphabet.count <= _CHEAP_TO_ENUMERATE and can_enumerate(alphabet)
    if solver is exact or (solver is automatic and is_cheap):
        return exact(alphabet, matrices, guess)
    start, (count, ports) = power_step(matrices, guess), guess.shape
    subsets = np.array(list(port_subsets(alphabet, matrices, guess)))
    # Few small matrices are solved much faster for all subsets at once.
    at_once = _AT_ONCE if solver is automatic and ports <= _FEW_PORTS else 1
    choices = np.empty(subsets.shape, int)
    for block in blocks(len(subsets), count, at_once):
        is_on = subsets[block]
        own = (matrices * (is_on[..., None] & is_on[..., None, :])).reshape(-1, ports, ports)
        codes = solver(alphabet.full, own, np.tile(start, (len(is_on), 1)))
        choices[block] = np.where(is_on, codes.reshape(is_on.shape), OFF)
    return _best_of(alphabet, matrices, choices.swapaxes(0, 1))


def beams_towards(alphabet: Alphabet, rows: Complex, solver: Solver | None) -> Index:
    """Canonical codes (B, L) for single samples (B, R, L); with no solver, rounded eigenvectors."""
    guess = np.empty((len(rows), rows.shape[2]), complex)
    for chain in alphabet.chains:
        vectors = principal_vectors_of_rows(rows[:, :, list(chain)])
        turn = np.angle(alphabet.weights[chain[0], 0]) - np.angle(vectors[:, :1])
        guess[:, list(chain)] = vectors * np.exp(1j * turn)
    if solver is None:
        return alphabet.canonical(alphabet.nearest(guess))
    return np.concatenate(
        [
            best_beams(alphabet, gram_matrices(rows[block]), solver, guess[block])
            for block in blocks(len(rows), rows.shape[2] ** 2, _BLOCK_VALUES)
        ]
    )


def can_enumerate(alphabet: Alphabet) -> bool:
    features = alphabet.count * len(alphabet.sizes) ** 2
    return alphabet.count <= MAX_ENUMERATED and features <= _MAX_ENUMERATED_FEATURES


def exact(alphabet: Alphabet, matrices: Complex, guess: Complex) -> Index:
    """Try every codeword."""
    if not can_enumerate(alphabet):
        raise DesignError(
            f"{len(alphabet.sizes)} ports with {alphabet.sizes.max()} states each have too many "
            f"codewords to try them all (at most {MAX_ENUMERATED})",
            "Use beam_solver: auto.",
        )
    codewords = alphabet.codewords(np.arange(alphabet.count))
    outer = weight_features(alphabet.weights_of(codewords)).T
    features = as_features(matrices)
    best = [first_best(features[b] @ outer) for b in blocks(len(matrices), alphabet.count)]
    return codewords[np.concatenate(best)]


def coordinate(alphabet: Alphabet, matrices: Complex, guess: Complex) -> Index:
    """Coordinate descent from the rounded guess."""
    return discrete_descent(alphabet, matrices, alphabet.nearest(guess))


def semidefinite(relaxation: str, alphabet: Alphabet, matrices: Complex, guess: Complex) -> Index:
    """The paper's Algorithm 3, with one of the `RELAXATIONS`."""
    return from_relaxation(alphabet, matrices, RELAXATIONS[relaxation](matrices))


def from_relaxation(alphabet: Alphabet, matrices: Complex, relaxed: Complex) -> Index:
    """Draw rounded Gaussian vectors from the solutions W, and descend from the best of them."""
    drawn = randomize(matrices, relaxed, lambda w: alphabet.weights_of(alphabet.nearest(w)))
    return coordinate(alphabet, matrices, drawn)


def automatic(alphabet: Alphabet, matrices: Complex, guess: Complex) -> Index:
    """Take power steps on continuous phases, round at the best common phase, and then descend."""
    if alphabet.count <= _CHEAP_TO_ENUMERATE:
        return exact(alphabet, matrices, guess)
    magnitudes = np.abs(alphabet.weights).mean(axis=1)
    for _ in range(_POWER_STEPS):
        guess = power_step(matrices, magnitudes * phases_only(guess))
    turns = np.arange(_ROTATIONS) / (_ROTATIONS * alphabet.symmetries[0])
    rounded = alphabet.nearest(guess[:, None] * np.exp(2j * np.pi * turns)[:, None])
    codes = _best_of(alphabet, matrices, rounded)
    if len(alphabet.sizes) > _FEW_PORTS or not alphabet.is_uniform:
        codes = discrete_descent(alphabet, matrices, codes)
    if len(alphabet.sizes) <= _FEW_PORTS:
        for _ in range(_JOINT_STEPS):
            before, codes = codes, _best_of(alphabet, matrices, alphabet.neighbours(codes))
            if np.array_equal(codes, before):
                break
    return codes


def discrete_descent(alphabet: Alphabet, matrices: Complex, start: Index) -> Index:
    """Steps 2 and 3 of the paper's Algorithm 3: give each port its best code until none moves."""
    codes = start.copy()
    weights = alphabet.weights_of(codes)
    own = np.diagonal(matrices, axis1=1, axis2=2).real
    self_pull = own - inertia(matrices)[:, None]
    for _ in range(_MAX_SWEEPS):
        # A port can only move once another has, so a sweep visits just those that want to now.
        pulls = (matrices @ weights[:, :, None])[:, :, 0] - self_pull * weights
        unsettled = (alphabet.nearest(pulls) != codes).any(axis=0) | (not alphabet.is_uniform)
        before = codes.copy()
        for port in np.flatnonzero(unsettled).tolist():
            pull = np.vecdot(matrices[:, port].conj(), weights)
            pull -= self_pull[:, port] * weights[:, port]
            codes[:, port] = alphabet.best_code(port, pull, own[:, port])
            weights[:, port] = alphabet.weights[port, codes[:, port]]
        if np.array_equal(codes, before):
            break
    return codes


def _best_of(alphabet: Alphabet, matrices: Complex, choices: Index) -> Index:
    """For each matrix the best (B, L) of its codewords (B, C, L)."""
    best = first_best(quadratic(matrices, alphabet.weights_of(choices)))
    return choices[np.arange(len(choices)), best]


SOLVERS: dict[str, Solver] = {
    "auto": automatic,
    "exact": exact,
    "sdp": partial(semidefinite, "sdp"),
    "row_by_row": partial(semidefinite, "row_by_row"),
    "coordinate": coordinate,
}
