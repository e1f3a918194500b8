"""The design methods by name, and the way from a problem to one of them."""

from dataclasses import replace

from bbcompiler.design.methods.baselines import BASELINES, design_baseline
from bbcompiler.design.methods.best import design_best
from bbcompiler.design.methods.greedy import design_greedy
from bbcompiler.design.methods.keeping import keep_earlier
from bbcompiler.design.methods.kmeans import design_kmeans
from bbcompiler.design.methods.shaping import design_tasks, needs_shaping, shaped
from bbcompiler.design.methods.sizing import Method, smallest
from bbcompiler.design.problem import DesignError, Problem, Settings
from bbcompiler.design.workspace import Workspace
from bbcompiler.model import Codebook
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
def run_method(problem: Problem, settings: Settings, progress: Progress) -> Codebook:
    progress("Designing", 0.0)
    space = Workspace.of(problem)
    if problem.tasks:
        return design_tasks(space, settings, progress)
    if settings.method != "best" or not needs_shaping(problem):
        return _run(space, settings, progress)
    start = _run(space, replace(settings, earlier=()), progress)
    return shaped(space, start, settings, progress)


@own_threads()
def run_baselines(problem: Problem, size: int) -> dict[str, Codebook | str]:
    space = Workspace.of(problem)
    found: dict[str, Codebook | str] = {}
    for method in BASELINES:
        try:
            found[method] = _run(space, Settings(method, size), no_progress)
        except DesignError as error:
            found[method] = error.message
    return found


def _run(space: Workspace, settings: Settings, progress: Progress) -> Codebook:
    method = METHODS[settings.method]
    if settings.beams is None:
        result = smallest(space, method, settings, progress)
    else:
        space.check_size(settings.beams)
        result = method(space, settings.beams, settings, progress)
    if not settings.earlier:
        return space.codebook(result)
    earlier = {space.codeword(beam): beam for beam in settings.earlier}
    found = space.codebook(keep_earlier(space, list(earlier), result, settings))
    # Several sets of states can give one codeword, and a kept beam keeps its own.
    beams = tuple(earlier.get(space.codeword(beam), beam) for beam in found.beams)
    return replace(found, beams=beams)
