"""The table of the highest mean gain that can be found, and the proof of how high that is."""

from collections.abc import Sequence

import numpy as np

from bbcompiler.design.candidates import Pool, filled, search_candidates
from bbcompiler.design.certificate import Prover
from bbcompiler.design.fine_phases import refined, restated
from bbcompiler.design.kmeans import settle
from bbcompiler.design.model import Beam, Progress, Settings
from bbcompiler.design.search import highest, search
from bbcompiler.design.single_beam import can_enumerate
from bbcompiler.design.workspace import Table, Workspace
from bbcompiler.stats import from_db

# Budgets at an effort of 1. They count iterations, so that no result depends on the machine.
_SEARCH_SAMPLES, _SEARCH_SAMPLES_PER_BEAM = 8192, 160
_SEARCH_WORK = 2e8  # rounds × samples × (beams + ports)
_FEWEST_ROUNDS, _MOST_ROUNDS, _ROUNDS_PER_BEAM = 6, 200, 12
_ROUNDS_BESIDE_PROOF = 20
_MOST_PROOF_SAMPLES, _SUBSET_SAMPLES = 1 << 15, 1 << 13
_MOST_PRICED = 1 << 34  # codewords × samples of one pass
_FIRST_DESCENTS, _LATER_DESCENTS, _PASSES = 11, 4, 4
_GOOD_GAP_DB = 0.004
_STALLED = 0.02  # a pass that closes less of the gap is the last


class MeanSearch:
    """Holds the best `table` so far and the `history` of its mean, both on all of `space`.

    After `run`, no table has a mean above `bound` on the samples of `proof_space`, if there is one.
    """

    def __init__(
        self,
        space: Workspace,
        starts: Sequence[tuple[Beam, ...]],
        settings: Settings,
        progress: Progress,
    ) -> None:
        self._space, self._effort, self._progress = space, settings.effort, progress
        self._random = np.random.default_rng(0)
        self.table = highest(*(settle(space.table(beams)) for beams in starts))
        self.history = [self.table.mean]
        self.bound = np.inf
        provable = self.table.mean > 0 and all(map(can_enumerate, space.alphabets))
        self.proof_space = self._affordable() if settings.certificate and provable else None

    def run(self) -> None:
        size = len(self.table.beams)
        if self.proof_space is not None:
            start = settle(self.table.on(self.proof_space))
            self._prove(self._searched(start, _ROUNDS_BESIDE_PROOF, "Searching"))
            return
        space = self._space.thinned(max(_SEARCH_SAMPLES, _SEARCH_SAMPLES_PER_BEAM * size))
        ports = max(len(alphabet.sizes) for alphabet in space.alphabets)
        affordable = int(_SEARCH_WORK / (len(space.weights) * (size + ports)))
        rounds = max(_FEWEST_ROUNDS, min(affordable, _ROUNDS_PER_BEAM * size, _MOST_ROUNDS))
        start = settle(self.table.on(space))
        fine = self._searched(refined(start), rounds, "Searching with fine phases")
        self._offer(self._searched(highest(start, restated(fine, space)), rounds, "Searching"))

    def _prove(self, table: Table) -> None:
        """The bound's dearest codewords lead the search, and its table tells when to stop."""
        space, size = table.space, len(table.beams)
        prover, bound = Prover(table, self._random), np.inf
        passes = self._scaled(_PASSES)
        for done in range(passes):
            descents = _LATER_DESCENTS if done else _FIRST_DESCENTS
            for descent in range(descents):
                self._progress("Proving", (done + descent / descents) / passes)
                prover.improve()
            before, bound = bound, prover.price_all()
            pool = prover.pool()
            table = highest(table, settle(space.table(filled(space, prover.rounded(pool), size))))
            table = self._searched(table, _ROUNDS_BESIDE_PROOF, None, pool)
            is_close = bound <= table.mean * from_db(_GOOD_GAP_DB / self._effort)
            if is_close or abs(before - bound) < _STALLED / self._effort * (bound - table.mean):
                break
        self._offer(table)
        self.bound = prover.proven_bound()

    def _searched(
        self, table: Table, budget: int, step: str | None, pool: Pool | None = None
    ) -> Table:
        space, rounds = table.space, self._scaled(budget)
        pool = pool or Pool.of(space, search_candidates(space, len(table.beams)))
        for done, found in enumerate(search(table, pool, rounds, self._random)):
            if step:
                self._progress(step, done / rounds)
            if space is self._space:
                self.history.append(max(found.mean, self.history[-1]))
        return found

    def _offer(self, table: Table) -> None:
        self.table = highest(self.table, settle(table.on(self._space)))
        self.history.append(self.table.mean)

    def _affordable(self) -> Workspace:
        """The samples on which to prove the bound: all of them, unless that takes too long."""
        space, effort = self._space, max(1.0, self._effort)
        affordable = _MOST_PRICED // sum(alphabet.count for alphabet in space.alphabets)
        if len(space.weights) <= min(affordable, _MOST_PROOF_SAMPLES) * effort:
            return space
        return space.thinned(int(min(affordable, _SUBSET_SAMPLES) * effort))

    def _scaled(self, budget: int) -> int:
        return max(1, round(budget * self._effort))
