"""Iterated local search: replace a few beams, run K-Means again, and keep the better solution."""

from collections.abc import Callable, Iterator

import numpy as np

from bbcompiler.design.alphabet import Codeword
from bbcompiler.design.methods.candidates import Pool
from bbcompiler.design.methods.kmeans import iterate
from bbcompiler.design.single_beam.solvers import automatic
from bbcompiler.design.workspace import Solution
from bbcompiler.util.ndtypes import Real
from bbcompiler.util.ties import exceeds, first_best

Score = Callable[[Real], Real]
"""Gives a score (B,) for each composite gain (B, N)."""

_MOST_DROPPED = 3
_OFFERS = 24
_PATIENCE = 3  # a trial is dropped unless so many rounds like its last could catch up


def search(
    solution: Solution, pool: Pool, rounds: int, random: np.random.Generator
) -> Iterator[Solution]:
    """The best solution so far after each round. K-Means has converged on `solution`."""
    weights = solution.space.weights
    for _ in range(rounds):
        trial = perturbed(solution, pool, lambda composites: composites @ weights, random)
        solution = highest(solution, _converged_unless_behind(trial, solution))
        yield solution


def highest(first: Solution, *others: Solution) -> Solution:
    """The first of the codebooks with the highest mean."""
    for other in others:
        if exceeds(other.mean, first.mean):
            first = other
    return first


def _converged_unless_behind(trial: Solution, leader: Solution) -> Solution:
    """Run K-Means on `trial` until it converges, or falls too far behind `leader` to win."""
    before = -np.inf
    for solution in iterate(trial, automatic, leader):
        if solution.mean + _PATIENCE * (solution.mean - before) < leader.mean:
            break
        before = solution.mean
    return solution


def perturbed(
    solution: Solution, pool: Pool, score: Score, random: np.random.Generator
) -> Solution:
    """The solution with one to three beams replaced, each by the best of random candidates."""
    size = len(solution.codewords)
    dropped = random.permutation(size)[: random.integers(_MOST_DROPPED) + 1].tolist()
    kept = [codeword for k, codeword in enumerate(solution.codewords) if k not in dropped]
    covered = solution.without(dropped)
    changes: dict[int, Codeword] = {}
    for k in dropped:
        rows = np.flatnonzero(solution.space.quota.open_arrays(kept, size)[pool.arrays])
        # Offering all of a small pool would make every perturbation end alike.
        rows = random.permutation(rows)[: min(_OFFERS, 1 + random.integers(len(rows) + 1))]
        taken = {*solution.codewords, *kept}
        rows = rows[[pool.codewords[row] not in taken for row in rows.tolist()]]
        if not len(rows):
            return solution
        row = rows[first_best(score(np.maximum(pool.gains[rows], covered)))]
        changes[k] = pool.codewords[row]
        kept.append(changes[k])
        covered = np.maximum(covered, pool.gains[row])
    return solution.replacing(changes)
