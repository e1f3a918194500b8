"""The design methods by name, and the way from a problem to one of them."""

from dataclasses import replace

from bbcompiler.design.methods.baselines import BASELINES, design_baseline
from bbcompiler.design.methods.best import design_best
from bbcompiler.design.methods.certify import certify
from bbcompiler.design.methods.exposure_limited import limited_by_exposure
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

_START_EFFORT = 0.15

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
    if settings.method == "best" and any(array.back_off for array in problem.arrays):
        return _under_exposure(space, settings, progress)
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


def _under_exposure(space: Workspace, settings: Settings, progress: Progress) -> Codebook:
    """From a quick design for gain. The certificate is for the mean, and for phases alone."""
    problem = space.problem
    if settings.beams is None and not problem.constraints:
        raise DesignError(
            "in a design for the exposure limit, `beams: auto` needs a requirement on EIRP",
            "Add a 'band', give the number of beams, or write 'design: false' in 'exposure'.",
        )
    quick = replace(settings, earlier=(), certificate=False, effort=_START_EFFORT * settings.effort)
    found = limited_by_exposure(problem, settings, _run(space, quick, progress), progress)
    if not settings.certificate or settings.percentiles or needs_shaping(problem):
        return found
    improve = not (problem.constraints or settings.earlier)
    proved = certify(problem, found.beams, settings.effort, progress, improve=improve)
    return replace(proved, history_dbi=found.history_dbi + proved.history_dbi[1:])
