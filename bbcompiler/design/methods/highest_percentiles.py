"""The search for percentiles and the least gain, as the objective or as constraints."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bbcompiler.design.alphabet import Codeword
from bbcompiler.design.methods.constrained_refinement import highest_merit, refine
from bbcompiler.design.methods.surrogate import ConstrainedObjective
from bbcompiler.design.methods.wide.search import wide_codebooks
from bbcompiler.design.objective import is_least_gain, is_low, meets, objective
from bbcompiler.design.problem import Constraint
from bbcompiler.design.workspace import Solution, Workspace
from bbcompiler.util.diagnostics import Progress

_FEW_PORTS = 8  # with more, exchanging beams for steering vectors adds little to wide beams
_LESSER_EFFORT = 0.25
_DARK = 1e-10  # a sample whose ceiling is this far below the highest has no data
_NEAR_CEILING = 0.7  # a least gain within 1.5 dB of the lowest ceiling is set by a few samples
_KEPT = 1 - 1e-4  # the share of the least gain that must stay while the mean is raised


def search_percentiles(
    space: Workspace,
    starts: Sequence[tuple[Codeword, ...]],
    target: ConstrainedObjective,
    effort: float,
    progress: Progress,
) -> tuple[Solution, list[float]]:
    """The solution of the highest merit found, and the objective after each step.

    Beams are widened for a low percentile: at once where it is in the objective, and as a last
    resort where it is a constraint.
    """
    if any(is_low(percent) for percent, _ in target.percentiles):
        lit, aim = _without_dark_samples(space, target)
        steps = _widened(lit, starts, aim, effort, progress)
        if is_least_gain(aim.percentiles):
            steps[-1] = _with_highest_mean(steps[-1], starts, aim, effort, progress)
        history: list[float] = []
    else:
        solution, history = refine(space, starts, target, effort, progress)
        low = [each for each in target.constraints if is_low(each.percent)]
        if meets(solution.composite, low):
            return solution, history
        steps = _widened(space, [solution.codewords], target, effort, progress)
    for step in steps:
        solution = step.on(space)
        history.append(objective(solution.composite[None], space.weights, target.percentiles)[0])
    return solution, history


def _widened(
    space: Workspace,
    starts: Sequence[tuple[Codeword, ...]],
    target: ConstrainedObjective,
    effort: float,
    progress: Progress,
) -> list[Solution]:
    """The best solution so far: of the starts, after each wide codebook, and after refinement."""
    steps = [highest_merit(space, starts, target)]
    seeds = list(dict.fromkeys([starts[0], steps[0].codewords]))
    for codewords in wide_codebooks(space, seeds, target, effort, progress):
        steps.append(highest_merit(space, [steps[-1].codewords, codewords], target))
    best = steps[-1]
    if (
        max(len(alphabet.sizes) for alphabet in space.alphabets) > _FEW_PORTS
        and best.codewords != steps[0].codewords
        and not target.shortfalls(best.composite[None], space.weights).any()
    ):
        if is_least_gain(target.percentiles):
            return steps
        effort *= _LESSER_EFFORT
    return [*steps, refine(space, [best.codewords], target, effort, progress)[0]]


def _with_highest_mean(
    solution: Solution,
    starts: Sequence[tuple[Codeword, ...]],
    target: ConstrainedObjective,
    effort: float,
    progress: Progress,
) -> Solution:
    """Raise the mean, and keep the least gain.

    Where a dip in the patterns sets the least gain, that says nothing of the beams elsewhere.
    """
    space = solution.space
    least, ceiling = (x[space.weights > 0].min() for x in (solution.composite, space.ceiling))
    missed = target.shortfalls(solution.composite[None], space.weights).any()
    if missed or least <= _NEAR_CEILING * ceiling:
        return solution
    kept = Constraint(space.weights, 0, float(np.float32(least * _KEPT)))
    target = replace(target, percentiles=(), constraints=(*target.constraints, kept))
    # From the codebook of the highest mean, it is often enough to move a beam into each dip.
    found = [
        refine(space, [start], target, effort * _LESSER_EFFORT, progress)[0].codewords
        for start in (solution.codewords, starts[0])
    ]
    return highest_merit(space, found, target)


def _without_dark_samples(
    space: Workspace, target: ConstrainedObjective
) -> tuple[Workspace, ConstrainedObjective]:
    """The same search, but that samples which no beam can reach have no weight.

    A percentile that falls among those is zero for every codebook, which gives a search nothing to
    go by. It then stands for the least gain on the other samples.
    """
    weights = space.weights * (space.ceiling > _DARK * space.ceiling.max())
    lit = float(weights.sum())
    if not lit or (weights == space.weights).all():
        return space, target
    dark_percent = 100 * float((space.weights - weights).sum())
    if min(target.percentiles)[0] > dark_percent:
        return space, target
    percentiles = [
        (min(max(percent - dark_percent, 0) / lit, 100), share)
        for percent, share in target.percentiles
    ]
    return (
        replace(space, problem=replace(space.problem, weights=weights / lit)),
        replace(target, percentiles=percentiles, least_mean=target.least_mean / lit),
    )
