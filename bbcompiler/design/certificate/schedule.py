"""How a proof spends its effort. Budgets count iterations, so no result depends on the machine."""

from collections.abc import Callable

import numpy as np

from bbcompiler.design.certificate.prover import Prover
from bbcompiler.design.workspace import Solution
from bbcompiler.util.diagnostics import Progress
from bbcompiler.util.stats import from_db

Search = Callable[[Prover], float]
"""Looks for a better codebook among a prover's codewords, and returns the highest mean so far."""

# Budgets at an effort of 1.
_FIRST_DESCENTS, _LATER_DESCENTS, _PASSES = 11, 4, 4
_SPLITS, _DESCENTS_OF_HALVES = 4, 8
# The work of branching for each sample, in a pass and in the last resort.
_PASS_WORK, _LONG_WORK = 40_000, 700_000
_FEWEST_SAMPLES, _MOST_SAMPLES = 256, 4096  # that count for the work
_GOOD_GAP_DB, _SPLIT_GAP_DB, _FAIR_GAP_DB = 0.004, 0.01, 0.095
_STALLED = 0.02  # a pricing pass that closes less of the gap than this is the last
# Branching may stop so far above the estimate: in a pass, and in the last resort.
_SPARE_DB, _LONG_SPARE_DB = 0.0005, 0.02
_SPARE_SHARE = 0.05  # or, in a pass, by this share of the gap


class Schedule:
    """Alternates between bound and search, until the gap between them is small or stalls."""

    def __init__(self, start: Solution, search: Search, effort: float, progress: Progress) -> None:
        self._search, self._effort, self._progress = search, effort, progress
        self._samples = min(max(len(start.space.weights), _FEWEST_SAMPLES), _MOST_SAMPLES)
        self._mean = start.mean
        self._is_short = False  # whether a pass had too little work to prove its estimate

    def lowest_bound(self, prover: Prover) -> float:
        """A mean gain that no codebook exceeds."""
        self._converge(prover)
        if self._is_short:
            self._last_resort(prover)
            return prover.proven_bound()
        return max(each.proven_bound() for each in self._split(prover))

    def _converge(self, prover: Prover) -> None:
        passes, estimate = self._scaled(_PASSES), np.inf
        for done in range(passes):
            descents = _LATER_DESCENTS if done else _FIRST_DESCENTS
            for descent in range(descents):
                self._progress("Proving", (done + descent / descents) / passes)
                prover.improve()
            if not self._is_short:
                self._price(prover)
            before, estimate = estimate, prover.estimate
            self._mean = self._search(prover)
            is_stalled = abs(before - estimate) < _STALLED / self._effort * (estimate - self._mean)
            if estimate <= self._above_mean(_GOOD_GAP_DB) or is_stalled:
                break

    def _price(self, prover: Prover) -> None:
        aim = prover.estimate * float(from_db(_SPARE_DB / self._effort))
        aim = max(aim, prover.estimate + _SPARE_SHARE * (prover.estimate - self._mean))
        prover.price_all(aim, _PASS_WORK * self._samples * self._effort)
        self._is_short = prover.rough_bound() > max(aim, prover.estimate) * float(
            from_db(_LONG_SPARE_DB)
        )

    def _last_resort(self, prover: Prover) -> None:
        """One long pass, which aims no lower than a fair gap."""
        aim = max(self._above_mean(_FAIR_GAP_DB), prover.estimate * float(from_db(_LONG_SPARE_DB)))
        if prover.rough_bound() > aim:
            self._progress("Proving, in one long pass", 0.0)
            prover.ease((prover.estimate + aim) / 2)
            prover.price_all(aim, _LONG_WORK * self._samples * self._effort)
            self._mean = self._search(prover)

    def _split(self, prover: Prover) -> list[Prover]:
        """Provers that cover all codebooks between them, by how many beams each array has.

        With few beams, the relaxation gains most by giving an array a fraction of one.
        """
        provers, splits = [prover], self._scaled(_SPLITS)
        for done in range(splits):
            worst = max(provers, key=Prover.rough_bound)
            is_close = worst.rough_bound() <= self._above_mean(_SPLIT_GAP_DB)
            if is_close or self._is_short or not (halves := worst.halves()):
                break
            self._progress("Proving by beams per array", done / splits)
            provers.remove(worst)
            provers += halves
            for half in halves:
                for _ in range(_DESCENTS_OF_HALVES):
                    half.improve()
                self._price(half)
                self._mean = self._search(half)
        return provers

    def _above_mean(self, gap_db: float) -> float:
        return self._mean * float(from_db(gap_db / self._effort))

    def _scaled(self, budget: int) -> int:
        return max(1, round(budget * self._effort))
