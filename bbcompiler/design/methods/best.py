"""The default method: start from the paper's codebooks, search on, certify, and refine."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bbcompiler.design.alphabet import Codeword
from bbcompiler.design.methods.baselines import BASELINES
from bbcompiler.design.methods.greedy import greedy_codewords
from bbcompiler.design.methods.highest_mean import MeanSearch
from bbcompiler.design.methods.highest_percentiles import search_percentiles
from bbcompiler.design.methods.kmeans import design_kmeans
from bbcompiler.design.methods.percentile_bound import percentile_bound
from bbcompiler.design.methods.surrogate import ConstrainedObjective
from bbcompiler.design.objective import is_least_gain, is_low, meets, objective
from bbcompiler.design.problem import DesignError, Settings
from bbcompiler.design.workspace import Result, Solution, Workspace
from bbcompiler.model import Certificate
from bbcompiler.util.diagnostics import Progress
from bbcompiler.util.stats import from_db, to_db

_REFINEMENT_REACH = 1.005  # refinement cannot raise the mean itself by more than this factor
_SECOND_SEARCH_REACH = 1.1  # nor can a second search raise the least gain by more than this
_QUICK_BOUND_EFFORT = 0.2


def design_best(
    space: Workspace,
    size: int,
    settings: Settings,
    progress: Progress,
    hints: Sequence[tuple[Codeword, ...]] = (),
) -> Result:
    """`hints` are codebooks of this size that are known to meet the constraints."""
    weighted, constraints = space.weighted, space.problem.constraints
    # K-Means is no worse than Greedy, from which it starts.
    kmeans = design_kmeans(weighted, size, Settings("kmeans", size), progress)
    starts = [kmeans.codewords, *_baseline_codebooks(weighted, size)]
    if settings.percentiles:
        return _for_percentiles(space, starts, settings, progress, hints)
    search = MeanSearch(weighted, starts, settings, progress)
    search.run()
    solution, history = search.solution, [*kmeans.history, *search.history]

    if _should_refine(solution, space, {None: _mean_bound(search, weighted)}):
        target = ConstrainedObjective(constraints=constraints)
        starts = [solution.codewords, *hints]
        refined, _ = search_percentiles(space, starts, target, settings.effort, progress)
        if meets(refined.composite, constraints):
            solution = refined.on(weighted)
            history.append(solution.mean)

    certificate = None
    if proved := search.proof_space:
        bound_dbi, mean_dbi = to_db([search.bound, solution.on(proved).mean]).tolist()
        certificate = Certificate(
            bound_dbi,
            mean_dbi,
            samples=len(proved.weights),
            subset=proved is not weighted,
            expected_gain=space.problem.expected_gain,
        )
    return Result(solution.codewords, tuple(map(float, history)), certificate, proved)


def _for_percentiles(
    space: Workspace,
    starts: list[tuple[Codeword, ...]],
    settings: Settings,
    progress: Progress,
    hints: Sequence[tuple[Codeword, ...]],
) -> Result:
    """`starts` are codebooks that were made for the mean."""
    weighted, constraints, size = space.weighted, space.problem.constraints, len(starts[0])
    target, reach = ConstrainedObjective(settings.percentiles), dict[float | None, float]()
    if np.isfinite(settings.mean_allowance_db):
        search = MeanSearch(weighted, starts, settings, progress)
        search.run()
        starts = [search.solution.codewords, *starts]
        least_mean = search.solution.mean / float(from_db(settings.mean_allowance_db))
        target, reach[None] = replace(target, least_mean=least_mean), _mean_bound(search, weighted)
    # For percentiles, the paper's methods give other codebooks, and either may be the best.
    # Without a limit on the mean, K-Means is no worse than Greedy here too.
    if target.least_mean:
        starts.append(tuple(greedy_codewords(weighted, size, settings, progress)))
    starts.append(design_kmeans(weighted, size, settings, progress).codewords)
    solution, history = search_percentiles(weighted, starts, target, settings.effort, progress)

    if is_least_gain(settings.percentiles) and not target.least_mean:
        reach[0] = _SECOND_SEARCH_REACH * history[-1]
    if _should_refine(solution, space, reach):
        target = replace(target, constraints=constraints)
        starts = [solution.codewords, *hints, starts[0]]
        refined, _ = search_percentiles(space, starts, target, settings.effort, progress)
        if meets(refined.composite, constraints):
            solution = refined
            history.append(objective(refined.composite[None], space.weights, target.percentiles)[0])

    bound = None
    # Validation reports the nominal gain, which a bound on the expected gain says nothing of.
    if settings.certificate and not space.problem.expected_gain:
        progress("Bounding the objective", 0.0)
        bound = percentile_bound(weighted, size, settings.percentiles, settings.effort)
    return Result(solution.codewords, tuple(map(float, history)), objective_bound=bound)


def _mean_bound(search: MeanSearch, space: Workspace) -> float:
    """A mean that refinement will not exceed on `space`."""
    bound = search.bound if search.proof_space is space else np.inf
    return min(bound, _REFINEMENT_REACH * search.solution.mean)


def _baseline_codebooks(space: Workspace, size: int) -> list[tuple[Codeword, ...]]:
    with suppress(DesignError):
        return [tuple(baseline(space, size)) for baseline in BASELINES.values()]
    return []


def _should_refine(
    solution: Solution, space: Workspace, reach: Mapping[float | None, float]
) -> bool:
    """Whether the solution misses a constraint, and no bound rules out meeting them all.

    `reach` is the most to expect of some statistics on the objective's samples, by their percent.
    """
    constraints, composite = space.problem.constraints, solution.on(space).composite
    if meets(composite, constraints) or not meets(space.ceiling, constraints):
        return False
    for each in constraints:
        weights = each.weights / each.weights.sum()
        is_objective = np.allclose(weights, space.weights, rtol=1e-9, atol=0)
        if is_objective and each.gain > reach.get(each.percent, np.inf):
            return False
        if each.percent is not None and is_low(each.percent) and not meets(composite, [each]):
            own = replace(space, problem=replace(space.problem, weights=weights))
            size = len(solution.codewords)
            if each.gain > percentile_bound(own, size, [(each.percent, 1)], _QUICK_BOUND_EFFORT):
                return False
    return True
