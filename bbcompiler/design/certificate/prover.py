"""A bound that no codebook of a given size exceeds, from the dual of the p-median problem.

With g(i, c) the gain of codeword c on sample i and aᵢ the weights, any dual variables uᵢ ≥ 0 give
the Lagrangian bound of Cornuéjols, Fisher and Nemhauser (1977):

    mean gain ≤ Σᵢ uᵢ + K · max over c of Σᵢ max(aᵢ·g(i, c) − uᵢ, 0).

The inner sum is the codeword's *reduced cost*. The dual variables are improved on a working set of
codewords, which is a heuristic. The proof is the pricing of all codewords that follows it.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bbcompiler.design.alphabet import Alphabet, Codeword
from bbcompiler.design.certificate.branching import Brancher
from bbcompiler.design.certificate.dual import codebook_cost, descend
from bbcompiler.design.certificate.enumeration import Enumerator
from bbcompiler.design.certificate.load import load_of
from bbcompiler.design.certificate.pricing import Pricer, Prices, weighted_features
from bbcompiler.design.certificate.reach import is_enumerated
from bbcompiler.design.certificate.sectors import Sector, halves
from bbcompiler.design.problem import BackOff
from bbcompiler.design.workspace import Solution, Workspace, as_codewords
from bbcompiler.util.ndtypes import Index, Real

_ROUNDING = 1 + 1e-8  # covers double precision, and states that are symmetric only to 1e-9
# The codewords of each array in each descent. The counts grow with the beams per array.
_ADDED, _KEPT = 64, 80
_BEAMS_AN_ARRAY = 8
_MOST_SCALE = 4
_STEPS = 25
_FIRST_TEMPERATURE, _COOLING, _REHEATING = 0.08, 0.68, 0.1
_KEPT_IN_HALVES, _TEMPERATURE_OF_HALVES = 40, 0.15  # the latter as a share of the gap
_FIRST_TRUST, _LEAST_TRUST, _MOST_TRUST = 0.1, 0.02, 0.8
_HELD_BACK = 0.02  # the trust region widens if this share of the dual variables is at its edge
_EASINGS = (0.12, 0.08, 0.04, 0.0)
_FEW_BEAMS = 4  # for each array


@dataclass(frozen=True)
class _Proof:
    """Dual variables, and each array's prices at them."""

    duals: Real
    prices: list[Prices]


