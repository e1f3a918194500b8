"""The table of methods, and the way from a problem to one of them."""

from dataclasses import replace

from bbcompiler.design.best import design_best
from bbcompiler.design.greedy import design_greedy
from bbcompiler.design.kmeans import design_kmeans
from bbcompiler.design.linear_baselines import BASELINES, design_baseline
from bbcompiler.design.model import (
    Design,
    DesignError,
    Problem,
    Progress,
    Settings,
    no_progress,
)
from bbcompiler.design.parallel import own_threads
from bbcompiler.design.sizing import Method, smallest
from bbcompiler.design.workspace import Workspace

METHODS: dict[str, Method] = {
    "best": design_best,
    "greedy": design_greedy,
    "kmeans": design_kmeans,
    "benchmark": design_baseline,
    "ieee802153c": design_baseline,
}


@own_threads()
def design(problem: Problem, settings: Settings, progress: Progress) -> Design:
    progress("Designing", 0.0)
    return _design(Workspace.of(problem), settings, progress)


@own_threads()
def baselines(problem: Problem, beams: int) -> dict[str, Design | str]:
    space = Workspace.of(problem)
    found: dict[str, Design | str] = {}
    for method in BASELINES:
        try:
            found[method] = _design(space, Settings(method, beams), no_progress)
        except DesignError as error:
            found[method] = error.message
    return found


def _design(space: Workspace, settings: Settings, progress: Progress) -> Design:
    method = METHODS[settings.method]
    if settings.beams is None:
        found = smallest(space, method, settings, progress)
    else:
        space.check_size(settings.beams)
        found = method(space, settings.beams, settings, progress)
    return replace(found, beams=space.in_states(found.beams))
