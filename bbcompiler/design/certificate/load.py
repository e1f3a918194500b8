"""Lower bounds on a codeword's *load*: its power density over the limit at full drive, or else 1.

A beam's gain counts divided by its load. The true load is a maximum over many squares and is slow
to compute. Each of the Hermitian forms of `BackOff.forms` bounds it from below for every codeword,
so a pool of them gives gains that are too high, as a proof needs. Like the cuts of a cutting-plane
method, forms join the pool at the codewords that matter.
"""

from itertools import combinations

import numpy as np

from bbcompiler.design.alphabet import Alphabet
from bbcompiler.design.certificate.pricing import most_power
from bbcompiler.design.gains import as_features, weight_features
from bbcompiler.design.problem import BackOff
from bbcompiler.util.ndtypes import Complex, Index, Real
from bbcompiler.util.parallel import blocks
from bbcompiler.util.ties import first_best

_MOST_FORMS, _AVERAGED = 384, 24
_MOST_POOLED = 1 << 22  # codewords of several chains


class Load:
    """The pool of forms of one array. Without a back-off it stays empty, and every load is 1."""

    def __init__(self, alphabet: Alphabet, back_off: BackOff | None) -> None:
        self._alphabet, self._back_off = alphabet, back_off
        ports = len(alphabet.sizes)
        self._within_chains = np.zeros((ports, ports), bool)
        for chain in alphabet.chains:
            self._within_chains[np.ix_(chain, chain)] = True
        self._forms = np.zeros((0, ports, ports), complex)
        self._learnt: set[bytes] = set()

    @property
    def varies(self) -> bool:
        return self._back_off is not None

    def learn(self, codes: Index) -> int:
        """Make the bounds tight at these codewords (B, L), and return how many were new."""
        new = unseen(codes, self._learnt) if self._back_off else codes[:0]
        if self._back_off and len(new):
            forms = self._back_off.forms(self._alphabet.weights_of(new))
            self._forms = np.concatenate([self._forms, forms])
        return len(new)

    def follow(self, codes: Index) -> None:
        """Fit the pool to a working set (B, L), and drop old forms that decide nowhere in it."""
        self.learn(codes)
        if len(self._forms) > _MOST_FORMS:
            kept = np.arange(len(self._forms)) >= len(self._forms) - _MOST_FORMS // 2
            kept[first_best(self._densities(self._alphabet.weights_of(codes)))] = True
            self._forms = self._forms[kept]
            self._learnt &= {row.tobytes() for row in codes}

    def at(self, weights: Complex) -> Real:
        """Lower bounds (B,) on the loads of the weights (B, L)."""
        loads = np.ones(len(weights))
        for block in blocks(len(weights), len(self._forms), 1 << 16) if self.varies else ():
            loads[block] = self._densities(weights[block]).max(axis=1, initial=1)
        return loads

    def tangents(self, weights: Complex) -> tuple[Complex, Real]:
        """For each of the weights (B, L), a bound wᴴFw + c for all w that is high at that row.

        F (B, L, L) couples no two chains: it is the mean over their relative phases.
        """
        if not len(self._forms):
            return np.zeros((len(weights), *self._forms.shape[1:]), complex), np.ones(len(weights))
        densities = self._mean_densities(weights)
        is_free = densities.max(axis=1).round(9) <= 1
        forms = self._forms[first_best(densities)] * self._within_chains
        return forms * ~is_free[:, None, None], is_free.astype(float)

    def _mean_densities(self, weights: Complex) -> Real:
        return weight_features(weights) @ as_features(self._forms * self._within_chains).T

    def _densities(self, weights: Complex) -> Real:
        """Each form (B, Q), with two of the chains at their worst relative phase."""
        beat = np.zeros((len(weights), len(self._forms)))
        for one, other in combinations(map(list, self._alphabet.chains), 2):
            outer = weights[:, one, None].conj() * weights[:, None, other]
            cross = np.tensordot(outer, self._forms[:, one][:, :, other], ([1, 2], [1, 2]))
            beat = np.maximum(beat, np.abs(cross))
        return self._mean_densities(weights) + 2 * beat


class AveragedLoad(Load):
    """A pool of one form, which couples no two chains: the average of those at good codewords.

    It is looser than a full pool, but it is a sum over the chains as it stands. Large chains can
    only be searched apart, and the dual variables must suit the bound that the search can prove.
    """

    _rounds = 0

    def learn(self, codes: Index) -> int:
        return 0

    def follow(self, codes: Index) -> None:
        """Move the average towards the forms at the first codewords, as in fictitious play."""
        assert self._back_off is not None
        weights = self._alphabet.weights_of(codes[:_AVERAGED])
        average, self._forms = self._forms, self._back_off.forms(weights)
        forms, constants = self.tangents(weights)
        ones = np.eye(len(self._within_chains)) / most_power(self._alphabet)  # at most 1 for all w
        newest = forms.mean(axis=0, keepdims=True) + constants.mean() * ones
        self._rounds += 1
        step = 2 / (self._rounds + 1)
        self._forms = average + step * (newest - average) if len(average) else newest


def load_of(alphabet: Alphabet, back_off: BackOff | None) -> Load:
    is_large = len(alphabet.chains) > 1 and alphabet.count > _MOST_POOLED
    return (AveragedLoad if back_off and is_large else Load)(alphabet, back_off)


def unseen(codes: Index, seen: set[bytes]) -> Index:
    """The distinct rows of `codes` that are not in `seen`, to which they are added."""
    rows = []
    for row, each in enumerate(codes):
        if (key := each.tobytes()) not in seen:
            seen.add(key)
            rows.append(row)
    return codes[rows]
