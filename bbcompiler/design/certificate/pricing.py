"""Pricing: finding the codewords of an array whose reduced cost Σᵢ max(aᵢ·gᵢ − uᵢ, 0) is highest.

All pricers of a problem count the weighted gains aᵢ·gᵢ in one unit, in which single precision holds
them as integers. Sums of those have the same bits under any BLAS kernel.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bbcompiler.design.alphabet import Alphabet
from bbcompiler.design.gains import as_features, gram_matrices
from bbcompiler.design.workspace import Workspace
from bbcompiler.util.ndtypes import Index, Real

_LARGEST_GAIN = 0.95 * 2**23  # less a dual variable, every partial sum stays below 2²⁴


@dataclass(frozen=True)
class Prices:
    """The `codes` (B, L) of the highest reduced costs that were found, the highest first.

    `highest` is the highest reduced cost that is known to occur. `proven()` is one that no codeword
    of the array exceeds; `bound` is the same but for rounding, and costs nothing to ask for.
    """

    codes: Index
    highest: float
    bound: float
    proven: Callable[[], float]


class Pricer(Protocol):
    """Prices the codewords of one array. The `duals` (N,) are integers."""

    @property
    def ceiling(self) -> Real:
        """A weighted gain (N,) that no codeword exceeds."""

    def gains(self, codes: Index, samples: Index) -> Real:
        """The weighted gains (B, n) of codewords (B, L), as integers in single precision."""

    def extended(
        self, working: Index, duals: Real, scale: int, random: np.random.Generator
    ) -> Index:
        """The distinct codewords of `working` (B, L), and others of high reduced cost.

        This is a heuristic, whose effort is in proportion to `scale`.
        """

    def prices(self, working: Index, duals: Real, count: int, enough: float, work: float) -> Prices:
        """The `count` best codewords, and a bound on the reduced cost of all.

        The bound need not be below `enough`, and may be looser if it takes more than `work`.
        """


def weighted_features(space: Workspace) -> tuple[list[Real], float]:
    """Each array's aᵢ·Mᵢ as features (N, L²), and how many units make a mean gain of 1."""
    features: list[Real] = [
        as_features(gram_matrices(array_model.response)) * space.weights[:, None]
        for array_model in space.problem.arrays
    ]
    largest = max(
        np.linalg.norm(each, axis=1).max() * most_power(alphabet)
        for each, alphabet in zip(features, space.alphabets, strict=True)
    )
    return features, float(_LARGEST_GAIN / largest)


def most_power(alphabet: Alphabet) -> float:
    """A bound on ‖w‖², which is also the length of a codeword's features."""
    return float((np.abs(alphabet.weights).max(axis=1) ** 2).sum()) or 1.0


def rounded_up(values: Real) -> Real:
    """Integers above `values`. Values that are equal but for their last bits become equal."""
    return np.ceil(values + 0.25)
