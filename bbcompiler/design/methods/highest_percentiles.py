"""The codebook of the highest percentiles, or the highest least gain, that can be found."""

from collections.abc import Sequence
from dataclasses import replace

from bbcompiler.design.alphabet import Codeword
from bbcompiler.design.methods.constrained_refinement import highest_merit, refine
from bbcompiler.design.methods.surrogate import ConstrainedObjective
from bbcompiler.design.methods.wide.search import wide_codebooks
from bbcompiler.design.objective import is_least_gain, objective
from bbcompiler.design.workspace import Solution, Workspace
from bbcompiler.util.diagnostics import Progress

_LOW_PERCENT = 30  # up to here, a percentile depends on the holes between beams
_FEW_PORTS = 8  # with more, exchanging beams for steering vectors does not raise the least gain
_DARK = 1e-10  # a sample whose ceiling is this far below the highest has no data


def search_percentiles(
    space: Workspace,
    starts: Sequence[tuple[Codeword, ...]],
    target: ConstrainedObjective,
    effort: float,
    progress: Progress,
) -> tuple[Solution, list[float]]:
    """The solution of the highest merit found, and the objective after each step."""
    if min(target.percentiles)[0] > _LOW_PERCENT:
        return refine(space, starts, target, effort, progress)
    lit, aim = _without_dark_samples(space, target)
    found = [highest_merit(lit, starts, aim).codewords]
    found += wide_codebooks(lit, list(dict.fromkeys([starts[0], *found])), aim, effort, progress)
    steps = [highest_merit(lit, found[: count + 1], aim) for count in range(len(found))]
    ports = max(len(alphabet.sizes) for alphabet in space.alphabets)
    is_settled = (
        is_least_gain(aim.percentiles)
        and ports > _FEW_PORTS
        and not aim.shortfalls(steps[-1].composite[None], lit.weights).any()
    )
    if not is_settled:
        steps.append(refine(lit, [steps[-1].codewords], aim, effort, progress)[0])
    steps = [step.on(space) for step in steps]
    history = [objective(step.composite[None], space.weights, target.percentiles) for step in steps]
    return steps[-1], [float(value) for (value,) in history]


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
