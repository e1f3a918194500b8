"""How a proof spends its effort. Budgets count iterations, so no result depends on the machine."""

from collections.abc import Callable

import numpy as np

from bbcompiler.design.certificate.prover import Prover
from bbcompiler.design.workspace import Solution
from bbcompiler.util.diagnostics import Progress
from bbcompiler.util.stats import from_db, to_db

Search = Callable[[Prover], float]
"""Looks for a better codebook among a prover's codewords, and returns the highest mean so far."""

# Budgets and gaps at an effort of 1.
_FIRST_DESCENTS, _LATER_DESCENTS, _PASSES = 11, 4, 4
_SPLITS, _DESCENTS_OF_HALVES = 8, 4
# The work of branching, for each sample: in a pass, in one after a shortfall, and in the long pass.
_PASS_WORK, _MORE_WORK, _LONG_WORK = 40_000, 120_000, 700_000
_FEWEST_SAMPLES, _MOST_SAMPLES = 256, 4096  # that count for the work
_GOOD_GAP_DB, _GOOD_BRANCHED_GAP_DB = 0.004, 0.01  # at which the passes stop
_SPLIT_GAP_DB, _FAIR_GAP_DB = 0.02, 0.095  # at which splitting starts, and the long pass aims
# Branching may stop so far above the estimate, or else by a share of the gap.
_SPARE_DB, _LONG_SPARE_DB, _SPARE_SHARE = 0.0005, 0.02, 0.03
# A pass that misses its aim by this much has fallen short, or so far that no other is tried.
_SHORT_DB, _HOPELESS_DB = 0.01, 0.3
_STALLED = 0.02  # a pass that closes less of the gap than this is the last
_WORTH_PRICING = 0.1  # the share of the gap that the splits must promise to close


class Schedule:
    """Alternates between bound and search, until the gap between them is small or stalls."""

    def __init__(self, start: Solution, search: Search, effort: float, progress: Progress) -> None:
        self._mean, self._search, self._effort, self._progress = (
            start.mean,
            search,
            effort,
            progress,
        )
        self._samples = min(max(len(start.space.weights), _FEWEST_SAMPLES), _MOST_SAMPLES)

    def lowest_bound(self, prover: Prover) -> float:
        """A mean gain that no codebook exceeds."""
        if self._converge(prover):
            return min(prover.proven_bound(), self._bound_by_splitting(prover))
        aim = max(self._above_mean(_FAIR_GAP_DB), self._above_estimate(prover, _LONG_SPARE_DB))
        if prover.rough_bound() > aim:
            self._progress("Proving, in one long pass", 0.0)
            prover.ease((prover.estimate + aim) / 2)
            prover.price_all(aim, _LONG_WORK * self._samples * self._effort)
            self._search(prover)
        return prover.proven_bound()

    def _converge(self, prover: Prover) -> bool:
        """Descend, price and search in turn. Returns whether the last pass reached its aim."""
        passes, estimate = self._scaled(_PASSES), np.inf
        good_db = _GOOD_BRANCHED_GAP_DB if prover.branches else _GOOD_GAP_DB
        work, spare_db, shortfall_db = _PASS_WORK, _SPARE_DB, 0.0
        for done in range(passes):
            descents = _LATER_DESCENTS if done else _FIRST_DESCENTS
            for descent in range(descents):
                self._progress("Proving", (done + descent / descents) / passes)
                prover.improve()
            aim = self._above_estimate(prover, spare_db / self._effort)
            if shortfall_db < _HOPELESS_DB:
                shortfall_db = self._price(prover, aim, work)
            before, estimate = estimate, prover.estimate
            self._mean = self._search(prover)
            is_stalled = abs(before - estimate) < _STALLED / self._effort * (estimate - self._mean)
            if shortfall_db > _SHORT_DB and work < _MORE_WORK:
                # Unless the working set was to blame, the aim was too close.
                work, spare_db = _MORE_WORK, _SPARE_DB if estimate > aim else _LONG_SPARE_DB
            elif is_stalled or estimate <= self._above_mean(good_db):
                break
        return shortfall_db <= _SHORT_DB

    def _price(self, prover: Prover, aim: float, work: float) -> float:
        """Price every codeword, and return by how many dB the work fell short of the aim."""
        prover.price_all(aim, work * self._samples * self._effort)
        return float(to_db(prover.rough_bound() / max(aim, prover.estimate)))

    def _bound_by_splitting(self, prover: Prover) -> float:
        """Split the codebooks again and again, each time those of the highest estimate."""
        provers, splits = [prover], self._scaled(_SPLITS)
        for done in range(splits):
            worst = max(provers, key=lambda each: each.estimate)
            if done:
                self._mean = self._search(worst)
            enough = self._above_mean(_SPLIT_GAP_DB / 2 if done else _SPLIT_GAP_DB)
            if worst.estimate <= enough or not (halves := worst.halves(self._mean)):
                break
            self._progress("Proving, by halves", done / splits)
            provers.remove(worst)
            provers += halves
            for half in halves:
                for _ in range(_DESCENTS_OF_HALVES):
                    half.improve()
                    if half.estimate <= self._mean:
                        break
        gained = prover.estimate - max(each.estimate for each in provers)
        if gained <= _WORTH_PRICING / self._effort * abs(prover.estimate - self._mean):
            return np.inf
        for each in provers:
            self._price(each, self._above_estimate(each, _SPARE_DB / self._effort), _PASS_WORK)
        return max(each.proven_bound() for each in provers)

    def _above_estimate(self, prover: Prover, spare_db: float) -> float:
        spare = _SPARE_SHARE / self._effort * (prover.estimate - self._mean)
        return max(prover.estimate * float(from_db(spare_db)), prover.estimate + spare)

    def _above_mean(self, gap_db: float) -> float:
        return self._mean * float(from_db(gap_db / self._effort))

    def _scaled(self, budget: int) -> int:
        return max(1, round(budget * self._effort))
