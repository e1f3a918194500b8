"""The codebook of the highest mean gain that can be found, with a bound on how high that can be.

Arrays too large to certify are first searched on fine phase states. On coarse states, K-Means stops
once no single beam gains by a whole step, long before the beams have moved into their best places
together.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bbcompiler.design.alphabet import Codeword
from bbcompiler.design.certificate.prover import Prover
from bbcompiler.design.methods.candidates import Pool, filled, search_candidates
from bbcompiler.design.methods.greedy import select, within_quota
from bbcompiler.design.methods.kmeans import converge
from bbcompiler.design.methods.local_search import highest, search
from bbcompiler.design.problem import Settings
from bbcompiler.design.single_beam.solvers import automatic, best_beams, can_enumerate
from bbcompiler.design.subset_alphabet import alphabet_of
from bbcompiler.design.workspace import Solution, Workspace, as_codewords
from bbcompiler.util.diagnostics import Progress
from bbcompiler.util.stats import from_db

# Budgets at an effort of 1. They count iterations, so that no result depends on the machine.
_SEARCH_SAMPLES, _SEARCH_SAMPLES_PER_BEAM = 8192, 160
_SEARCH_WORK = 2e8  # rounds × samples × (beams + ports)
_FEWEST_ROUNDS, _MOST_ROUNDS, _ROUNDS_PER_BEAM = 6, 200, 12
_ROUNDS_BESIDE_PROOF = 20
_MOST_PROOF_SAMPLES, _SUBSET_SAMPLES = 1 << 15, 1 << 13
_MOST_PRICED = 1 << 34  # codewords × samples of one pass
_FIRST_DESCENTS, _LATER_DESCENTS, _PASSES = 11, 4, 4
_GOOD_GAP_DB = 0.004
_STALLED = 0.02  # a pricing pass that closes less of the gap than this is the last

_FINE_STATES = 512


class MeanSearch:
    """Holds the best `solution` so far and the `history` of its mean, on all samples of `space`.

    After `run`, no codebook has a mean above `bound` on the samples of `proof_space`, unless that
    is None.
    """

    def __init__(
        self,
        space: Workspace,
        starts: Sequence[tuple[Codeword, ...]],
        settings: Settings,
        progress: Progress,
    ) -> None:
        self._space, self._effort, self._progress = space, settings.effort, progress
        self._random = np.random.default_rng(0)
        self.solution = highest(*(converge(space.solution(codewords)) for codewords in starts))
        self.history = [self.solution.mean]
        self.bound = np.inf
        provable = self.solution.mean > 0 and all(map(can_enumerate, space.alphabets))
        self.proof_space = self._affordable() if settings.certificate and provable else None

    def run(self) -> None:
        size = len(self.solution.codewords)
        if self.proof_space is not None:
            start = converge(self.solution.on(self.proof_space))
            self._prove(self._searched(start, _ROUNDS_BESIDE_PROOF, "Searching"))
            return
        space = self._space.thinned(max(_SEARCH_SAMPLES, _SEARCH_SAMPLES_PER_BEAM * size))
        ports = max(len(alphabet.sizes) for alphabet in space.alphabets)
        affordable = int(_SEARCH_WORK / (len(space.weights) * (size + ports)))
        rounds = max(_FEWEST_ROUNDS, min(affordable, _ROUNDS_PER_BEAM * size, _MOST_ROUNDS))
        start = converge(self.solution.on(space))
        fine = self._searched(_on_fine_states(start), rounds, "Searching with fine phases")
        self._offer(self._searched(highest(start, _requantized(fine, space)), rounds, "Searching"))

    def _prove(self, solution: Solution) -> None:
        """Alternate between bound and search, until the gap between them is small or stalls.

        The codewords of the highest reduced cost become the candidates of the search.
        """
        space, size = solution.space, len(solution.codewords)
        prover, bound = Prover(solution, self._random), np.inf
        passes = self._scaled(_PASSES)
        for done in range(passes):
            descents = _LATER_DESCENTS if done else _FIRST_DESCENTS
            for descent in range(descents):
                self._progress("Proving", (done + descent / descents) / passes)
                prover.improve()
            before, bound = bound, prover.price_all()
            pool = Pool.of(space, prover.working_set())
            # At the bound, a codebook's beams have high reduced costs and do not overlap.
            allowed = within_quota(space, pool, size)
            rows = select(pool.gains, space.weights, allowed, prover.thresholds())
            rounded = filled(space, (pool.codewords[row] for row in rows), size)
            solution = highest(solution, converge(space.solution(rounded)))
            solution = self._searched(solution, _ROUNDS_BESIDE_PROOF, None, pool)
            is_close = bound <= solution.mean * from_db(_GOOD_GAP_DB / self._effort)
            if is_close or abs(before - bound) < _STALLED / self._effort * (bound - solution.mean):
                break
        self._offer(solution)
        self.bound = prover.proven_bound()

    def _searched(
        self, solution: Solution, budget: int, step: str | None, pool: Pool | None = None
    ) -> Solution:
        space, rounds = solution.space, self._scaled(budget)
        pool = pool or Pool.of(space, search_candidates(space, len(solution.codewords)))
        for done, found in enumerate(search(solution, pool, rounds, self._random)):
            if step:
                self._progress(step, done / rounds)
            if space is self._space:
                self.history.append(max(found.mean, self.history[-1]))
        return found

    def _offer(self, solution: Solution) -> None:
        self.solution = highest(self.solution, converge(solution.on(self._space)))
        self.history.append(self.solution.mean)

    def _affordable(self) -> Workspace:
        """The samples on which to prove the bound: all of them, unless that takes too long."""
        space, effort = self._space, max(1.0, self._effort)
        affordable = _MOST_PRICED // sum(alphabet.count for alphabet in space.alphabets)
        if len(space.weights) <= min(affordable, _MOST_PROOF_SAMPLES) * effort:
            return space
        return space.thinned(int(min(affordable, _SUBSET_SAMPLES) * effort))

    def _scaled(self, budget: int) -> int:
        return max(1, round(budget * self._effort))


def _on_fine_states(solution: Solution) -> Solution:
    """The solution on evenly spaced fine states, with each port at its mean magnitude."""
    space = solution.space
    phasors = np.exp(2j * np.pi * np.arange(_FINE_STATES) / _FINE_STATES)
    finer = {
        coarse: alphabet_of(
            np.outer(np.abs(coarse.weights).mean(axis=1), phasors),
            coarse.chains,
            coarse.active_ports,
        )
        for coarse in dict.fromkeys(space.alphabets)
    }
    fine = replace(space, alphabets=tuple(finer[coarse] for coarse in space.alphabets))
    return _requantized(solution, fine)


def _requantized(solution: Solution, space: Workspace) -> Solution:
    """The solution in a workspace with other alphabets, each beam refitted to its samples."""
    codewords = []
    for k, codeword in enumerate(solution.codewords):
        guess = solution.space.alphabets[codeword.array].weights_of(np.array([codeword.codes]))
        matrices = solution.space.cluster_matrices(codeword.array, solution.serving, [k])
        codes = best_beams(space.alphabets[codeword.array], matrices, automatic, guess)
        codewords += as_codewords(codeword.array, codes)
    return converge(space.solution(filled(space, codewords, len(codewords))))
