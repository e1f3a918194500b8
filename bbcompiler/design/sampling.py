"""Choose evenly spread samples, whatever the grid, the region and the cases."""

import numpy as np

from bbcompiler.design.problem import Problem
from bbcompiler.util.ndtypes import Index, Real
from bbcompiler.util.parallel import blocks
from bbcompiler.util.ties import first_best

_DENSEST = 32  # a cut or a small region meets few points of even a dense grid
_OFFSET = 0.5137  # keeps the edges of cells off the round numbers of a grid
_CURVE_SIDE = 1024
_CAPPINGS = 12  # rounds that share out the excess of inclusion probabilities above 1


def fibonacci_grid(count: int) -> Real:
    """Unit vectors (count, 3), spread evenly over the sphere."""
    index = np.arange(count)
    z = 1 - (2 * index + 1) / count
    phi = index * np.pi * (3 - np.sqrt(5))
    return np.stack([np.sqrt(1 - z**2) * np.cos(phi), np.sqrt(1 - z**2) * np.sin(phi), z], -1)


def spread_samples(problem: Problem, count: int) -> Index:
    """At most `count` samples, nearest to a Fibonacci grid whose points take the cases in turn.

    Where the samples cover part of the sphere, the grid is made denser until enough land on them.
    """
    if len(problem.weights) <= count:
        return np.arange(len(problem.weights))
    cases = [np.flatnonzero(problem.case == case) for case in np.unique(problem.case)]
    points = count
    while True:
        grid = fibonacci_grid(points)
        reach = 1 - 2 / points  # the cosine of the radius of a cap with one point's share
        hits = []
        for turn, samples in enumerate(cases):
            own, directions = grid[turn :: len(cases)], problem.directions[samples].T.copy()
            for block in blocks(len(own), len(samples)):
                cosines = own[block] @ directions
                hits.append(samples[first_best(1 + cosines)[cosines.max(axis=1) >= reach]])
        found = np.unique(np.concatenate(hits))
        if len(found) >= 0.95 * count or points >= _DENSEST * count:
            break
        points = min(int(points * 1.05 * count / max(1, len(found))), _DENSEST * count)
    if not len(found):
        found = np.arange(len(problem.weights))
    kept = min(count, len(found))
    return found[(2 * np.arange(kept) + 1) * len(found) // (2 * kept)]


def thin(problem: Problem, importance: Real, count: int) -> tuple[Index, Real]:
    """About `count` samples that stand for all, and their weights.

    This is systematic sampling along a Hilbert curve, with probabilities in proportion to weight
    times `importance` (N,). So the samples are well spread, and densest where they matter. The
    returned weights undo that density, as in the Horvitz-Thompson estimator.
    """
    order = np.lexsort((_curve_places(problem.directions), problem.case))
    mass = (problem.weights * importance)[order]
    chances = mass * (count / mass.sum())
    for _ in range(_CAPPINGS):
        chances = np.minimum(chances * (count / np.minimum(chances, 1).sum()), 1)
    drawn = np.diff(np.floor(np.cumsum(chances) + _OFFSET), prepend=0) > 0
    weights = problem.weights[order[drawn]] / chances[drawn]
    return order[drawn], weights / weights.sum()


def _curve_places(directions: Real) -> Index:
    """Where each direction (N, 3) lies along a Hilbert curve through θ and φ."""
    x, y, z = directions.T
    turns = np.arctan2(np.hypot(x, y), z) / np.pi, np.arctan2(y, x) / (2 * np.pi) % 1
    row, column = ((turn * (_CURVE_SIDE - 1) + _OFFSET).astype(int) for turn in turns)
    places = np.zeros(len(row), int)
    side = _CURVE_SIDE
    while side := side // 2:
        lower, right = row >= side, column >= side
        places = 4 * places + ((3 * right) ^ lower)
        row, column = row % side, column % side
        # The first and last quarters hold the curve mirrored about one diagonal or the other.
        mirrored = np.where(right, [side - 1 - column, side - 1 - row], [column, row])
        row, column = np.where(lower, [row, column], mirrored)
    return places
