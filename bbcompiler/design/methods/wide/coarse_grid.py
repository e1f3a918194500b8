"""Samples between those of a grid that is too coarse for the aperture.

A search for the least gain puts its holes wherever it has no samples. Half a step from a sample,
each port's pattern is nearly that sample's, turned by the phase that the port's place gives it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bbcompiler.design.methods.surrogate import ConstrainedObjective
from bbcompiler.design.methods.wide.cells import Aperture
from bbcompiler.design.problem import Problem
from bbcompiler.design.workspace import Workspace
from bbcompiler.util.ndtypes import Complex, Index, Mask, Real

_COARSE_RAD = 0.6  # the RMS phase across the ports by which a third of a beamwidth turns them
_PROBES = 64
_LEAST_LIKENESS = 0.9
_NEW_WEIGHT = 3  # of all new samples against all old ones, since there is more room between
_MOST_VALUES = 1 << 23  # of the new responses


def filled_in(
    space: Workspace, target: ConstrainedObjective, apertures: Sequence[Aperture], count: int
) -> tuple[Workspace, ConstrainedObjective]:
    """The same search with up to `count` more samples, if a beam is under three steps wide.

    Each new sample lies between two neighbours, and shares the weights of the nearer one.
    """
    problem, random = space.problem, np.random.default_rng(3)
    step_rad = _step_rad(problem)
    if step_rad * max(np.linalg.norm(each.axes, 2) for each in apertures) < _COARSE_RAD:
        return space, target
    count = min(count, _MOST_VALUES // sum(array.response[0].size for array in problem.arrays))
    first = random.integers(len(problem.weights), size=count)
    aims = problem.directions[first] + step_rad * random.normal(size=(count, 3))
    second = _nearest(problem, first, aims)
    moves = problem.directions[second] - problem.directions[first]
    usable = first != second
    for weights in (problem.weights, *(each.weights for each in target.constraints)):
        usable &= (weights[first] > 0) == (weights[second] > 0)
    # On a much too coarse grid the fitted aperture is wrong, and fails to predict the neighbour.
    for array, aperture in zip(problem.arrays, apertures, strict=True):
        usable &= _are_alike(_moved(array.response[first], aperture, moves), array.response[second])
    first, moves = first[usable], moves[usable] * random.uniform(0, 0.5, (usable.sum(), 1))
    if not len(first):
        return space, target

    def extended(weights: Real) -> Real:
        weights = np.append(weights, weights[first] * _NEW_WEIGHT * len(weights) / len(first))
        return weights / weights.sum()

    arrays = []
    for array, aperture in zip(problem.arrays, apertures, strict=True):
        between = _moved(array.response[first], aperture, moves)
        arrays.append(replace(array, response=np.concatenate([array.response, between])))
    problem = Problem(
        tuple(arrays),
        extended(problem.weights),
        np.concatenate([problem.directions, problem.directions[first] + moves]),
        np.append(problem.case, problem.case[first]),
        np.append(problem.frequency_hz, problem.frequency_hz[first]),
    )
    constraints = (replace(each, weights=extended(each.weights)) for each in target.constraints)
    return replace(space, problem=problem), replace(target, constraints=tuple(constraints))


def _step_rad(problem: Problem) -> float:
    """The distance from a sample to the next, where the grid is widest."""
    steps = []
    for probe in np.linspace(0, len(problem.case) - 1, _PROBES).astype(int).tolist():
        cosines = (problem.directions @ problem.directions[probe]).round(12)
        steps.append(np.arccos(cosines.max(where=cosines < 1, initial=-1)))
    return float(np.percentile(steps, 90).round(5))


def _nearest(problem: Problem, samples: Index, aims: Real) -> Index:
    """For each of the samples (n,), the one of its case that lies nearest to its aim (n, 3)."""
    from scipy.spatial import KDTree

    nearest = np.empty_like(samples)
    for case in np.unique(problem.case[samples]).tolist():
        members, asking = np.flatnonzero(problem.case == case), problem.case[samples] == case
        nearest[asking] = members[KDTree(problem.directions[members]).query(aims[asking])[1]]
    return nearest


def _moved(response: Complex, aperture: Aperture, moves: Real) -> Complex:
    """The response (n, R, L) after its directions have moved by `moves` (n, 3)."""
    phases_rad = np.einsum("ni,ij,lj->nl", moves, aperture.axes, aperture.places)
    return response * np.exp(1j * phases_rad)[:, None]


def _are_alike(one: Complex, other: Complex) -> Mask:
    """Whether the responses (n, R, L) give all beams about the same gain, but for a factor."""

    def trace(first: Complex, second: Complex) -> Real:  # of the product of the two matrices M
        return (np.abs(first @ second.conj().mT) ** 2).sum(axis=(1, 2))

    return trace(one, other) >= _LEAST_LIKENESS * np.sqrt(trace(one, one) * trace(other, other))
