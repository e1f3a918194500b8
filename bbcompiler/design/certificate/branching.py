"""Pricing for arrays with too many codewords to visit: ascent finds them, and branching proves it.

A tree for each chain lists the parts that could belong to a codeword above the target, and a joint
search prices the ways to join them.
"""

from dataclasses import dataclass

import numpy as np

from bbcompiler.design.alphabet import Alphabet
from bbcompiler.design.certificate.chains import Costs, Split
from bbcompiler.design.certificate.forms import Forms
from bbcompiler.design.certificate.joining import JointSearch
from bbcompiler.design.certificate.load import Load, unseen
from bbcompiler.design.certificate.pricing import Prices, most_power, rounded_up
from bbcompiler.design.certificate.tree import Forest
from bbcompiler.design.gains import as_matrices, quadratic, weight_features
from bbcompiler.design.single_beam.solvers import automatic, best_beams
from bbcompiler.util.ndtypes import Index, Real
from bbcompiler.util.parallel import blocks

_AIMED, _NEAR, _ADDED = 32, 48, 128  # codewords that start an ascent, and that join the working set
_ASCENT_STEPS, _BROAD_SCALE = 3, 2
_LISTED_WORK = 1000  # a chain lists one part for so much of the work
_LIST_ROOM = 4  # times the parts that were predicted
_ATTEMPTS, _OVERSHOOT = 3, 1.1
_FEWEST_LISTED, _MOST_LISTED = 1 << 12, 1 << 17


@dataclass(frozen=True, eq=False)
class Brancher:
    """One array's weighted samples as `features` (N, L²). No gain exceeds `ceiling` (N,)."""

    alphabet: Alphabet
    features: Real
    ceiling: Real
    load: Load

    def gains(self, codes: Index, samples: Index) -> Real:
        return np.rint(self._codeword_features(codes) @ self.features[samples].T).astype(np.float32)

    def extended(
        self, working: Index, duals: Real, scale: int, random: np.random.Generator
    ) -> Index:
        self.load.follow(working)
        return self._climbed(working, duals, scale, random)

    def prices(self, working: Index, duals: Real, count: int, enough: float, work: float) -> Prices:
        live = np.flatnonzero(self.ceiling > duals)
        if not len(live):
            return Prices(working[:0], 0.0, 0.0, lambda: 0.0)
        self.load.learn(working)
        if len(self.alphabet.chains) > 1:
            # The chains' offsets are fitted to these codewords, which must point everywhere.
            working = self._climbed(working, duals, _BROAD_SCALE, np.random.default_rng(0))
        costs = Costs(self.alphabet, self.load, as_matrices(self.features[live]), duals[live])
        parts, listed, unlisted = _listed(
            costs, working, enough, work / len(self.alphabet.chains) ** 2
        )
        codes, bound = JointSearch(costs, unlisted, work / 2).run(parts, max(listed, unlisted))
        codes = unseen(np.concatenate([self.alphabet.canonical(codes), working]), set())
        found = costs.of(codes)
        best = codes[np.argsort(-found, kind="stable")[:count]]
        return Prices(best, float(found.max()), bound, lambda: bound)

    def _climbed(
        self, working: Index, duals: Real, scale: int, random: np.random.Generator
    ) -> Index:
        """Climb from the working set, some of its neighbours and beams to random samples."""
        alphabet, live = self.alphabet, np.flatnonzero(self.ceiling > duals)
        seen: set[bytes] = set()
        working = unseen(working, seen)
        if not len(live):
            return working
        features, duals = self.features[live], duals[live]
        near = alphabet.neighbours(working).reshape(-1, working.shape[1])
        near = alphabet.canonical(near[random.permutation(len(near))[: _NEAR * scale]])
        targets = as_matrices(features[random.integers(len(live), size=_AIMED * scale)])
        aimed = best_beams(alphabet, targets, automatic)
        codes = np.concatenate([working, unseen(np.concatenate([near, aimed]), seen)])
        found, costs = [], []
        for steps_left in reversed(range(_ASCENT_STEPS + 1)):
            own, sums = self._served(codes, features, duals)
            found.append(codes)
            costs.append(own)
            if not steps_left or not len(codes := unseen(self._refitted(codes, sums), seen)):
                break
        order = np.argsort(-np.concatenate(costs)[len(working) :], kind="stable")
        added = np.concatenate(found)[len(working) + order[: _ADDED * scale]]
        return np.concatenate([working, added])

    def _codeword_features(self, codes: Index) -> Real:
        """Features (B, L²) whose product with a sample's is the gain over the load."""
        weights = self.alphabet.weights_of(codes)
        return weight_features(weights) / self.load.at(weights)[:, None]

    def _served(self, codes: Index, features: Real, duals: Real) -> tuple[Real, Real]:
        """The reduced costs (B,), and the sums (B, L²) of the `features` that add to them."""
        own = self._codeword_features(codes)
        costs, sums = np.empty(len(codes)), np.empty(own.shape)
        for block in blocks(len(codes), len(duals)):
            above = (own[block] @ features.T > duals + 0.25).astype(float)
            sums[block] = above @ features
            costs[block] = np.vecdot(sums[block], own[block]) - above @ duals
        return rounded_up(costs), sums

    def _refitted(self, codes: Index, sums: Real) -> Index:
        """For each codeword, a better one for the samples whose features have these `sums`."""
        alphabet, matrices = self.alphabet, as_matrices(sums)
        weights = alphabet.weights_of(codes)
        if not self.load.varies:
            return best_beams(alphabet, matrices, automatic, weights)
        choices = alphabet.neighbours(codes)
        weights = alphabet.weights_of(choices)
        loads = self.load.at(weights.reshape(-1, codes.shape[1])).reshape(choices.shape[:2])
        best = np.argmax(rounded_up(quadratic(matrices, weights) / loads), axis=1)
        return alphabet.canonical(choices[np.arange(len(codes)), best])


