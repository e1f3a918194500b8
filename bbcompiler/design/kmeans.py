"""The paper's K-Means: assign samples to beams, refit each beam, repeat."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from bbcompiler.design.candidates import filled, hole_filler, strongest_beams
from bbcompiler.design.gains import quadratic
from bbcompiler.design.greedy import greedy_beams
from bbcompiler.design.linear_baselines import benchmark_beams
from bbcompiler.design.model import Beam, Design, Progress, Settings
from bbcompiler.design.objective import objective
from bbcompiler.design.parallel import blocks
from bbcompiler.design.sampling import spread_samples
from bbcompiler.design.single_beam import SOLVERS, Solver, automatic, best_beams
from bbcompiler.design.ties import exceeds, first_best
from bbcompiler.design.workspace import Table, Workspace
from bbcompiler.ndtypes import Index

_MAX_ROUNDS = 100
_AT_REST = 1e-5  # a round that adds less of the mean, 0.00004 dB, is the last
_WORTH_MOVING = 2e-5  # of a beam's share of the mean
_BLOCK_VALUES = 1 << 22


def design_kmeans(space: Workspace, size: int, settings: Settings, progress: Progress) -> Design:
    """Every round raises the mean. For another objective, the round that scores best is kept."""
    space = space.weighted
    start = space.table(STARTS[settings.init](space, size, settings, progress))
    rounds: list[tuple[Beam, ...]] = []
    history: list[float] = []
    for table in iterate(start, SOLVERS[settings.beam_solver]):
        progress("K-Means", len(history) / _MAX_ROUNDS)
        rounds.append(table.beams)
        history.append(objective(table.composite[None], space.weights, settings.percentiles)[0])
    best = int(first_best(np.array(history)))
    return Design(rounds[best], tuple(map(float, history[: best + 1])))


def settle(table: Table, before: Table | None = None, rounds: int = _MAX_ROUNDS) -> Table:
    """The table at which K-Means comes to rest."""
    return deque(islice(iterate(table, automatic, before), rounds + 1), maxlen=1).pop()


def iterate(table: Table, solver: Solver, before: Table | None = None) -> Iterator[Table]:
    """`table`, then the result of each round. `before` is a table at rest that it was made from."""
    yield table
    for _ in range(_MAX_ROUNDS):
        changes = _refits(table, _unsettled(table, before), solver)
        before, table = table, _reseeded(table.replacing(changes) if changes else table)
        if table is before:
            return
        yield table
        if table.mean - before.mean < _AT_REST * table.mean:
            return


def _unsettled(table: Table, before: Table | None) -> Index:
    """The beams that are new, or whose samples have changed."""
    if before is None:
        return np.unique(table.serving)
    stale = np.array([new != old for new, old in zip(table.beams, before.beams, strict=True)])
    moved = table.serving != before.serving
    stale[table.serving[moved]] = stale[before.serving[moved]] = True
    return np.flatnonzero(stale)


def _refits(table: Table, clusters: Index, solver: Solver) -> dict[int, Beam]:
    """For each cluster a better beam of the same array, where the solver finds one."""
    space, beams = table.space, table.beams
    changes, taken = {}, set(beams)
    for alphabet in dict.fromkeys(space.alphabets):
        own = [k for k in clusters.tolist() if space.alphabets[beams[k].array] is alphabet]
        own.sort(key=lambda k: beams[k].array)
        for block in blocks(len(own), len(alphabet.sizes) ** 2, _BLOCK_VALUES):
            batch = own[block]
            matrices = np.concatenate(
                [
                    space.cluster_matrices(
                        array, table.serving, [k for k in batch if beams[k].array == array]
                    )
                    for array in dict.fromkeys(beams[k].array for k in batch)
                ]
            )
            old = alphabet.weights_of(np.array([beams[k].states for k in batch]))
            codes = best_beams(alphabet, matrices, solver, old)
            served = quadratic(matrices, np.stack([old, alphabet.weights_of(codes)], axis=1))
            # The mean only rises if an update that is no better than its beam is rejected.
            for row in np.flatnonzero(
                served[:, 1] - served[:, 0] > _WORTH_MOVING * table.mean / len(beams)
            ):
                beam = Beam(beams[batch[row]].array, tuple(codes[row].tolist()))
                if beam not in taken:
                    changes[batch[row]] = beam
                    taken.add(beam)
    return changes


def _reseeded(table: Table) -> Table:
    """Beams that serve no sample move to where coverage is furthest below the bound."""
    size = len(table.beams)
    for k in np.flatnonzero(np.bincount(table.serving, minlength=size) == 0).tolist():
        others = table.beams[:k] + table.beams[k + 1 :]
        trial = table.replacing({k: hole_filler(table.space, others, table.composite, size)})
        if not exceeds(trial.mean, table.mean):
            break
        table = trial
    return table


def _uniform(space: Workspace, size: int, settings: Settings, progress: Progress) -> list[Beam]:
    return filled(space, strongest_beams(space, spread_samples(space.problem, size), None), size)


STARTS: dict[str, Callable[[Workspace, int, Settings, Progress], list[Beam]]] = {
    "greedy": greedy_beams,
    "uniform": _uniform,
    "benchmark": lambda space, size, settings, progress: benchmark_beams(space, size),
}
