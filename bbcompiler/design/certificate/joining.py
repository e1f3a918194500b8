"""Best-first branch and bound on the ways to join one part from each chain into a codeword.

A node is a group: a list of parts for each chain. It gets a `Split` of its own, loses the parts
that cannot score enough, and is halved. The smaller a group, the tighter its scores.
"""

import heapq
import math
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from bbcompiler.design.certificate.chains import Costs, Split
from bbcompiler.design.certificate.pricing import rounded_up
from bbcompiler.util.ndtypes import Index, Real
from bbcompiler.util.parallel import blocks

_TYPICAL = 16  # codewords of a group at which the bound on its load is taken
_FEW = 1024  # a group of so few codewords is priced one by one
_LEARNT = 8  # the best codewords of a group, whose loads are worth knowing
# In the tree search's units: a part on a sample, a group, and a load from the pool or anew.
_TERM_WORK, _GROUP_WORK, _POOL_WORK, _LEARNING_WORK = 0.12, 20_000, 150, 100_000
_BLOCK_VALUES = 1 << 16


@dataclass(frozen=True, order=True)
class _Group:
    """Its codewords serve only these `samples`. The heap yields the highest bound first."""

    negated_bound: float
    serial: int
    parts: list[Index] = field(compare=False)
    samples: Index = field(compare=False)


class JointSearch:
    """Looks for codewords whose reduced cost is above `target`, and raises the target to theirs."""

    def __init__(self, costs: Costs, target: float, work: float) -> None:
        self._costs, self._target, self._work_left = costs, target, work
        self._random = np.random.default_rng(0)
        self._open: list[_Group] = []
        self._serial = 0
        self._found = [np.zeros((0, len(costs.alphabet.sizes)), int)]

    def run(self, parts: list[Index], bound: float) -> tuple[Index, float]:
        """Good codewords among all that join these `parts`, and a tighter `bound` on them all."""
        if all(map(len, parts)):
            self._narrow(_Group(-bound, 0, parts, np.arange(len(self._costs.duals))))
        while self._bound() > self._target and self._work_left > 0:
            self._narrow(heapq.heappop(self._open))
        return np.concatenate(self._found), self._bound()

    def _bound(self) -> float:
        return max(self._target, -self._open[0].negated_bound) if self._open else self._target

    def _narrow(self, group: _Group) -> None:
        """Bound a group, and price or halve what is left of it."""
        target, parts = self._target, group.parts
        typical = [own[self._random.integers(len(own), size=_TYPICAL)] for own in parts]
        split = Split(self._costs, parts, self._costs.joined(typical), group.samples)
        scores, live = split.scores(target)
        self._work_left -= _GROUP_WORK + _TERM_WORK * len(group.samples) * sum(map(len, parts))
        if (surplus := sum(own.max() for own in scores)) <= 0:
            return
        kept: list[Index] = [np.flatnonzero(own > own.max() - surplus) for own in scores]
        if math.prod(map(len, kept)) <= _FEW:
            self._price(group, split, _above_zero(scores, kept), live)
            return
        self._price(group, split, [np.array([own.argmax()]) for own in scores], live)
        least_load = sum(own[rows].min() for own, rows in zip(split.loads, kept, strict=True))
        bound = min(target + math.ceil(surplus / max(1.0, least_load) + 0.25), -group.negated_bound)
        for half in _halves(split, kept, live):
            self._serial += 1
            own = [codes[rows] for codes, rows in zip(parts, half, strict=True)]
            heapq.heappush(self._open, _Group(-bound, self._serial, own, group.samples[live]))

    def _price(self, group: _Group, split: Split, picks: list[Index], live: Index) -> None:
        """Price the codewords that join the `picks` (B,) of each chain's parts."""
        costs, sums = self._costs, np.empty(len(picks[0]))
        for block in blocks(len(sums), len(live), _BLOCK_VALUES):
            terms = sum(split.terms(chain, rows[block], live) for chain, rows in enumerate(picks))
            sums[block] = np.maximum(terms, np.zeros(len(live))) @ np.ones(len(live))
        self._work_left -= _TERM_WORK * len(sums) * len(live) * len(picks)
        loads = sum(own[rows] for own, rows in zip(split.loads, picks, strict=True))
        is_open = rounded_up(sums - self._target * loads) > 0
        codes = costs.joined(
            [own[rows[is_open]] for own, rows in zip(group.parts, picks, strict=True)]
        )
        while len(codes):
            own = costs.of(codes, group.samples[live])
            self._work_left -= len(codes) * (
                3 * _TERM_WORK * len(live) + _POOL_WORK * costs.load.varies
            )
            codes = codes[np.argsort(-own, kind="stable")[: np.count_nonzero(own > self._target)]]
            # A codeword may be above the target only because the pool underrates its load.
            learnt = costs.load.learn(codes[:_LEARNT]) if self._work_left > 0 else 0
            self._work_left -= _LEARNING_WORK * learnt
            if not learnt:
                self._target = own.max(initial=self._target)
                self._found.append(codes)
                return


def _above_zero(scores: list[Real], kept: list[Index]) -> list[Index]:
    """For each chain (B,), the `kept` rows in all joins whose scores add up to more than zero."""
    totals = reduce(np.add.outer, [own[rows] for own, rows in zip(scores, kept, strict=True)])
    return [rows[places] for rows, places in zip(kept, np.nonzero(totals > 0), strict=True)]


def _halves(split: Split, kept: list[Index], live: Index) -> list[list[Index]]:
    """The `kept` rows, with the most varied chain halved by its term that varies most."""
    spreads = rounded_up(np.array(split.spreads)[:, live])
    chain = int(
        np.argmax(
            [own.sum() if len(rows) > 1 else -1 for own, rows in zip(spreads, kept, strict=True)]
        )
    )
    widest = live[np.argsort(-spreads[chain], kind="stable")[:1]]
    order = np.argsort(
        rounded_up(split.terms(chain, kept[chain], widest).sum(axis=1)), kind="stable"
    )
    return [
        [*kept[:chain], kept[chain][half], *kept[chain + 1 :]] for half in np.array_split(order, 2)
    ]
