"""Which ports of a chain to switch on, where a beam may use only some of them.

With few subsets all are tried, as in Mo et al., arXiv:2112.12296. With many, a local search
exchanges one port at a time, on continuous phases.
"""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from bbcompiler.design.single_beam.continuous import phases_only, power_step
from bbcompiler.design.subset_alphabet import SubsetAlphabet
from bbcompiler.util.ndtypes import Complex, Mask
from bbcompiler.util.ties import first_best

_MOST_SUBSETS_TRIED = 35  # all those of up to seven ports
_POWER_STEPS = 4


def port_subsets(alphabet: SubsetAlphabet, matrices: Complex, guess: Complex) -> Iterator[Mask]:
    """Sets of ports (B, L) worth solving for, given one chain's matrices (B, L, L) and a guess."""
    (usable,) = alphabet.usable
    if math.comb(len(usable), alphabet.on_count) <= _MOST_SUBSETS_TRIED:
        for ports in combinations(usable, alphabet.on_count):
            yield np.broadcast_to(np.isin(range(guess.shape[1]), ports), guess.shape)
        return
    yield _exchanged(alphabet, matrices, guess)
    # The guess may be a poor beam. Power steps lead from it towards the principal eigenvector.
    for _ in range(_POWER_STEPS):
        guess = power_step(matrices, guess)
        guess /= np.abs(guess).max(axis=1, keepdims=True)
    yield _exchanged(alphabet, matrices, guess)


def _exchanged(alphabet: SubsetAlphabet, matrices: Complex, weights: Complex) -> Mask:
    """From the strongest ports of `weights` (B, L), make the best exchange until none gains."""
    magnitudes = np.abs(alphabet.weights).mean(axis=1)
    is_on = alphabet.strongest(np.abs(weights) * magnitudes)
    alone = np.diagonal(matrices, axis1=1, axis2=2).real * magnitudes**2
    for _ in range(2 * alphabet.on_count):
        weights = is_on * magnitudes * phases_only(power_step(matrices, weights))
        pulls = (matrices @ weights[:, :, None])[:, :, 0]
        shares = (weights.conj() * pulls).real
        # The gain (B, L, L) with port i off and port j on, at the best phase for port j.
        pulls_without = pulls[:, None, :] - matrices.mT * weights[:, :, None]
        change = alone[:, None, :] + 2 * magnitudes * np.abs(pulls_without)
        change -= (2 * shares - alone)[:, :, None]
        change *= is_on[:, :, None] & (~is_on & (magnitudes > 0))[:, None, :]
        gains = shares.sum(axis=1)[:, None] + change.reshape(len(change), -1)
        best = first_best(gains)  # entry 0 exchanges nothing, and wins every tie
        if not len(moved := np.flatnonzero(best)):
            break
        leaving, joining = np.divmod(best[moved], len(magnitudes))
        is_on[moved, leaving], is_on[moved, joining] = False, True
        weights[moved, leaving] = 0
    return is_on
