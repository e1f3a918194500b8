"""Search beyond K-Means: drop a few beams, add others from any array, settle, keep the better."""

from collections.abc import Callable, Iterator

import numpy as np

from bbcompiler.design.candidates import Pool
from bbcompiler.design.kmeans import iterate
from bbcompiler.design.model import Beam
from bbcompiler.design.single_beam import automatic
from bbcompiler.design.ties import exceeds, first_best
from bbcompiler.design.workspace import Table
from bbcompiler.ndtypes import Real

Worth = Callable[[Real], Real]
"""Scores (B,) composite gains (B, N)."""

_MOST_DROPPED = 3
_OFFERS = 24
_PATIENCE = 3  # rounds like its last in which a trial must be able to catch up


def search(table: Table, pool: Pool, rounds: int, random: np.random.Generator) -> Iterator[Table]:
    """The best table so far after each round. `table` is at rest under K-Means."""
    weights = table.space.weights
    for _ in range(rounds):
        trial = shaken(table, pool, lambda composites: composites @ weights, random)
        table = highest(table, _raced(trial, table))
        yield table


def highest(first: Table, *others: Table) -> Table:
    """The first of the tables with the highest mean."""
    for other in others:
        if exceeds(other.mean, first.mean):
            first = other
    return first


def _raced(trial: Table, leader: Table) -> Table:
    """`trial` under K-Means until it rests, or until it falls too far behind to win."""
    before = -np.inf
    for table in iterate(trial, automatic, leader):
        if table.mean + _PATIENCE * (table.mean - before) < leader.mean:
            break
        before = table.mean
    return table


def shaken(table: Table, pool: Pool, worth: Worth, random: np.random.Generator) -> Table:
    """One to three beams replaced, each by the best of a few random candidates."""
    size = len(table.beams)
    dropped = random.permutation(size)[: random.integers(_MOST_DROPPED) + 1].tolist()
    kept = [beam for k, beam in enumerate(table.beams) if k not in dropped]
    covered = table.without(dropped)
    changes: dict[int, Beam] = {}
    for k in dropped:
        rows = np.flatnonzero(table.space.quota.open_arrays(kept, size)[pool.arrays])
        # Offering all of a small pool would make every shake end alike.
        rows = random.permutation(rows)[: min(_OFFERS, 1 + random.integers(len(rows) + 1))]
        taken = {*table.beams, *kept}
        rows = rows[[pool.beams[row] not in taken for row in rows.tolist()]]
        if not len(rows):
            return table
        row = rows[first_best(worth(np.maximum(pool.gains[rows], covered)))]
        changes[k] = pool.beams[row]
        kept.append(changes[k])
        covered = np.maximum(covered, pool.gains[row])
    return table.replacing(changes)
