"""Choosing evenly spread samples, whatever the grid, the region and the cases."""

import numpy as np

from bbcompiler.design.model import Problem
from bbcompiler.design.ties import first_best
from bbcompiler.design.unimodular import blocks
from bbcompiler.ndtypes import Index, Real

_DENSEST = 32  # a cut or a small region meets few points of even a dense grid
_OFFSET = 0.2137  # keeps the edges of cells off the round angles of a grid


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


def thin(problem: Problem, most: int) -> tuple[Index, Real]:
    """About `most` samples that stand for all, and their weights. All weights must be positive.

    Each case is tiled with cells of equal area. The sample nearest to the middle of a cell takes
    the weight of the whole cell.
    """
    x, y, z = problem.directions.T
    theta, turn = np.arccos(np.clip(z, -1, 1)), (np.arctan2(y, x) / (2 * np.pi) + _OFFSET) % 1
    width = np.sqrt(4 * np.pi * (problem.case.max() + 1) / most)
    for _ in range(8):
        band = np.floor(theta / width + _OFFSET)
        around = np.ceil(2 * np.pi * np.abs(np.sin((band + 0.5 - _OFFSET) * width)) / width)
        keys = (problem.case * 2**20 + band.astype(int)) * 2**20 + (turn * around).astype(int)
        cell = np.unique(keys, return_inverse=True)[1]
        ratio = (cell.max() + 1) / most
        if 0.8 <= ratio <= 1.05:
            break
        width = max(1e-4, width * np.sqrt(ratio))
    middles = np.stack([np.bincount(cell, problem.weights * axis) for axis in (x, y, z)], axis=1)
    weights = np.bincount(cell, problem.weights)
    closeness = np.vecdot(problem.directions, middles[cell]) / weights[cell]
    # A dither breaks the ties of a regular grid, which would all fall to one side.
    dither = np.random.default_rng(0).random(len(cell))
    order = np.lexsort((-closeness - 1e-9 * dither, cell))
    chosen = order[np.flatnonzero(np.diff(cell[order], prepend=-1))]
    return chosen, weights.astype(float)
