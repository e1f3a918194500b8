"""Beams that are worth offering to a search."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bbcompiler.design.problem import Beam
from bbcompiler.design.sampling import spread_samples, thin
from bbcompiler.design.single_beam.solvers import Solver, automatic, beams_towards
from bbcompiler.design.workspace import Workspace, as_beams
from bbcompiler.util.ndtypes import Index, Real
from bbcompiler.util.ties import TIE, first_best, ranked

DIRECTIONS = 363
_DIRECTIONS_PER_BEAM = 4
_HOLES_TRIED = 16
_MOST_POOL_VALUES = 1 << 26


@dataclass(frozen=True, eq=False)
class Pool:
    """Distinct candidates and their gains (P, N), in single precision."""

    beams: tuple[Beam, ...]
    gains: Real

    @classmethod
    def of(cls, space: Workspace, beams: Iterable[Beam]) -> Self:
        beams = tuple(dict.fromkeys(beams))
        return cls(beams, space.gains(beams, np.float32))

    @cached_property
    def arrays(self) -> Index:
        return np.array([beam.array for beam in self.beams], int)


def fibonacci_candidates(space: Workspace, size: int, solver: Solver | None) -> list[Beam]:
    """The paper's candidates for a table of `size`: Iterative with a solver, else Eigen."""
    targets = spread_samples(space.problem, max(DIRECTIONS, _DIRECTIONS_PER_BEAM * size))
    return _towards(space, size, targets, solver)


def search_candidates(space: Workspace, size: int) -> list[Beam]:
    """Like the paper's candidates, but crowded where gain is high, and few enough to hold."""
    count = max(DIRECTIONS, 2 * _DIRECTIONS_PER_BEAM * size)
    targets, _ = thin(space.problem, space.importance(), count)
    beams = _towards(space, size, targets, automatic)
    return beams[:: 1 + len(beams) * len(space.weights) // _MOST_POOL_VALUES]


def strongest_beams(space: Workspace, samples: Index, solver: Solver | None) -> list[Beam]:
    """For each sample, a beam towards it from the array whose bound is highest there."""
    return _aimed(space, first_best(space.bounds[:, samples].T), samples, solver)


def hole_filler(space: Workspace, beams: Sequence[Beam], covered: Real, size: int) -> Beam:
    """A new beam for where the gain `covered` (N,) of `beams` is furthest below the bound."""
    allowed = np.flatnonzero(space.quota.open_arrays(beams, size))
    bounds = space.bounds[allowed]
    holes = ranked(bounds.max(axis=0) - covered)[:_HOLES_TRIED]
    offers = _aimed(space, allowed[first_best(bounds[:, holes].T)], holes, automatic)
    taken = set(beams)
    offers = [beam for beam in offers if beam not in taken] or [space.unused(offers[0], taken)]
    return offers[first_best(np.maximum(space.gains(offers), covered) @ space.weights + TIE)]


def filled(space: Workspace, beams: Iterable[Beam], size: int) -> list[Beam]:
    """Those of `beams` that are distinct and allowed, and hole fillers up to `size`."""
    kept: list[Beam] = []
    for beam in dict.fromkeys(beams):
        if space.quota.open_arrays(kept, size)[beam.array]:
            kept.append(beam)
    if len(kept) < size:
        covered = space.solution(kept).composite
        while len(kept) < size:
            kept.append(hole_filler(space, kept, covered, size))
            covered = np.maximum(covered, space.gains(kept[-1:])[0])
    return kept


def _towards(space: Workspace, size: int, targets: Index, solver: Solver | None) -> list[Beam]:
    if not space.quota.binds(size):
        return strongest_beams(space, targets, solver)
    # The strongest array may be full, so each offers its own beam.
    arrays = np.arange(len(space.alphabets))
    return _aimed(space, np.repeat(arrays, len(targets)), np.tile(targets, len(arrays)), solver)


def _aimed(space: Workspace, arrays: Index, samples: Index, solver: Solver | None) -> list[Beam]:
    beams = []
    for array in np.unique(arrays).tolist():
        rows = space.problem.arrays[array].response[samples[arrays == array]]
        beams += as_beams(array, beams_towards(space.alphabets[array], rows, solver))
    return beams
