"""A problem prepared for searching, and a table of beams with its gains.

Here `Beam.states` holds canonical codes (see `alphabet`), so equal beams compare equal.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bbcompiler.design import gains as kernel
from bbcompiler.design.alphabet import Alphabet
from bbcompiler.design.problem import Beam, DesignError, Problem
from bbcompiler.design.quota import Quota
from bbcompiler.design.sampling import thin
from bbcompiler.util.ndtypes import Complex, Index, Real
from bbcompiler.util.parallel import blocks, for_each
from bbcompiler.util.ties import TIE

_MOST_FEATURE_PORTS = 6  # beyond this, L² features cost more than the fields themselves
_BLOCK_VALUES = 1 << 23
_MOST_GAINS = 1 << 27  # of one table, which then takes 1 GB


@dataclass(frozen=True, eq=False)
class Workspace:
    """Arrays with the same states share one `Alphabet`, so their beams are solved together."""

    problem: Problem
    alphabets: tuple[Alphabet, ...]
    quota: Quota

    @classmethod
    def of(cls, problem: Problem) -> Self:
        known: dict[object, Alphabet] = {}
        alphabets = []
        for array_model in problem.arrays:
            key = (array_model.states.shape, array_model.states.tobytes(), array_model.chains)
            if key not in known:
                known[key] = Alphabet.of(array_model.states, array_model.chains)
            alphabets.append(known[key])
        return cls(problem, tuple(alphabets), Quota.of(problem, [a.count for a in alphabets]))

    @property
    def weights(self) -> Real:
        return self.problem.weights

    @property
    def most_beams(self) -> int:
        """The largest table whose gains fit in memory."""
        return _MOST_GAINS // len(self.weights)

    def check_size(self, size: int) -> None:
        """Raise `DesignError` unless a table of this size exists and its gains fit in memory."""
        self.quota.check(size)
        if size > self.most_beams:
            raise DesignError(
                f"{size} beams on {len(self.weights)} samples are too many to search",
                f"Ask for at most {self.most_beams} beams, or use fewer cases or a coarser grid.",
            )

    @cached_property
    def weighted(self) -> "Workspace":
        """Without the samples that only goals need, so that those change no search for the mean."""
        used = np.flatnonzero(self.weights > 0)
        return self if len(used) == len(self.weights) else self.subset(used, self.weights[used])

    def thinned(self, most: int, evenly: bool = False) -> "Workspace":
        """About `most` samples that stand for the weighted ones; those themselves if no more.

        Strong directions decide the mean and so are favoured, unless they are wanted `evenly`.
        """
        space = self.weighted
        if len(space.weights) <= most:
            return space
        return space.subset(*thin(space.problem, space.importance(evenly), most))

    def importance(self, evenly: bool = False) -> Real:
        """How densely (N,) to sample: with the bound, but nowhere too thinly."""
        mean = self.ceiling @ self.weights
        return np.ones(len(self.weights)) if evenly or not mean else self.ceiling / mean + 0.1

    def subset(self, samples: Index, weights: Real) -> "Workspace":
        """These samples with these weights, and no goals."""
        whole = self.problem
        problem = Problem(
            tuple(replace(each, response=each.response[samples]) for each in whole.arrays),
            weights,
            whole.directions[samples],
            whole.case[samples],
            whole.frequency_hz[samples],
            whole.capacities,
        )
        return Workspace(problem, self.alphabets, self.quota)

    @cached_property
    def bounds(self) -> Real:
        """The eigenvalue bound (A, N) of each array, chain by chain, at its strongest states."""
        bounds = np.zeros((len(self.alphabets), len(self.weights)))
        for array, alphabet in enumerate(self.alphabets):
            response = self.problem.arrays[array].response
            strongest = np.abs(alphabet.weights).max(axis=1)
            for block in blocks(len(response), response[0].size):
                scaled = response[block] * strongest
                for chain in alphabet.chains:
                    bounds[array, block] += kernel.upper_bound(scaled[:, :, list(chain)])
        return bounds

    @cached_property
    def ceiling(self) -> Real:
        """The gain (N,) that no beam of any array exceeds."""
        return self.bounds.max(axis=0)

    @cached_property
    def _features(self) -> tuple[Real | None, ...]:
        """M of each sample as a column (L², N), for the arrays with few ports."""
        return tuple(
            kernel.as_features(kernel.gram_matrices(array_model.response)).T.copy()
            if array_model.response.shape[2] <= _MOST_FEATURE_PORTS
            else None
            for array_model in self.problem.arrays
        )

    def array_gains(self, array: int, codes: Index, samples: Index | slice = slice(None)) -> Real:
        """Linear gain (B, n) of the codewords (B, L) of one array on some samples."""
        weights = self.alphabets[array].weights_of(codes)
        if (features := self._features[array]) is None:
            return kernel.field_gains(self.problem.arrays[array].response[samples], weights)
        return kernel.weight_features(weights) @ features[:, samples]

    def gains(self, beams: Sequence[Beam], dtype: type = float) -> Real:
        """Linear gain (K, N) of each beam on each sample."""
        gains: Real = np.empty((len(beams), len(self.weights)), dtype)
        for array, mine in by_array(beams).items():
            for block in blocks(len(mine), len(self.weights), _BLOCK_VALUES):
                codes = np.array([beams[k].states for k in mine[block]])
                gains[mine[block]] = self.array_gains(array, codes)
        return gains

    def cluster_matrices(self, array: int, serving: Index, clusters: list[int]) -> Complex:
        """The weighted sum (B, L, L) of one array's M over the samples of each cluster."""
        if (features := self._features[array]) is not None:
            shares = (serving == np.array(clusters)[:, None]) * self.weights
            return kernel.as_matrices(shares @ features.T)
        response = self.problem.arrays[array].response
        ports = response.shape[2]
        matrices = np.empty((len(clusters), ports, ports), complex)
        members = [np.flatnonzero(serving == cluster) for cluster in clusters]

        def fill(index: int) -> None:
            rows = np.ascontiguousarray(response[members[index]], complex)
            rows *= np.sqrt(self.weights[members[index]])[:, None, None]
            # On real and imaginary parts the product is symmetric, which halves BLAS's work.
            parts = rows.reshape(-1, ports).view(float)
            sums = parts.T @ parts
            matrices[index].real = sums[::2, ::2] + sums[1::2, 1::2]
            matrices[index].imag = sums[::2, 1::2] - sums[1::2, ::2]

        for_each(fill, range(len(clusters)), sum(map(len, members)) * response[0].size * ports)
        return matrices

    def solution(self, beams: Iterable[Beam]) -> "Solution":
        beams = tuple(beams)
        return Solution(self, beams, self.gains(beams))

    def unused(self, beam: Beam, taken: Iterable[Beam]) -> Beam:
        """`beam`, or else the next codeword of its array that is not taken. One must be left."""
        taken = set(taken)
        while beam in taken:
            beam = Beam(beam.array, self.alphabets[beam.array].successor(beam.states))
        return beam

    def in_states(self, beams: Iterable[Beam]) -> tuple[Beam, ...]:
        """The beams with hardware states for their codes, in sorted order."""
        converted = []
        for beam in beams:
            states = self.alphabets[beam.array].states[range(len(beam.states)), beam.states]
            converted.append(Beam(beam.array, tuple(states.tolist())))
        return tuple(sorted(converted))


