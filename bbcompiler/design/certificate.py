"""A bound that no table of a given size exceeds, from the dual of the p-median problem.

With g(i, c) the gain of codeword c on sample i and aᵢ the weights, any levels uᵢ ≥ 0 give

    mean gain ≤ Σᵢ uᵢ + K · max over c of Σᵢ max(aᵢ·g(i, c) − uᵢ, 0).

The levels are improved on a working set of codewords, which is a heuristic. The proof is the one
pass over all codewords that follows it.
"""

from dataclasses import dataclass

import numpy as np

from bbcompiler.design.candidates import Pool
from bbcompiler.design.dual import descend, table_price
from bbcompiler.design.greedy import select, within_quota
from bbcompiler.design.model import Beam
from bbcompiler.design.pricing import PriceList
from bbcompiler.design.workspace import Table, as_beams, by_array
from bbcompiler.ndtypes import Index, Real

_ROUNDING = 1 + 1e-8  # covers double precision, and states that are symmetric only to 1e-9
_SCOUTED, _ADDED, _KEPT = 1024, 64, 80  # codewords of each array in each descent,
_BEAMS_AN_ARRAY = 8  # for about this many beams
_MOST_SCALE = 4
_SCOUTED_ONE_IN = 96
_STEPS = 25
_FIRST_SOFTNESS, _COOLING, _REWARMING = 0.08, 0.68, 0.1
_FIRST_TRUST, _LEAST_TRUST, _MOST_TRUST = 0.1, 0.02, 0.8
_HELD_BACK = 0.02  # the share of the levels at their floor that calls for more trust


@dataclass(frozen=True)
class _Proof:
    """Levels, the rounded prices of all codewords at them, and the bound that those give."""

    levels: Real
    prices: list[Real]
    bound: float


class Prover:
    """Works down the bound for tables like `table`, and finds good beams on the way."""

    def __init__(self, table: Table, random: np.random.Generator) -> None:
        self._space, self._size, self._random = table.space, len(table.beams), random
        self._lists, self._unit = PriceList.of_arrays(table.space)
        scale = table.space.weights * self._unit
        others = np.arange(self._size)[:, None] != table.serving
        lead = (table.composite - (table.gains * others).max(axis=0)) * scale
        # Between each sample's best and second-best beam.
        self._levels = np.rint(table.composite * scale - 0.7 * lead + 1e-4)
        self._temperature = max(1.0, _FIRST_SOFTNESS * round(lead.sum()) / self._size)
        self._trust = _FIRST_TRUST  # the share by which a level may fall in one descent
        self._scale = min(
            max(1, round(self._size / len(self._lists) / _BEAMS_AN_ARRAY)), _MOST_SCALE
        )
        self._working: list[Index] = [np.zeros(1, int) for _ in self._lists]
        for array, own in by_array(table.beams).items():
            codes = np.array([table.beams[k].states for k in own])
            self._working[array] = table.space.alphabets[array].numbers(codes)
        self._working_bound = np.inf
        self._proofs: list[_Proof] = []

    def improve(self) -> None:
        """Admit codewords of a high price to the working set, and lower the bound on it."""
        working = [self._scouted(*pair) for pair in zip(self._lists, self._working, strict=True)]
        softness = self._temperature * _COOLING ** np.linspace(0, 1, _STEPS)
        quota, floor = self._space.quota, np.floor(self._levels * (1 - self._trust))
        found = descend(self._lists, working, quota, self._size, self._levels, floor, softness)
        held_back = floor[found.levels <= floor].sum() > _HELD_BACK * floor.sum()
        self._trust *= 2 if held_back else 0.5
        self._trust = min(max(self._trust, _LEAST_TRUST), _MOST_TRUST)
        self._levels = found.levels
        self._temperature = max(1.0, self._temperature * _COOLING)
        self._working = [
            numbers[np.argsort(-shares, kind="stable")[: _KEPT * self._scale]]
            for numbers, shares in zip(working, found.shares, strict=True)
        ]
        self._working_bound = found.bound / self._unit

    def price_all(self) -> float:
        """Price every codeword, and return the bound that the rounded prices give."""
        prices = [each.prices(self._levels) for each in self._lists]
        for array, own in enumerate(prices):
            highest = np.argsort(-own, kind="stable")[: _ADDED * self._scale]
            self._working[array] = np.concatenate([highest, self._working[array]])
        bound = self._bound(self._levels, [own.max() for own in prices])
        # Codewords that the working set had missed move the levels, which takes warmth again.
        surprise = (bound - self._working_bound) * self._unit / self._size
        self._temperature = max(self._temperature, _REWARMING * surprise)
        self._proofs.append(_Proof(self._levels, prices, bound))
        return bound

    def proven_bound(self) -> float:
        """The lowest bound of all the calls of `price_all`, free of the rounding of the prices."""
        proof = min(self._proofs, key=lambda proof: proof.bound)
        pairs = zip(self._lists, proof.prices, strict=True)
        highest = [each.highest_price(proof.levels, prices) for each, prices in pairs]
        ceiling = float(self._space.ceiling @ self._space.weights)
        return min(self._bound(proof.levels, highest), ceiling) * _ROUNDING

    def pool(self) -> Pool:
        """The working set: the codewords that an optimal table is most likely made of."""
        beams = []
        for array, (each, numbers) in enumerate(zip(self._lists, self._working, strict=True)):
            beams += as_beams(array, each.alphabet.codewords(numbers))
        return Pool.of(self._space, beams)

    def rounded(self, pool: Pool) -> list[Beam]:
        """Beams of a high price that do not overlap, as those of a table at the bound would be."""
        weights = self._space.weights
        levels = (self._levels / (weights * self._unit)).astype(np.float32)
        allowed = within_quota(self._space, pool, self._size)
        return [pool.beams[row] for row in select(pool.gains, weights, allowed, levels)]

    def _bound(self, levels: Real, highest: list[float]) -> float:
        return (levels.sum() + table_price(self._space.quota, self._size, highest)) / self._unit

    def _scouted(self, prices: PriceList, working: Index) -> Index:
        """`working` with the dearest of some random codewords and of some of its neighbours."""
        alphabet, random = prices.alphabet, self._random
        near = alphabet.neighbours(alphabet.codewords(working)).reshape(-1, len(alphabet.sizes))
        near = alphabet.numbers(near[random.permutation(len(near))[: _SCOUTED // 2 * self._scale]])
        count = max(_SCOUTED * self._scale, alphabet.count // _SCOUTED_ONE_IN)
        found = [working]
        for tried in (near, random.integers(alphabet.count, size=count)):
            tried = np.setdiff1d(tried, working)
            order = np.argsort(-prices.prices(self._levels, tried), kind="stable")
            found.append(tried[order[: _ADDED // 2 * self._scale]])
        return np.unique(np.concatenate(found))
