"""The certificate of a given codebook, with each beam's gain times the share of its drive."""

from collections.abc import Sequence

import numpy as np

from bbcompiler.design.alphabet import Codeword
from bbcompiler.design.certificate.prover import Prover
from bbcompiler.design.certificate.reach import can_branch, can_certify, proof_samples
from bbcompiler.design.certificate.schedule import Schedule
from bbcompiler.design.methods.candidates import Pool, filled
from bbcompiler.design.methods.greedy import select, within_quota
from bbcompiler.design.methods.local_search import highest
from bbcompiler.design.problem import Problem
from bbcompiler.design.workspace import Result, Solution, Workspace, by_array
from bbcompiler.model import Beam, Certificate, Codebook
from bbcompiler.util.diagnostics import Progress, no_progress
from bbcompiler.util.ndtypes import Real
from bbcompiler.util.parallel import own_threads
from bbcompiler.util.stats import to_db
from bbcompiler.util.ties import exceeds, first_best

_SWEEPS = 8


@own_threads()
def certify(
    problem: Problem,
    beams: Sequence[Beam],
    effort: float = 1.0,
    progress: Progress = no_progress,
    *,
    improve: bool = True,
) -> Codebook:
    """The distinct, phase-only `beams`, with a bound on all such codebooks if one is within reach.

    With `improve`, a codebook of a higher mean takes their place if the proof comes upon one. That
    takes no account of the problem's constraints.
    """
    whole = Workspace.of(problem).weighted
    shares = _Shares(whole)
    best = given = shares.solution(whole, [whole.codeword(beam) for beam in beams])
    certificate = None
    if given.mean > 0 and _is_within_reach(whole):
        space = proof_samples(whole, effort)
        solution = shares.solution(space, given.codewords)

        def search_among(prover: Prover) -> float:
            nonlocal solution
            if improve:
                solution = _improved(solution, prover, shares)
            return solution.mean

        back_offs = [array.back_off for array in problem.arrays]
        prover = Prover(solution, np.random.default_rng(0), back_offs)
        bound = Schedule(solution, search_among, effort, progress).lowest_bound(prover)
        best = highest(given, shares.solution(whole, solution.codewords))
        bound_dbi, mean_dbi = to_db([bound, shares.solution(space, best.codewords).mean]).tolist()
        certificate = Certificate(
            bound_dbi,
            mean_dbi,
            samples=len(space.weights),
            subset=space is not whole,
            expected_gain=problem.expected_gain,
        )
    if best is given:
        return Codebook(tuple(beams), certificate, (float(to_db(given.mean)),))
    return whole.codebook(Result(best.codewords, (given.mean, best.mean), certificate))


def _is_within_reach(space: Workspace) -> bool:
    pairs = zip(space.problem.arrays, space.alphabets, strict=True)
    return all(can_branch(own) if array.back_off else can_certify(own) for array, own in pairs)


class _Shares:
    """The true share of the drive of each codeword, which is slow to compute and so is kept."""

    def __init__(self, space: Workspace) -> None:
        self._space = space
        self._known: dict[Codeword, float] = {}

    def solution(self, space: Workspace, codewords: Sequence[Codeword]) -> Solution:
        return Solution(
            space, tuple(codewords), space.gains(codewords) * self._of(codewords)[:, None]
        )

    def _of(self, codewords: Sequence[Codeword]) -> Real:
        new = [each for each in dict.fromkeys(codewords) if each not in self._known]
        for array, own in by_array(new).items():
            if back_off := self._space.problem.arrays[array].back_off:
                codes = np.array([new[k].codes for k in own])
                shares = back_off.shares(self._space.alphabets[array].weights_of(codes))
                self._known.update(zip((new[k] for k in own), shares.tolist(), strict=True))
        return np.array([self._known.get(each, 1.0) for each in codewords])


def _improved(solution: Solution, prover: Prover, shares: _Shares) -> Solution:
    """The better of the solution and the rounded relaxation, after swaps with the working set."""
    space, size = solution.space, len(solution.codewords)
    offers = shares.solution(space, list(dict.fromkeys(prover.working_set())))
    pool = Pool(offers.codewords, offers.gains)
    rows = select(pool.gains, space.weights, within_quota(space, pool, size), prover.thresholds())
    rounded = shares.solution(space, filled(space, (pool.codewords[row] for row in rows), size))
    return highest(solution, _swapped(solution, pool), _swapped(rounded, pool))


def _swapped(solution: Solution, pool: Pool) -> Solution:
    """Exchange each beam in turn for the best candidate, until no exchange helps."""
    space, size = solution.space, len(solution.codewords)
    for _ in range(_SWEEPS):
        before = solution
        for k in range(size):
            others = solution.codewords[:k] + solution.codewords[k + 1 :]
            means = np.maximum(pool.gains, solution.without([k])) @ space.weights
            means *= space.quota.open_arrays(others, size)[pool.arrays]
            row = int(first_best(means))
            if exceeds(means[row], solution.mean):
                gains = solution.gains.copy()
                gains[k] = pool.gains[row]
                solution = Solution(space, (*others[:k], pool.codewords[row], *others[k:]), gains)
        if solution is before:
            break
    return solution
