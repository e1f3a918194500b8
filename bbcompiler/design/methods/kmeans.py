"""The paper's K-Means: assign each sample to its best beam, refit each beam, and repeat."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from bbcompiler.design.alphabet import Codeword
from bbcompiler.design.gains import quadratic
from bbcompiler.design.methods.baselines import benchmark_codewords
from bbcompiler.design.methods.candidates import filled, hole_filler, strongest_codewords
from bbcompiler.design.methods.greedy import greedy_codewords
from bbcompiler.design.objective import objective
from bbcompiler.design.problem import Settings
from bbcompiler.design.sampling import spread_samples
from bbcompiler.design.single_beam.solvers import SOLVERS, Solver, automatic, best_beams
from bbcompiler.design.workspace import Result, Solution, Workspace
from bbcompiler.util.diagnostics import Progress
from bbcompiler.util.ndtypes import Index
from bbcompiler.util.parallel import blocks
from bbcompiler.util.ties import exceeds, first_best

_MAX_ROUNDS = 100
_CONVERGED = 1e-5  # a round that adds less than this share of the mean, 0.00004 dB, is the last
_WORTH_MOVING = 2e-5  # the least that a refit must add, relative to a beam's share of the mean
_BLOCK_VALUES = 1 << 22


def design_kmeans(space: Workspace, size: int, settings: Settings, progress: Progress) -> Result:
    """Every round raises the mean. For another objective, the round that scores best is kept."""
    space = space.weighted
    start = space.solution(STARTS[settings.init](space, size, settings, progress))
    rounds: list[tuple[Codeword, ...]] = []
    history: list[float] = []
    for solution in iterate(start, SOLVERS[settings.beam_solver]):
        progress("K-Means", len(history) / _MAX_ROUNDS)
        rounds.append(solution.codewords)
        history.append(objective(solution.composite[None], space.weights, settings.percentiles)[0])
    best = int(first_best(np.array(history)))
    return Result(rounds[best], tuple(map(float, history[: best + 1])))


def converge(
    solution: Solution, before: Solution | None = None, rounds: int = _MAX_ROUNDS
) -> Solution:
    """The solution to which K-Means converges."""
    return deque(islice(iterate(solution, automatic, before), rounds + 1), maxlen=1).pop()


def iterate(
    solution: Solution, solver: Solver, before: Solution | None = None
) -> Iterator[Solution]:
    """Yield `solution`, then the result of each round.

    `before` is a converged solution that it was made from, so that unchanged beams need no refit.
    """
    yield solution
    for _ in range(_MAX_ROUNDS):
        changes = _refits(solution, _unsettled(solution, before), solver)
        before, solution = solution, _reseeded(solution.replacing(changes) if changes else solution)
        if solution is before:
            return
        yield solution
        if solution.mean - before.mean < _CONVERGED * solution.mean:
            return


def _unsettled(solution: Solution, before: Solution | None) -> Index:
    """The beams that are new, or whose samples have changed."""
    if before is None:
        return np.unique(solution.serving)
    stale = np.array(
        [new != old for new, old in zip(solution.codewords, before.codewords, strict=True)]
    )
    moved = solution.serving != before.serving
    stale[solution.serving[moved]] = stale[before.serving[moved]] = True
    return np.flatnonzero(stale)


def _refits(solution: Solution, clusters: Index, solver: Solver) -> dict[int, Codeword]:
    """For each cluster a better beam of the same array, where the solver finds one."""
    space, codewords = solution.space, solution.codewords
    changes, taken = {}, set(codewords)
    for alphabet in dict.fromkeys(space.alphabets):
        own = [k for k in clusters.tolist() if space.alphabets[codewords[k].array] is alphabet]
        own.sort(key=lambda k: codewords[k].array)
        for block in blocks(len(own), len(alphabet.sizes) ** 2, _BLOCK_VALUES):
            batch = own[block]
            matrices = np.concatenate(
                [
                    space.cluster_matrices(
                        array, solution.serving, [k for k in batch if codewords[k].array == array]
                    )
                    for array in dict.fromkeys(codewords[k].array for k in batch)
                ]
            )
            old = alphabet.weights_of(np.array([codewords[k].codes for k in batch]))
            codes = best_beams(alphabet, matrices, solver, old)
            served = quadratic(matrices, np.stack([old, alphabet.weights_of(codes)], axis=1))
            # The mean only rises if an update that is no better than its beam is rejected.
            for row in np.flatnonzero(
                served[:, 1] - served[:, 0] > _WORTH_MOVING * solution.mean / len(codewords)
            ):
                codeword = Codeword(codewords[batch[row]].array, tuple(codes[row].tolist()))
                if codeword not in taken:
                    changes[batch[row]] = codeword
                    taken.add(codeword)
    return changes


def _reseeded(solution: Solution) -> Solution:
    """Move the beams that serve no sample to where coverage is furthest below the bound."""
    size = len(solution.codewords)
    for k in np.flatnonzero(np.bincount(solution.serving, minlength=size) == 0).tolist():
        others = solution.codewords[:k] + solution.codewords[k + 1 :]
        trial = solution.replacing(
            {k: hole_filler(solution.space, others, solution.composite, size)}
        )
        if not exceeds(trial.mean, solution.mean):
            break
        solution = trial
    return solution


def _uniform(space: Workspace, size: int, settings: Settings, progress: Progress) -> list[Codeword]:
    return filled(
        space, strongest_codewords(space, spread_samples(space.problem, size), None), size
    )


STARTS: dict[str, Callable[[Workspace, int, Settings, Progress], list[Codeword]]] = {
    "greedy": greedy_codewords,
    "uniform": _uniform,
    "benchmark": lambda space, size, settings, progress: benchmark_codewords(space, size),
}