class Prover:
    """Lowers the bound for codebooks of one size, and finds good codewords on the way.

    `estimate` is the bound that holds if no codeword beats those that were found. `branches` says
    whether some array is priced by branching. With `back_offs`, one for each array, all gains count
    times their share, and so must those of the `solution`.
    """

    def __init__(
        self,
        solution: Solution,
        random: np.random.Generator,
        back_offs: Sequence[BackOff | None] = (),
    ) -> None:
        space = self._space = solution.space
        self._size, self._quota, self._random = len(solution.codewords), space.quota, random
        pricers, self._unit = _pricers(space, back_offs or [None] * len(space.alphabets))
        self._sectors = [
            Sector(array, pricer, _first_working_set(solution, array), np.zeros(0))
            for array, pricer in enumerate(pricers)
        ]
        scale = space.weights * self._unit
        others = np.arange(self._size)[:, None] != solution.serving
        lead = (solution.composite - (solution.gains * others).max(axis=0)) * scale
        # Each dual variable starts between the gains of its sample's best and second-best beam.
        self._duals = np.rint(solution.composite * scale - 0.7 * lead + 1e-4)
        self._temperature = max(1.0, _FIRST_TEMPERATURE * round(lead.sum()) / self._size)
        self._trust = _FIRST_TRUST  # the share by which a dual variable may fall in one descent
        self.branches = any(isinstance(pricer, Brancher) for pricer in pricers)
        least = 2 if self.branches else 1  # a pass is then slow, so the working set must miss less
        self._scale = min(
            max(least, round(self._size / len(pricers) / _BEAMS_AN_ARRAY)), _MOST_SCALE
        )
        self._kept = _KEPT * self._scale
        # With many beams, or with a back-off, the gap has other causes than divided beams.
        self._may_split = self._size <= _FEW_BEAMS * len(pricers) and not any(back_offs)
        self._proofs: list[_Proof] = []
        self.estimate = np.inf

    def improve(self) -> None:
        """Add codewords of high reduced cost to the working set, and lower the bound on it."""
        self._extend()
        pricers, working = zip(*((s.pricer, s.working) for s in self._sectors), strict=True)
        temperatures = self._temperature * _COOLING ** np.linspace(0, 1, _STEPS)
        quota, floor = self._quota, np.floor(self._duals * (1 - self._trust))
        found = descend(pricers, working, quota, self._size, self._duals, floor, temperatures)
        held_back = floor[found.duals <= floor].sum() > _HELD_BACK * floor.sum()
        self._trust *= 2 if held_back else 0.5
        self._trust = min(max(self._trust, _LEAST_TRUST), _MOST_TRUST)
        self._duals, self.estimate = found.duals, found.bound / self._unit
        self._temperature = max(1.0, self._temperature * _COOLING)
        to_beams = self._size / (sum(shares.sum() for shares in found.shares) or 1)
        for index, (sector, shares) in enumerate(zip(self._sectors, found.shares, strict=True)):
            kept = np.argsort(-shares, kind="stable")[: self._kept]
            own = shares[kept] * (to_beams * shares.sum() / (shares[kept].sum() or 1))
            self._sectors[index] = replace(sector, working=sector.working[kept], shares=own)

    def ease(self, most: float) -> None:
        """Move the dual variables towards the eigenvalue bound, if the estimate stays below `most`.

        Near its minimum the bound barely rises, while each codeword comes to serve fewer samples.
        That can halve the work of a large tree.
        """
        start = self._duals
        ceiling = np.max([sector.pricer.ceiling for sector in self._sectors], axis=0)
        for share in _EASINGS:
            self._duals = np.rint(start + share * (ceiling - start))
            self._extend()
            if self._bound(self._duals, self._known_costs()) <= most:
                return

    def price_all(self, aim: float, work: float) -> None:
        """Price every codeword, with at most this `work` for each array.

        Branching stops at the bound `aim`, and does not show how far below that the bound lies.
        """
        known = self._known_costs()
        counts = self._quota.shares(np.repeat(known[:, None], self._size, axis=1), self._size)
        spare = max(0.0, aim - self._bound(self._duals, known)) * self._unit / self._size
        # An array that gets no beam may come up to those that do.
        targets = np.maximum(known, known[counts > 0].min()) + math.ceil(spare)
        prices = [
            sector.pricer.prices(sector.working, self._duals, _ADDED * self._scale, target, work)
            for sector, target in zip(self._sectors, targets, strict=True)
        ]
        self._sectors = [
            replace(
                sector,
                working=np.concatenate([found.codes, sector.working]),
                shares=np.concatenate([np.zeros(len(found.codes)), sector.shares]),
            )
            for sector, found in zip(self._sectors, prices, strict=True)
        ]
        estimate = self._bound(self._duals, [found.highest for found in prices])
        # New codewords shift the dual variables, so raise the temperature.
        rise = (estimate - self.estimate) * self._unit / self._size
        self._temperature, self.estimate = max(self._temperature, _REHEATING * rise), estimate
        self._proofs.append(_Proof(self._duals, prices))

    def rough_bound(self) -> float:
        """The lowest bound that `price_all` has found, but for the rounding in pricing."""
        return min(map(self._rough, self._proofs))

    def proven_bound(self) -> float:
        """A mean gain that no codebook exceeds."""
        proof = min(self._proofs, key=self._rough)
        highest = [each.proven() for each in proof.prices]
        ceiling = float(self._space.ceiling @ self._space.weights)
        return min(self._bound(proof.duals, highest), ceiling) * _ROUNDING

    def halves(self, mean: float) -> list["Prover"]:
        """Provers that cover this one's codebooks between them; none if that would gain little.

        Their estimates may fall as far as the `mean` of the best codebook that is known.
        """
        if not self._may_split:
            return []
        provers, gap = [], round((self.estimate - mean) * self._unit / self._size)
        for sectors, quota in halves(
            self._sectors, self._quota, self._size, self._duals, self._space.weights
        ):
            provers.append(half := copy.copy(self))
            half._sectors, half._quota, half._proofs = sectors, quota, []
            half._trust, half._kept = _FIRST_TRUST, _KEPT_IN_HALVES
            half._temperature = max(1.0, _TEMPERATURE_OF_HALVES * gap)
        return provers

    def working_set(self) -> list[Codeword]:
        """The codewords that an optimal codebook is most likely made of."""
        return [
            each for sector in self._sectors for each in as_codewords(sector.array, sector.working)
        ]

    def thresholds(self) -> Real:
        """The dual variables as linear gains (N,): what a codeword must exceed on each sample."""
        return (self._duals / (self._space.weights * self._unit)).astype(np.float32)

    def _extend(self) -> None:
        for index, sector in enumerate(self._sectors):
            working = sector.pricer.extended(sector.working, self._duals, self._scale, self._random)
            self._sectors[index] = replace(sector, working=working, shares=np.zeros(0))

    def _known_costs(self) -> Real:
        """The highest reduced cost (A,) in each working set."""
        known = []
        for sector in self._sectors:
            live = np.flatnonzero(sector.pricer.ceiling > self._duals)
            excess = sector.pricer.gains(sector.working, live) - self._duals[live]
            known.append(np.maximum(excess, 0).sum(axis=1).max())
        return np.array(known)

    def _rough(self, proof: _Proof) -> float:
        return self._bound(proof.duals, [each.bound for each in proof.prices])

    def _bound(self, duals: Real, highest: Sequence[float] | Real) -> float:
        return (duals.sum() + codebook_cost(self._quota, self._size, list(highest))) / self._unit


def _first_working_set(solution: Solution, array: int) -> Index:
    """The solution's codewords (B, L) on one array, or else any codeword of it."""
    if own := [each.codes for each in solution.codewords if each.array == array]:
        return np.array(own)
    alphabet = solution.space.alphabets[array]
    return alphabet.canonical(alphabet.nearest(alphabet.weights[None, :, 0]))


def _pricers(space: Workspace, back_offs: Sequence[BackOff | None]) -> tuple[list[Pricer], float]:
    """The pricer of each array, and how many of their units make a mean gain of 1."""
    features, unit = weighted_features(space)
    listed: dict[Alphabet, Real] = {}
    pricers: list[Pricer] = []
    for array, (alphabet, back_off) in enumerate(zip(space.alphabets, back_offs, strict=True)):
        own, ceiling = features[array] * unit, space.bounds[array] * space.weights * unit
        if back_off is None and is_enumerated(alphabet):
            pricers.append(Enumerator.of(alphabet, own, ceiling, listed))
        else:
            pricers.append(Brancher(alphabet, own, ceiling, load_of(alphabet, back_off)))
    return pricers, unit