def _listed(
    costs: Costs, working: Index, target: float, work: float
) -> tuple[list[Index], float, float]:
    """Parts (B, l) for each chain, a bound on their joins, and one on all other codewords.

    The last is the `target` if the `work` for each tree allows.
    """
    chains = range(len(costs.alphabet.chains))
    known = [working[:, list(chain)] for chain in costs.alphabet.chains]
    most = min(max(work / _LISTED_WORK, _FEWEST_LISTED), _MOST_LISTED)
    attempts = _ATTEMPTS if len(chains) > 1 or costs.load.varies else 1
    for attempts_left in reversed(range(attempts)):
        split = Split(costs, known, working, np.arange(len(costs.duals)))
        if len(chains) > 1:
            split.balance(target)
        forests = [_forest(costs, split, each, known[each], target, work) for each in chains]
        # A part is listed if it could score enough beside the best parts of the other chains.
        tops = np.zeros(len(chains))
        for each, scores in enumerate(split.scores(target)[0] if len(chains) > 1 else ()):
            best = forests[each].search(forests[each].affordable(scores.max()), _ADDED)
            tops[each], known[each] = best.highest, np.concatenate([known[each], best.codes])
        needed = tops - tops.sum()
        shortfall = max(
            forests[each].affordable(needed[each], most) - needed[each] for each in chains
        )
        if shortfall <= 0 or not attempts_left:
            break
        if costs.load.varies:
            # A score falls by its load for each unit by which the target rises.
            load = max(1.0, sum(own.mean() for own in split.loads))
            target += float(rounded_up(_OVERSHOOT * shortfall / load))
    lists = [
        forests[each].search(needed[each] + shortfall, int(_LIST_ROOM * most)) for each in chains
    ]
    # No load is below 1, so a reduced cost exceeds the target by no more than its scores add up to.
    unlisted = target + max(lists[each].rest - needed[each] for each in chains)
    listed = target + sum(own.highest for own in lists)
    return [own.codes for own in lists], listed, unlisted


def _forest(
    costs: Costs, split: Split, chain: int, known: Index, target: float, work: float
) -> Forest:
    """The search for one chain's parts of high score. `split` was made from the `known` ones."""
    alphabet, form = costs.alphabet.parts[chain], split.forms[chain]
    magnitudes = np.abs(alphabet.weights).max(axis=1)
    # The term −T·d joins the samples, lifted so that it is never negative.
    lift = rounded_up(target * (np.linalg.norm(form) * most_power(alphabet) + split.constant))
    matrices = costs.chain_matrices[chain] - costs.duals[:, None, None] * form
    constants = split.offsets[chain] - costs.duals * split.constant
    forms = Forms.at_their_peaks(
        np.concatenate([matrices, [-target * form]]),
        np.append(constants, lift - target * split.constant),
        magnitudes,
    )
    terms = np.rint(split.terms(chain, slice(None)) + split.offsets[chain])
    served = np.flatnonzero(terms.max(axis=0) > 0)
    serving = alphabet.weights_of(known[terms.argmax(axis=0)[served]])
    order = forms.subset(served).branching_order(serving, magnitudes)
    return Forest(alphabet, forms, order, work, float(lift))
