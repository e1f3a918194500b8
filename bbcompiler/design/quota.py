"""How many beams each array may and must have.

The limits nest, so the allowed codebooks are the bases of a (laminar) matroid. Whichever allowed
beam a search adds next, it can still fill the codebook to its size.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bbcompiler.design.alphabet import Codeword
from bbcompiler.design.problem import Capacity, DesignError, Problem
from bbcompiler.model import MAX_BEAMS
from bbcompiler.util.ndtypes import Index, Mask, Real


@dataclass(frozen=True)
class Quota:
    """Array a has at least `least[a]` beams, and the arrays of `members[j]` at most `limits[j]`.

    The limits run from the innermost outwards. The first A limits are the numbers of distinct
    codewords of the A arrays.
    """

    least: Index
    members: Mask
    limits: Index

    @classmethod
    def of(cls, problem: Problem, codewords: Sequence[int]) -> Self:
        """Raises `DesignError` where the least counts do not fit."""
        arrays = range(len(problem.arrays))
        own = [Capacity((a,), min(codewords[a], MAX_BEAMS)) for a in arrays]
        capacities = own + sorted(problem.capacities, key=lambda capacity: len(capacity.arrays))
        least = np.array([array_model.min_beams for array_model in problem.arrays])
        for index, capacity in enumerate(capacities):
            if (needed := least[list(capacity.arrays)].sum()) > capacity.most:
                names = ", ".join(f"'{problem.arrays[a].name}'" for a in capacity.arrays)
                room = "distinct beams exist" if index < len(own) else "fit"
                raise DesignError(
                    f"{names} must have at least {needed} beams, but only {capacity.most} {room}",
                    "Lower the least number of beams.",
                )
        members = np.array([[a in capacity.arrays for a in arrays] for capacity in capacities])
        return cls(least, members, np.array([capacity.most for capacity in capacities]))

    @property
    def fewest(self) -> int:
        return max(1, int(self.least.sum()))

    @property
    def most(self) -> int:
        return int(self.shares(np.zeros((len(self.least), MAX_BEAMS)), MAX_BEAMS).sum())

    def check(self, size: int) -> None:
        """Raise `DesignError` unless a codebook of this size exists."""
        if size < self.fewest:
            raise DesignError(
                f"the arrays must have at least {self.fewest} beams in all, not {size}",
                f"Ask for {self.fewest} beams or more, or lower the arrays' least numbers.",
            )
        if size > (most := self.most):
            remedy = f"Ask for at most {most}"
            if most == self.limits[: len(self.least)].sum():
                message = f"the phase states give only {most} distinct beams, not {size}"
                raise DesignError(message, f"{remedy}, or use more phase bits.")
            raise DesignError(f"the arrays can hold only {most} beams, not {size}", f"{remedy}.")

    def binds(self, size: int) -> bool:
        """Whether some way of sharing `size` beams among the arrays is ruled out."""
        return bool(self.least.any() or (self.limits < size).any())

    def fits(self, size: int) -> bool:
        """Whether a codebook of this size exists."""
        has_room = (self.members @ self.least <= self.limits).all()
        return bool(has_room and self.fewest <= size <= self.most)

    def split(self, array: int, count: int) -> tuple[Self, Self]:
        """The quota with at most `count` beams on one array, and with more."""
        least, limits = self.least.copy(), self.limits.copy()
        least[array], limits[array] = max(least[array], count + 1), min(limits[array], count)
        return replace(self, limits=limits), replace(self, least=least)

    def with_one_apart(self, array: int) -> "Quota":
        """The quota in which one beam of this array is the only beam of a new, last array."""
        arrays = len(self.least)
        least = np.append(np.maximum(self.least - (np.arange(arrays) == array), 0), 1)
        members = np.insert(np.pad(self.members, ((0, 0), (0, 1))), arrays, False, axis=0)
        members[arrays, arrays] = True
        return Quota(least, members, np.insert(self.limits - self.members[:, array], arrays, 1))

    def of_arrays(self, arrays: Index) -> "Quota":
        """The quota of these arrays alone."""
        rows = np.concatenate([arrays, np.arange(len(self.least), len(self.limits))])
        return Quota(self.least[arrays], self.members[np.ix_(rows, arrays)], self.limits[rows])

    def allows(self, codewords: Iterable[Codeword]) -> bool:
        counts = self._counts(codewords)
        return bool((counts >= self.least).all() and (self.members @ counts <= self.limits).all())

    def _counts(self, codewords: Iterable[Codeword]) -> Index:
        return np.bincount([codeword.array for codeword in codewords], minlength=len(self.least))

    def open_arrays(self, codewords: Iterable[Codeword], size: int) -> Mask:
        """Which arrays (A,) can take the next beam of a codebook that is to have `size`."""
        counts = self._counts(codewords)
        promised = np.maximum(counts, self.least)
        full = self.members[self.members @ promised >= self.limits].any(axis=0)
        return (counts < self.least) | (~full & (promised.sum() < size))

    def shares(self, values: Real, size: int, parts: int = 1) -> Index:
        """The allowed beam counts (A,) of the highest total value, in units of 1/`parts` of a beam.

        `values` (A, size·parts) is what each further part adds, and must fall along each row.
        """
        slots = values.shape[1]
        owed = np.arange(slots) < self.least[:, None] * parts
        queue = np.argsort(np.where(owed, -np.inf, -values), axis=None, kind="stable") // slots
        for members, limit in zip(self.members, self.limits, strict=True):
            if limit < size:
                inside = members[queue]
                queue = queue[~inside | (np.cumsum(inside) <= limit * parts)]
        return np.bincount(queue[: size * parts], minlength=len(self.least))