@dataclass(frozen=True, eq=False)
class Solution:
    """Distinct beams and their gains (K, N) on the samples of a workspace."""

    space: Workspace
    beams: tuple[Beam, ...]
    gains: Real

    @cached_property
    def composite(self) -> Real:
        """The best gain (N,) on each sample."""
        return self.gains.max(axis=0, initial=0)

    @cached_property
    def mean(self) -> float:
        return float(self.composite @ self.space.weights)

    @cached_property
    def serving(self) -> Index:
        """The beam (N,) that serves each sample; the first of those that tie."""
        ties = self.gains >= self.composite - TIE * self.space.ceiling
        # The same as an arg-max down the columns, at a fraction of its time.
        countdown = np.arange(len(self.beams), 0, -1, dtype=np.int16)
        return len(self.beams) - (ties * countdown[:, None]).max(axis=0)

    def without(self, dropped: Iterable[int]) -> Real:
        """The composite gain (N,) of the other beams."""
        return np.delete(self.gains, list(dropped), axis=0).max(axis=0, initial=0)

    def replacing(self, changes: Mapping[int, Beam]) -> "Solution":
        gains = self.gains.copy()
        gains[list(changes)] = self.space.gains(list(changes.values()))
        beams = tuple(changes.get(k, beam) for k, beam in enumerate(self.beams))
        return Solution(self.space, beams, gains)

    def on(self, space: Workspace) -> "Solution":
        """The same beams on other samples."""
        return self if space is self.space else space.solution(self.beams)


def by_array(beams: Sequence[Beam]) -> dict[int, list[int]]:
    """The positions of each array's beams."""
    positions: dict[int, list[int]] = {}
    for k, beam in enumerate(beams):
        positions.setdefault(beam.array, []).append(k)
    return positions


def as_beams(array: int, codes: Index) -> list[Beam]:
    return [Beam(array, tuple(row)) for row in codes.tolist()]
