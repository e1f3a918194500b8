"""The table of methods, and the way from a problem to one of them."""

from dataclasses import replace

from bbcompiler.design.methods.baselines import BASELINES, design_baseline
from bbcompiler.design.methods.best import design_best
from bbcompiler.design.methods.greedy import design_greedy
from bbcompiler.design.methods.kmeans import design_kmeans
from bbcompiler.design.methods.sizing import Method, smallest
from bbcompiler.design.problem import Design, DesignError, Problem, Settings
from bbcompiler.design.workspace import Workspace
from bbcompiler.util.diagnostics import Progress, no_progress
from bbcompiler.util.parallel import own_threads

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
