"""Search beyond K-Means: drop a few beams, add others from any array, settle, keep the better."""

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
"""Scores (B,) composite gains (B, N)."""

_MOST_DROPPED = 3
_OFFERS = 24
_PATIENCE = 3  # rounds like its last in which a trial must be able to catch up


def search(
    solution: Solution, pool: Pool, rounds: int, random: np.random.Generator
) -> Iterator[Solution]:
    """The best table so far after each round. `solution` is at rest under K-Means."""
    weights = solution.space.weights
    for _ in range(rounds):
        trial = perturbed(solution, pool, lambda composites: composites @ weights, random)
        solution = highest(solution, _converged_unless_behind(trial, solution))
        yield solution


def highest(first: Solution, *others: Solution) -> Solution:
    """The first of the tables with the highest mean."""
    for other in others:
        if exceeds(other.mean, first.mean):
            first = other
    return first


def _converged_unless_behind(trial: Solution, leader: Solution) -> Solution:
    """`trial` under K-Means until it rests, or until it falls too far behind to win."""
    before = -np.inf
    for solution in iterate(trial, automatic, leader):
        if solution.mean + _PATIENCE * (solution.mean - before) < leader.mean:
            break
        before = solution.mean
    return solution


def perturbed(
    solution: Solution, pool: Pool, score: Score, random: np.random.Generator
) -> Solution:
    """One to three beams replaced, each by the best of a few random candidates."""
    size = len(solution.codewords)
    dropped = random.permutation(size)[: random.integers(_MOST_DROPPED) + 1].tolist()
    kept = [codeword for k, codeword in enumerate(solution.codewords) if k not in dropped]
    covered = solution.without(dropped)
    changes: dict[int, Codeword] = {}
    for k in dropped:
        rows = np.flatnonzero(solution.space.quota.open_arrays(kept, size)[pool.arrays])
        # Offering all of a small pool would make every shake end alike.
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
