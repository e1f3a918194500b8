"""The codebook of the highest mean gain that can be found, with a bound on how high that can be.

Arrays too large to enumerate are first searched on fine phase states. On coarse states, K-Means
stops once no single beam gains by a whole step, long before the beams have moved into their best
places together.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bbcompiler.design.alphabet import Codeword
from bbcompiler.design.certificate.prover import Prover
from bbcompiler.design.certificate.reach import can_certify, proof_samples
from bbcompiler.design.certificate.schedule import Schedule
from bbcompiler.design.methods.candidates import Pool, filled, search_candidates
from bbcompiler.design.methods.greedy import select, within_quota
from bbcompiler.design.methods.kmeans import converge
from bbcompiler.design.methods.local_search import highest, search
from bbcompiler.design.problem import Settings
from bbcompiler.design.single_beam.solvers import automatic, best_beams, can_enumerate
from bbcompiler.design.subset_alphabet import alphabet_of
from bbcompiler.design.workspace import Solution, Workspace, as_codewords
from bbcompiler.util.diagnostics import Progress

# Budgets at an effort of 1. They count iterations, so that no result depends on the machine.
_SEARCH_SAMPLES, _SEARCH_SAMPLES_PER_BEAM = 8192, 160
_SEARCH_WORK = 2e8  # rounds × samples × (beams + ports)
_FEWEST_ROUNDS, _MOST_ROUNDS, _ROUNDS_PER_BEAM = 6, 200, 12
_ROUNDS_BESIDE_PROOF = 20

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
        self._is_small = all(map(can_enumerate, space.alphabets))
        # Percentiles get no certificate, and only for small arrays is a proof a cheap search.
        is_wanted = settings.certificate and (self._is_small or not settings.percentiles)
        is_provable = self.solution.mean > 0 and all(map(can_certify, space.alphabets))
        self.proof_space = proof_samples(space, self._effort) if is_wanted and is_provable else None

    def run(self) -> None:
        if self.proof_space is None or not self._is_small:
            self._search_widely()
        if self.proof_space is not None:
            start = converge(self.solution.on(self.proof_space))
            self._prove(self._searched(start, _ROUNDS_BESIDE_PROOF, "Searching"))

    def _search_widely(self) -> None:
        size = len(self.solution.codewords)
        space = self._space.thinned(max(_SEARCH_SAMPLES, _SEARCH_SAMPLES_PER_BEAM * size))
        ports = max(len(alphabet.sizes) for alphabet in space.alphabets)
        affordable = int(_SEARCH_WORK / (len(space.weights) * (size + ports)))
        rounds = max(_FEWEST_ROUNDS, min(affordable, _ROUNDS_PER_BEAM * size, _MOST_ROUNDS))
        start = converge(self.solution.on(space))
        fine = self._searched(_on_fine_states(start), rounds, "Searching with fine phases")
        self._offer(self._searched(highest(start, _requantized(fine, space)), rounds, "Searching"))

    def _prove(self, solution: Solution) -> None:
        """Prove a bound, with the codewords of the highest reduced cost as further candidates."""
        space, size = solution.space, len(solution.codewords)

        def search_among(prover: Prover) -> float:
            nonlocal solution
            pool = Pool.of(space, prover.working_set())
            # At the bound, a codebook's beams have high reduced costs and do not overlap.
            allowed = within_quota(space, pool, size)
            rows = select(pool.gains, space.weights, allowed, prover.thresholds())
            rounded = filled(space, (pool.codewords[row] for row in rows), size)
            solution = highest(solution, converge(space.solution(rounded)))
            solution = self._searched(solution, _ROUNDS_BESIDE_PROOF, None, pool)
            return solution.mean

        schedule = Schedule(solution, search_among, self._effort, self._progress)
        self.bound = schedule.lowest_bound(Prover(solution, self._random))
        self._offer(solution)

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
