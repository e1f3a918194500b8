"""The default method: start from the paper's tables, search on, prove, and steer to the goals."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bbcompiler.design.greedy import greedy_beams
from bbcompiler.design.highest_mean import MeanSearch
from bbcompiler.design.kmeans import design_kmeans
from bbcompiler.design.linear_baselines import BASELINES
from bbcompiler.design.model import Beam, Certificate, Design, DesignError, Progress, Settings
from bbcompiler.design.objective import meets, objective
from bbcompiler.design.steering import steer
from bbcompiler.design.utility import Aim
from bbcompiler.design.workspace import Table, Workspace
from bbcompiler.stats import from_db

_STEERING_REACH = 1.005  # steering is no better than the search at raising the mean itself


def design_best(
    space: Workspace,
    size: int,
    settings: Settings,
    progress: Progress,
    hints: Sequence[tuple[Beam, ...]] = (),
) -> Design:
    """`hints` are tables of this size that are known to meet the goals."""
    weighted, goals = space.weighted, space.problem.goals
    # K-Means is no worse than Greedy, from which it starts.
    kmeans = design_kmeans(weighted, size, Settings("kmeans", size), progress)
    starts = [kmeans.beams, *_baseline_tables(weighted, size)]
    search = MeanSearch(weighted, starts, settings, progress)
    search.run()
    table, history, aim = search.table, [*kmeans.history, *search.history], Aim()

    if settings.percentiles:
        aim = Aim(settings.percentiles, table.mean / float(from_db(settings.mean_allowance_db)))
        # For this objective the paper's methods give other tables, and neither is sure to lead.
        starts.append(tuple(greedy_beams(weighted, size, settings, progress)))
        starts.append(design_kmeans(weighted, size, settings, progress).beams)
        table, history = steer(weighted, [table.beams, *starts], aim, settings.effort, progress)

    bound = search.bound if search.proof_space is weighted else np.inf
    if _should_steer(table, space, min(bound, _STEERING_REACH * search.table.mean)):
        aim = replace(aim, goals=goals)
        steered, _ = steer(space, [table.beams, *hints], aim, settings.effort, progress)
        if meets(steered.composite, goals):
            table = steered.on(weighted)
            history.append(objective(table.composite[None], weighted.weights, aim.percentiles)[0])

    certificate = None
    if (proved := search.proof_space) and not settings.percentiles:
        achieved = table.on(proved).mean
        certificate = Certificate(
            search.bound, achieved, len(proved.weights), proved is not weighted
        )
    return Design(table.beams, tuple(map(float, history)), certificate)


def _baseline_tables(space: Workspace, size: int) -> list[tuple[Beam, ...]]:
    with suppress(DesignError):
        return [tuple(baseline(space, size)) for baseline in BASELINES.values()]
    return []


def _should_steer(table: Table, space: Workspace, mean_bound: float) -> bool:
    """Whether the table misses a goal, and none of the goals is out of reach."""
    goals = space.problem.goals
    if not goals or meets(table.on(space).composite, goals) or not meets(space.ceiling, goals):
        return False
    return not any(
        goal.percent is None
        and goal.gain > mean_bound
        and np.allclose(goal.weights / goal.weights.sum(), space.weights, rtol=1e-9, atol=0)
        for goal in goals
    )
