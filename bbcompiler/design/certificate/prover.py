"""A bound that no codebook of a given size exceeds, from the dual of the p-median problem.

With g(i, c) the gain of codeword c on sample i and aᵢ the weights, any dual variables uᵢ ≥ 0 give
the Lagrangian bound of Cornuéjols, Fisher and Nemhauser (1977):

    mean gain ≤ Σᵢ uᵢ + K · max over c of Σᵢ max(aᵢ·g(i, c) − uᵢ, 0).

The inner sum is the codeword's *reduced cost*. The dual variables are improved on a working set of
codewords, which is a heuristic. The proof is the pass over all codewords that follows it.
"""

from dataclasses import dataclass

import numpy as np

from bbcompiler.design.alphabet import Codeword
from bbcompiler.design.certificate.dual import codebook_cost, descend
from bbcompiler.design.certificate.pricing import Pricer
from bbcompiler.design.workspace import Solution, as_codewords, by_array
from bbcompiler.util.ndtypes import Index, Real

_ROUNDING = 1 + 1e-8  # covers double precision, and states that are symmetric only to 1e-9
# The codewords of each array in each descent. The counts grow with the beams per array.
_SAMPLED, _ADDED, _KEPT = 1024, 64, 80
_BEAMS_AN_ARRAY = 8
_MOST_SCALE = 4
_SAMPLED_ONE_IN = 96
_STEPS = 25
_FIRST_TEMPERATURE, _COOLING, _REHEATING = 0.08, 0.68, 0.1
_FIRST_TRUST, _LEAST_TRUST, _MOST_TRUST = 0.1, 0.02, 0.8
_HELD_BACK = 0.02  # the trust region widens if this share of the dual variables is at its edge


@dataclass(frozen=True)
class _Proof:
    """Dual variables, the rounded reduced costs of all codewords, and the bound that those give."""

    duals: Real
    costs: list[Real]
    bound: float


class Prover:
    """Lowers the bound for codebooks of one size, and finds good codewords on the way."""

    def __init__(self, solution: Solution, random: np.random.Generator) -> None:
        self._space, self._size, self._random = solution.space, len(solution.codewords), random
        self._pricers, self._unit = Pricer.of_arrays(solution.space)
        scale = solution.space.weights * self._unit
        others = np.arange(self._size)[:, None] != solution.serving
        lead = (solution.composite - (solution.gains * others).max(axis=0)) * scale
        # Each dual variable starts between the gains of its sample's best and second-best beam.
        self._duals = np.rint(solution.composite * scale - 0.7 * lead + 1e-4)
        self._temperature = max(1.0, _FIRST_TEMPERATURE * round(lead.sum()) / self._size)
        self._trust = _FIRST_TRUST  # the share by which a dual variable may fall in one descent
        self._scale = min(
            max(1, round(self._size / len(self._pricers) / _BEAMS_AN_ARRAY)), _MOST_SCALE
        )
        self._working: list[Index] = [np.zeros(1, int) for _ in self._pricers]
        for array, own in by_array(solution.codewords).items():
            codes = np.array([solution.codewords[k].codes for k in own])
            self._working[array] = solution.space.alphabets[array].numbers(codes)
        self._working_bound = np.inf
        self._proofs: list[_Proof] = []

    def improve(self) -> None:
        """Add codewords of high reduced cost to the working set, and lower the bound on it."""
        working = [self._extended(*pair) for pair in zip(self._pricers, self._working, strict=True)]
        temperatures = self._temperature * _COOLING ** np.linspace(0, 1, _STEPS)
        quota, floor = self._space.quota, np.floor(self._duals * (1 - self._trust))
        found = descend(self._pricers, working, quota, self._size, self._duals, floor, temperatures)
        held_back = floor[found.duals <= floor].sum() > _HELD_BACK * floor.sum()
        self._trust *= 2 if held_back else 0.5
        self._trust = min(max(self._trust, _LEAST_TRUST), _MOST_TRUST)
        self._duals = found.duals
        self._temperature = max(1.0, self._temperature * _COOLING)
        self._working = [
            numbers[np.argsort(-shares, kind="stable")[: _KEPT * self._scale]]
            for numbers, shares in zip(working, found.shares, strict=True)
        ]
        self._working_bound = found.bound / self._unit

    def price_all(self) -> float:
        """Price every codeword, and return the bound that the rounded reduced costs give."""
        costs = [each.reduced_costs(self._duals) for each in self._pricers]
        for array, own in enumerate(costs):
            highest = np.argsort(-own, kind="stable")[: _ADDED * self._scale]
            self._working[array] = np.concatenate([highest, self._working[array]])
        bound = self._bound(self._duals, [own.max() for own in costs])
        # New codewords shift the dual variables, so raise the temperature.
        rise = (bound - self._working_bound) * self._unit / self._size
        self._temperature = max(self._temperature, _REHEATING * rise)
        self._proofs.append(_Proof(self._duals, costs, bound))
        return bound

    def proven_bound(self) -> float:
        """The lowest bound that `price_all` found, corrected for the rounding in pricing."""
        proof = min(self._proofs, key=lambda proof: proof.bound)
        pairs = zip(self._pricers, proof.costs, strict=True)
        highest = [each.highest_cost(proof.duals, costs) for each, costs in pairs]
        ceiling = float(self._space.ceiling @ self._space.weights)
        return min(self._bound(proof.duals, highest), ceiling) * _ROUNDING

    def working_set(self) -> list[Codeword]:
        """The codewords that an optimal codebook is most likely made of."""
        codewords = []
        for array, (each, numbers) in enumerate(zip(self._pricers, self._working, strict=True)):
            codewords += as_codewords(array, each.alphabet.codewords(numbers))
        return codewords

    def thresholds(self) -> Real:
        """The dual variables as linear gains (N,): what a codeword must exceed on each sample."""
        return (self._duals / (self._space.weights * self._unit)).astype(np.float32)

    def _bound(self, duals: Real, highest: list[float]) -> float:
        return (duals.sum() + codebook_cost(self._space.quota, self._size, highest)) / self._unit

    def _extended(self, pricer: Pricer, working: Index) -> Index:
        """`working`, plus the best of some random codewords and of some of its neighbours."""
        alphabet, random = pricer.alphabet, self._random
        near = alphabet.neighbours(alphabet.codewords(working)).reshape(-1, len(alphabet.sizes))
        near = alphabet.numbers(near[random.permutation(len(near))[: _SAMPLED // 2 * self._scale]])
        count = max(_SAMPLED * self._scale, alphabet.count // _SAMPLED_ONE_IN)
        found = [working]
        for tried in (near, random.integers(alphabet.count, size=count)):
            tried = np.setdiff1d(tried, working)
            order = np.argsort(-pricer.reduced_costs(self._duals, tried), kind="stable")
            found.append(tried[order[: _ADDED // 2 * self._scale]])
        return np.unique(np.concatenate(found))
