"""The default method: start from the paper's tables, search on, prove, and steer to the goals."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import accumulate

import numpy as np

from bbcompiler.design.candidates import Pool, fibonacci_candidates, filled
from bbcompiler.design.certificate import Prover
from bbcompiler.design.greedy import greedy_beams
from bbcompiler.design.kmeans import design_kmeans, settle
from bbcompiler.design.linear_baselines import BASELINES
from bbcompiler.design.model import Beam, Certificate, Design, DesignError, Progress, Settings
from bbcompiler.design.objective import meets, objective
from bbcompiler.design.search import search
from bbcompiler.design.single_beam import automatic, can_enumerate
from bbcompiler.design.steering import steer
from bbcompiler.design.ties import exceeds
from bbcompiler.design.utility import Aim
from bbcompiler.design.workspace import Table, Workspace
from bbcompiler.stats import from_db

# Budgets at an effort of 1. They count iterations, so that no result depends on the machine.
_SEARCH_SAMPLES, _SEARCH_SAMPLES_PER_BEAM = 4096, 256
_SEARCH_WORK = 6e8  # rounds × samples × (beams + ports)
_FEWEST_ROUNDS, _MOST_ROUNDS, _ROUNDS_PER_BEAM = 8, 400, 16
_ROUNDS_BESIDE_PROOF = 20
_MOST_PROOF_SAMPLES, _SUBSET_SAMPLES = 1 << 15, 1 << 13
_MOST_PRICED = 1 << 34  # codewords × samples of one pass
_FIRST_DESCENTS, _LATER_DESCENTS, _PASSES = 11, 4, 4
_GOOD_GAP_DB = 0.004
_MOST_POOL_VALUES = 1 << 26


def design_best(
    space: Workspace,
    size: int,
    settings: Settings,
    progress: Progress,
    hints: Sequence[tuple[Beam, ...]] = (),
) -> Design:
    """`hints` are tables of this size that are known to meet the goals."""
    weighted = space.weighted
    starts = _paper_tables(weighted, size, settings, progress)
    trail = [weighted.table(beams).mean for beams in starts[:1]]
    table = _highest(*(settle(weighted.table(beams)) for beams in starts))
    proof_space = _proof_space(weighted, settings) if table.mean > 0 else None

    random = np.random.default_rng(0)
    rounds = _ROUNDS_BESIDE_PROOF if proof_space else _search_rounds(weighted, size)
    table = _searched(table, _scaled(rounds, settings), random, progress, trail)
    bound = np.inf
    if proof_space:
        proved, bound = _proved(table.on(proof_space), settings, random, progress, trail)
        table = _highest(table, settle(proved.on(weighted)))
    history = [*accumulate((min(mean, table.mean) for mean in trail), max), table.mean]

    if settings.percentiles:
        aim = Aim(settings.percentiles, table.mean / from_db(settings.mean_allowance_db).item())
        starts += [table.beams, tuple(greedy_beams(weighted, size, settings, progress))]
        # K-Means for this objective returns its best round, which lies between these two.
        starts.append(design_kmeans(weighted, size, settings, progress).beams)
        table, history = steer(weighted, starts, aim, settings.effort, progress)
    else:
        aim = Aim()
    if _should_steer(table, space, bound if proof_space is weighted else np.inf):
        aim = replace(aim, goals=space.problem.goals)
        steered, _ = steer(space, [table.beams, *hints], aim, settings.effort, progress)
        if meets(steered.composite, aim.goals):
            table = steered.on(weighted)
            history.append(objective(table.composite[None], weighted.weights, aim.percentiles)[0])

    certificate = None
    if proof_space and not settings.percentiles:
        samples, is_subset = len(proof_space.weights), proof_space is not weighted
        certificate = Certificate(bound, table.on(proof_space).mean, samples, is_subset)
    return Design(table.beams, tuple(map(float, history)), certificate)


def _paper_tables(
    space: Workspace, size: int, settings: Settings, progress: Progress
) -> list[tuple[Beam, ...]]:
    """K-Means for the mean, which is no worse than its Greedy start, and the baselines."""
    tables = [design_kmeans(space, size, Settings("kmeans", size), progress).beams]
    for baseline in BASELINES.values():
        with suppress(DesignError):
            tables.append(tuple(baseline(space, size)))
    return tables


def _searched(
    table: Table, rounds: int, random: np.random.Generator, progress: Progress, trail: list[float]
) -> Table:
    size = len(table.beams)
    space = _search_space(table.space, size)
    candidates = fibonacci_candidates(space, size, automatic)
    spacing = 1 + len(candidates) * len(space.weights) // _MOST_POOL_VALUES
    pool = Pool.of(space, candidates[::spacing])
    start = found = settle(table.on(space))
    for done, found in enumerate(search(start, pool, rounds, random)):
        progress("Searching", done / rounds)
        trail.append(table.mean + found.mean - start.mean)
    return _highest(table, settle(found.on(table.space)))


def _proved(
    table: Table,
    settings: Settings,
    random: np.random.Generator,
    progress: Progress,
    trail: list[float],
) -> tuple[Table, float]:
    """A table at least as good, and the bound. Each side helps the other to close the gap."""
    space, size = table.space, len(table.beams)
    good_ratio = from_db(_GOOD_GAP_DB / settings.effort)
    passes = _scaled(_PASSES, settings)
    prover, lowest = Prover(table, random), np.inf
    report: Callable[[float], None] = partial(progress, "Proving")
    offset = trail[-1] - table.mean
    for done in range(passes):
        descents = _LATER_DESCENTS if done else _FIRST_DESCENTS
        for descent in range(descents):
            report((done + descent / descents) / passes)
            prover.improve()
        before, lowest = lowest, min(lowest, prover.price_all())
        pool = prover.pool()
        table = _highest(table, settle(space.table(filled(space, prover.rounded(pool), size))))
        for table in search(table, pool, _scaled(_ROUNDS_BESIDE_PROOF, settings), random):  # noqa: B020
            trail.append(table.mean + offset)
        has_stalled = before - lowest < 0.02 / settings.effort * (lowest - table.mean)
        if lowest <= table.mean * good_ratio or has_stalled:
            break
    return table, prover.proven_bound()


def _should_steer(table: Table, space: Workspace, mean_bound: float) -> bool:
    """Whether the table misses a goal that no bound rules out."""
    goals = space.problem.goals
    if not goals or meets(table.on(space).composite, goals) or not meets(space.ceiling, goals):
        return False
    return not any(
        goal.percent is None
        and goal.gain > mean_bound
        and np.allclose(goal.weights / goal.weights.sum(), space.weights, rtol=1e-9, atol=0)
        for goal in goals
    )


def _proof_space(space: Workspace, settings: Settings) -> Workspace | None:
    """The samples on which to prove a bound, unless there is to be none."""
    if not settings.certificate or not all(map(can_enumerate, space.alphabets)):
        return None
    effort = max(1.0, settings.effort)
    affordable = _MOST_PRICED // sum(alphabet.count for alphabet in space.alphabets)
    if len(space.weights) <= min(affordable, _MOST_PROOF_SAMPLES) * effort:
        return space
    return space.thinned(int(min(affordable, _SUBSET_SAMPLES) * effort))


def _search_space(space: Workspace, size: int) -> Workspace:
    return space.thinned(max(_SEARCH_SAMPLES, _SEARCH_SAMPLES_PER_BEAM * size))


def _search_rounds(space: Workspace, size: int) -> int:
    samples = min(len(space.weights), max(_SEARCH_SAMPLES, _SEARCH_SAMPLES_PER_BEAM * size))
    ports = max(len(alphabet.sizes) for alphabet in space.alphabets)
    affordable = int(_SEARCH_WORK / (samples * (size + ports)))
    return max(_FEWEST_ROUNDS, min(affordable, _ROUNDS_PER_BEAM * size, _MOST_ROUNDS))


def _scaled(budget: int, settings: Settings) -> int:
    return max(1, round(budget * settings.effort))


def _highest(first: Table, *others: Table) -> Table:
    for other in others:
        if exceeds(other.mean, first.mean):
            first = other
    return first
