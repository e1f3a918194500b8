"""`beams: auto`: the smallest codebook that meets the constraints."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

from bbcompiler.design.methods.best import design_best
from bbcompiler.design.objective import meets
from bbcompiler.design.problem import DesignError, Settings
from bbcompiler.design.workspace import Result, Workspace
from bbcompiler.util.diagnostics import Progress

Method = Callable[[Workspace, int, Settings, Progress], Result]

_LARGEST_TRIED, _LARGEST_PER_PORT = 256, 4
_FALLBACK_PER_PORT = 2
_QUICK_EFFORT = 0.15


def smallest(space: Workspace, method: Method, settings: Settings, progress: Progress) -> Result:
    """The smallest codebook found that meets the constraints, or else one of two beams per port."""
    constraints, quota = space.problem.constraints, space.quota
    if not constraints:
        raise DesignError(
            "`beams: auto` needs a requirement on the coverage to stop at",
            "Add one, such as min_mean_gain, or give the number of beams.",
        )
    ports = sum(len(alphabet.sizes) for alphabet in space.alphabets)
    space.check_size(quota.fewest)
    largest = max(_LARGEST_TRIED, _LARGEST_PER_PORT * ports, quota.fewest)
    largest = min(largest, quota.most, space.most_beams)
    is_best = method is design_best
    quick = replace(settings, certificate=False, effort=settings.effort * _QUICK_EFFORT)

    @cache
    def quick_design(size: int) -> Result:
        return method(space, size, quick, lambda step, done: progress(f"Trying {size} beams", done))

    def passes(design: Result) -> bool:
        return meets(space.solution(design.codewords).composite, constraints)

    size = None
    if meets(space.ceiling, constraints):
        size = first_holding(lambda size: passes(quick_design(size)), quota.fewest, largest)
    if size is None:
        fallback = min(max(_FALLBACK_PER_PORT * ports, quota.fewest), largest)
        return method(space, fallback, settings, progress)
    if not is_best:
        # The paper's methods are quick, and a larger codebook of theirs is not always a better one.
        nearby = range(max(quota.fewest, size - 4), size + 1)
        return next(design for design in map(quick_design, nearby) if passes(design))

    found = None
    for fewer in range(size - 1, quota.fewest - 1, -1):
        if not passes(design := design_best(space, fewer, settings, progress)):
            break
        found = design
    if found is None:
        found = design_best(space, size, settings, progress, [quick_design(size).codewords])
    return found if passes(found) else quick_design(size)


def first_holding(holds: Callable[[int], bool], low: int, high: int) -> int | None:
    """The least number from `low` to `high` for which a monotone condition holds, by bisection."""
    failed, size = low - 1, low
    while not holds(size):
        if size == high:
            return None
        failed, size = size, min(2 * size, high)
    while size - failed > 1:
        middle = (failed + size) // 2
        failed, size = (failed, middle) if holds(middle) else (middle, size)
    return size
