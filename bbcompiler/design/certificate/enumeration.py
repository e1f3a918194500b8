"""Pricing by visiting every codeword, which for small arrays is the fastest way.

Gain is a dot product of features, so a block of reduced costs takes one matrix product, one maximum
and one sum. The features are rounded to integers whose products single precision holds exactly, and
NumPy adds in a fixed order, so the results have the same bits under any BLAS kernel. The proof
undoes the rounding.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from bbcompiler.design.alphabet import Alphabet
from bbcompiler.design.certificate.pricing import Prices, most_power
from bbcompiler.design.gains import weight_features
from bbcompiler.util.ndtypes import Index, Real
from bbcompiler.util.parallel import blocks, for_each

_CODEWORD_LENGTH = 2900.0  # about the root of the largest gain, so both factors share the error
_TILE_SAMPLES, _TILE_CODEWORDS = 128, 512  # the product and its zeros fit a 512 KB cache
_SUM_ERROR = 1e-4  # far above what single precision loses in the sums
_SAMPLED, _ADDED = 1024, 64  # codewords that are tried for the working set, and that join it
_SAMPLED_ONE_IN = 96


@dataclass(frozen=True, eq=False)
class Enumerator:
    """One array's samples (N, L²) and codewords (L², C) as integer features.

    Their product is the weighted gain, in units common to all arrays, to within `error` (N,).
    `exact` (N, L²) are the samples' features before rounding, and no gain exceeds `ceiling` (N,).
    It prices only the codewords whose numbers are among its `members`.
    """

    alphabet: Alphabet
    samples: Real
    codewords: Real
    exact: Real
    ceiling: Real
    error: Real
    members: Index

    @classmethod
    def of(
        cls, alphabet: Alphabet, features: Real, ceiling: Real, known: dict[Alphabet, Real]
    ) -> Self:
        """From the samples' `features` (N, L²). Arrays share the codewords that are `known`."""
        scale = _CODEWORD_LENGTH / most_power(alphabet)
        if alphabet not in known:
            known[alphabet] = _codeword_features(alphabet, scale)
        samples = np.rint(features / scale).astype(np.float32)
        # Each of the L² entries of a vector is off by at most a half.
        error = len(alphabet.sizes) / 2 * (np.linalg.norm(samples, axis=1) + _CODEWORD_LENGTH)
        members = np.arange(alphabet.count)
        return cls(alphabet, samples, known[alphabet], features, ceiling, error, members)

    def sector(self, sample: int, gain: float, is_above: bool) -> Self:
        """For the members whose weighted gain on one sample is above this, or for the others."""
        gains = self.samples[sample] @ self.codewords[:, self.members]
        return replace(self, members=self.members[(gains > gain) == is_above])

    def gains(self, codes: Index, samples: Index) -> Real:
        return self.codewords[:, self.alphabet.numbers(codes)].T @ self.samples[samples].T

    def extended(
        self, working: Index, duals: Real, scale: int, random: np.random.Generator
    ) -> Index:
        """`working`, plus the best of some random codewords and of some of its neighbours."""
        alphabet = self.alphabet
        near = alphabet.neighbours(working).reshape(-1, len(alphabet.sizes))
        near = alphabet.numbers(near[random.permutation(len(near))[: _SAMPLED // 2 * scale]])
        count = max(_SAMPLED * scale, alphabet.count // _SAMPLED_ONE_IN)
        found = [alphabet.numbers(working)]
        drawn = self.members[random.integers(len(self.members), size=count)]
        for tried in (near[np.isin(near, self.members, kind="table")], drawn):
            tried = np.setdiff1d(tried, found[0])
            order = np.argsort(-self.reduced_costs(duals, tried), kind="stable")
            found.append(tried[order[: _ADDED // 2 * scale]])
        return alphabet.codewords(np.unique(np.concatenate(found)))

    def prices(self, working: Index, duals: Real, count: int, enough: float, work: float) -> Prices:
        costs = self.reduced_costs(duals, self.members)
        best = self.alphabet.codewords(self.members[np.argsort(-costs, kind="stable")[:count]])
        return Prices(best, costs.max(), costs.max(), partial(self._highest_cost, duals, costs))

    def reduced_costs(self, duals: Real, numbers: Index | slice = slice(None)) -> Real:
        """The reduced costs (C,) of all codewords, or of some, at the integer `duals` (N,)."""
        live = self.ceiling > duals
        samples = np.column_stack([self.samples[live], -duals[live].astype(np.float32)])
        codewords = self.codewords[:, numbers]
        costs = np.zeros(codewords.shape[1])
        zeros = np.zeros((_TILE_SAMPLES, _TILE_CODEWORDS), np.float32)

        def fill(block: slice) -> None:
            total = costs[block]
            tile = np.vstack([codewords[:, block], np.ones(len(total), np.float32)])
            buffer = np.empty((_TILE_SAMPLES, len(total)), np.float32)
            for first in range(0, len(samples), _TILE_SAMPLES):
                rows = samples[first : first + _TILE_SAMPLES]
                excess = np.matmul(rows, tile, out=buffer[: len(rows)])
                # An array of zeros is several times faster here than the scalar.
                np.maximum(excess, zeros[: len(rows), : len(total)], out=excess)
                total += np.add.reduce(excess, axis=0)

        for_each(fill, blocks(len(costs), 1, _TILE_CODEWORDS), samples.size * len(costs))
        return costs

    def _highest_cost(self, duals: Real, costs: Real) -> float:
        """The highest reduced cost in double precision, given the rounded `costs` of all members.

        A codeword is recomputed only if the worst rounding error could make it the highest.
        """
        live = self.ceiling > duals
        features, own_duals = self.exact[live], duals[live]
        ceilings = costs * (1 + _SUM_ERROR) + self.error[live].sum()
        queue = np.argsort(-ceilings)
        highest = 0.0
        for block in blocks(len(queue), len(features), 1 << 16):
            if ceilings[queue[block][0]] <= highest:
                break
            weights = self.alphabet.weights_of(self.alphabet.codewords(self.members[queue[block]]))
            excess = np.maximum(weight_features(weights) @ features.T, own_duals) - own_duals
            highest = max(highest, float(excess.sum(axis=1).max()))
        return highest


def _codeword_features(alphabet: Alphabet, scale: float) -> Real:
    ports = len(alphabet.sizes)
    features = np.empty((ports**2, alphabet.count), np.float32)
    numbers = np.arange(alphabet.count)
    for block in blocks(alphabet.count, ports**2, 1 << 15):
        weights = alphabet.weights_of(alphabet.codewords(numbers[block]))
        # The slight offset keeps round weights off the halves, where noise would decide.
        features[:, block] = np.rint(weight_features(weights) * scale + 1e-9).T
    return features
