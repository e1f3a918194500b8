"""The hot kernel: the reduced cost Σᵢ max(aᵢ·gᵢ − uᵢ, 0) of every codeword of an array.

Column generation calls this step pricing. Gain is a dot product of features, so a block of reduced
costs takes one matrix product, one maximum and one sum. The features are rounded to integers whose
products single precision holds exactly, and NumPy adds in a fixed order, so the results have the
same bits under any BLAS kernel. `highest_cost` undoes the rounding for the proof.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bbcompiler.design.alphabet import Alphabet
from bbcompiler.design.gains import as_features, gram_matrices, weight_features
from bbcompiler.design.workspace import Workspace
from bbcompiler.util.ndtypes import Index, Real
from bbcompiler.util.parallel import blocks, for_each

_LARGEST_GAIN = 0.95 * 2**23  # less a dual variable, every partial sum stays below 2²⁴
_CODEWORD_LENGTH = 2900.0  # about the root of that, so both factors share the rounding error
_TILE_SAMPLES, _TILE_CODEWORDS = 128, 512  # the product and its zeros fit a 512 KB cache
_SUM_ERROR = 1e-4  # far above what single precision loses in the sums


@dataclass(frozen=True, eq=False)
class Pricer:
    """One array's samples (N, L²) and codewords (L², C) as integer features.

    Their product is the weighted gain, in units common to all arrays, to within `error` (N,).
    `exact` (N, L²) are the samples' features before rounding, and no gain exceeds `ceiling` (N,).
    """

    alphabet: Alphabet
    samples: Real
    codewords: Real
    exact: Real
    ceiling: Real
    error: Real

    @classmethod
    def of_arrays(cls, space: Workspace) -> tuple[tuple[Self, ...], float]:
        """The pricer of each array, and how many of their units make a mean gain of 1."""
        features = [
            as_features(gram_matrices(array_model.response)) * space.weights[:, None]
            for array_model in space.problem.arrays
        ]
        norms = [np.linalg.norm(each, axis=1) for each in features]
        powers = [(np.abs(a.weights).max(axis=1) ** 2).sum() or 1.0 for a in space.alphabets]
        largest = max(norm.max() * power for norm, power in zip(norms, powers, strict=True))
        unit = _LARGEST_GAIN / largest
        features_of: dict[Alphabet, Real] = {}
        pricers = []
        for array, alphabet in enumerate(space.alphabets):
            scale = _CODEWORD_LENGTH / powers[array]
            if alphabet not in features_of:
                features_of[alphabet] = _codeword_features(alphabet, scale)
            samples = np.rint(features[array] * (unit / scale)).astype(np.float32)
            # Each of the L² entries of a vector is off by at most a half.
            error = len(alphabet.sizes) / 2 * (np.linalg.norm(samples, axis=1) + _CODEWORD_LENGTH)
            ceiling = space.bounds[array] * space.weights * unit
            exact = features[array] * unit
            pricers.append(cls(alphabet, samples, features_of[alphabet], exact, ceiling, error))
        return tuple(pricers), float(unit)

    def gains(self, numbers: Index, samples: Index) -> Real:
        """The weighted gains (B, n) of some codewords on some samples."""
        return self.codewords[:, numbers].T @ self.samples[samples].T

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

    def highest_cost(self, duals: Real, costs: Real) -> float:
        """The highest reduced cost in double precision, given the rounded `costs` of all codewords.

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
            weights = self.alphabet.weights_of(self.alphabet.codewords(queue[block]))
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
