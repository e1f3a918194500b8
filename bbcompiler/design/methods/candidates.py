"""Candidate codewords for a search to choose from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bbcompiler.design.alphabet import Codeword
from bbcompiler.design.sampling import spread_samples, thin
from bbcompiler.design.single_beam.solvers import Solver, automatic, beams_towards
from bbcompiler.design.workspace import Workspace, as_codewords
from bbcompiler.util.ndtypes import Index, Real
from bbcompiler.util.ties import TIE, first_best, ranked

DIRECTIONS = 363
_DIRECTIONS_PER_BEAM = 4
_HOLES_TRIED = 16
_MOST_POOL_VALUES = 1 << 26


@dataclass(frozen=True, eq=False)
class Pool:
    """Distinct candidates and their gains (P, N), in single precision."""

    codewords: tuple[Codeword, ...]
    gains: Real

    @classmethod
    def of(cls, space: Workspace, codewords: Iterable[Codeword]) -> Self:
        codewords = tuple(dict.fromkeys(codewords))
        return cls(codewords, space.gains(codewords, np.float32))

    @cached_property
    def arrays(self) -> Index:
        return np.array([codeword.array for codeword in self.codewords], int)


def fibonacci_candidates(space: Workspace, size: int, solver: Solver | None) -> list[Codeword]:
    """The paper's candidates for `size` beams: Iterative with a solver, or else Eigen."""
    targets = spread_samples(space.problem, max(DIRECTIONS, _DIRECTIONS_PER_BEAM * size))
    return _towards(space, size, targets, solver)


def search_candidates(space: Workspace, size: int) -> list[Codeword]:
    """Like the paper's candidates, but densest where gain is high, and few enough to fit memory."""
    count = max(DIRECTIONS, 2 * _DIRECTIONS_PER_BEAM * size)
    targets, _ = thin(space.problem, space.importance(), count)
    codewords = _towards(space, size, targets, automatic)
    return codewords[:: 1 + len(codewords) * len(space.weights) // _MOST_POOL_VALUES]


def strongest_codewords(space: Workspace, samples: Index, solver: Solver | None) -> list[Codeword]:
    """For each sample, a beam towards it from the array whose bound is highest there."""
    return _aimed(space, first_best(space.bounds[:, samples].T), samples, solver)


def hole_filler(
    space: Workspace, codewords: Sequence[Codeword], covered: Real, size: int
) -> Codeword:
    """A new beam for where the gain `covered` (N,) of `codewords` is furthest below the bound."""
    allowed = np.flatnonzero(space.quota.open_arrays(codewords, size))
    bounds = space.bounds[allowed]
    holes = ranked(bounds.max(axis=0) - covered)[:_HOLES_TRIED]
    offers = _aimed(space, allowed[first_best(bounds[:, holes].T)], holes, automatic)
    taken = set(codewords)
    offers = [codeword for codeword in offers if codeword not in taken] or [
        space.unused(offers[0], taken)
    ]
    return offers[first_best(np.maximum(space.gains(offers), covered) @ space.weights + TIE)]


def filled(space: Workspace, codewords: Iterable[Codeword], size: int) -> list[Codeword]:
    """The distinct, allowed `codewords`, filled up to `size` with beams for the holes."""
    kept: list[Codeword] = []
    for codeword in dict.fromkeys(codewords):
        if space.quota.open_arrays(kept, size)[codeword.array]:
            kept.append(codeword)
    if len(kept) < size:
        covered = space.solution(kept).composite
        while len(kept) < size:
            kept.append(hole_filler(space, kept, covered, size))
            covered = np.maximum(covered, space.gains(kept[-1:])[0])
    return kept


def _towards(space: Workspace, size: int, targets: Index, solver: Solver | None) -> list[Codeword]:
    if not space.quota.binds(size):
        return strongest_codewords(space, targets, solver)
    # The strongest array may be full, so each offers its own beam.
    arrays = np.arange(len(space.alphabets))
    return _aimed(space, np.repeat(arrays, len(targets)), np.tile(targets, len(arrays)), solver)


def _aimed(
    space: Workspace, arrays: Index, samples: Index, solver: Solver | None
) -> list[Codeword]:
    codewords = []
    for array in np.unique(arrays).tolist():
        rows = space.problem.arrays[array].response[samples[arrays == array]]
        codewords += as_codewords(array, beams_towards(space.alphabets[array], rows, solver))
    return codewords
