"""A problem prepared for searching, and a trial solution with its gains."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bbcompiler.design import gains as kernel
from bbcompiler.design.alphabet import Alphabet, Codeword
from bbcompiler.design.problem import DesignError, Problem
from bbcompiler.design.quota import Quota
from bbcompiler.design.sampling import thin
from bbcompiler.design.subset_alphabet import alphabet_of
from bbcompiler.model import DEFAULT_GAIN, OFF, Beam, Certificate, Codebook
from bbcompiler.util.ndtypes import Complex, Index, Real
from bbcompiler.util.parallel import blocks, for_each
from bbcompiler.util.stats import to_db
from bbcompiler.util.ties import TIE

_MOST_FEATURE_PORTS = 6  # beyond this, L² features cost more than the fields themselves
_BLOCK_VALUES = 1 << 23
_MOST_GAINS = 1 << 27  # of one codebook, which then takes 1 GB


@dataclass(frozen=True, eq=False)
class Workspace:
    """A problem with its alphabets and its quota.

    Arrays with the same states share one `Alphabet`, so that their beams are solved together.
    """

    problem: Problem
    alphabets: tuple[Alphabet, ...]
    quota: Quota

    @classmethod
    def of(cls, problem: Problem) -> Self:
        known: dict[object, Alphabet] = {}
        alphabets = []
        for array in problem.arrays:
            key = (array.states.shape, array.states.tobytes(), array.chains, array.active_ports)
            if key not in known:
                known[key] = alphabet_of(array.states, array.chains, array.active_ports)
            alphabets.append(known[key])
        return cls(problem, tuple(alphabets), Quota.of(problem, [a.count for a in alphabets]))

    @property
    def weights(self) -> Real:
        return self.problem.weights

    @property
    def most_beams(self) -> int:
        """The largest codebook whose gains fit in memory."""
        return _MOST_GAINS // len(self.weights)

    def check_size(self, size: int) -> None:
        """Raise `DesignError` unless a codebook of this size exists and its gains fit in memory."""
        self.quota.check(size)
        if size > self.most_beams:
            raise DesignError(
                f"{size} beams on {len(self.weights)} samples are too many to search",
                f"Ask for at most {self.most_beams} beams, or use fewer cases or a coarser grid.",
            )

    @cached_property
    def weighted(self) -> "Workspace":
        """The workspace without the samples that only constraints need.

        Adding a constraint then cannot change the search for the highest mean.
        """
        used = np.flatnonzero(self.weights > 0)
        return self if len(used) == len(self.weights) else self.subset(used, self.weights[used])

    def thinned(self, most: int, evenly: bool = False) -> "Workspace":
        """The workspace on about `most` samples that stand for all the weighted ones.

        Directions of high gain decide the mean and so are favoured, unless `evenly` is set.
        """
        space = self.weighted
        if len(space.weights) <= most:
            return space
        return space.subset(*thin(space.problem, space.importance(evenly), most))

    def importance(self, evenly: bool = False) -> Real:
        """How densely (N,) to sample: in proportion to the eigenvalue bound, plus a floor."""
        mean = self.ceiling @ self.weights
        return np.ones(len(self.weights)) if evenly or not mean else self.ceiling / mean + 0.1

    def subset(self, samples: Index, weights: Real) -> "Workspace":
        """The workspace on these samples with these weights, and with no constraints."""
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
        """The eigenvalue bound (A, N) of each array on each sample."""
        pairs = zip(self.alphabets, self.problem.arrays, strict=True)
        return np.array([alphabet.eigenvalue_bound(array.response) for alphabet, array in pairs])

    @cached_property
    def ceiling(self) -> Real:
        """The gain (N,) that no beam of any array exceeds: the highest eigenvalue bound."""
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

    def gains(self, codewords: Sequence[Codeword], dtype: type = float) -> Real:
        """Linear gain (K, N) of each beam on each sample."""
        gains: Real = np.empty((len(codewords), len(self.weights)), dtype)
        for array, mine in by_array(codewords).items():
            for block in blocks(len(mine), len(self.weights), _BLOCK_VALUES):
                codes = np.array([codewords[k].codes for k in mine[block]])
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

    def solution(self, codewords: Iterable[Codeword]) -> "Solution":
        codewords = tuple(codewords)
        return Solution(self, codewords, self.gains(codewords))

    def unused(self, codeword: Codeword, taken: Iterable[Codeword]) -> Codeword:
        """`codeword`, or else the next one of its array that is not taken. One must be left."""
        taken = set(taken)
        while codeword in taken:
            codeword = Codeword(
                codeword.array, self.alphabets[codeword.array].successor(codeword.codes)
            )
        return codeword

    def codeword(self, beam: Beam) -> Codeword:
        """The codeword that gives the same gains as a beam."""
        array = [each.name for each in self.problem.arrays].index(beam.array)
        alphabet, ports = self.alphabets[array], np.arange(len(beam.phase_states))
        weights = self.problem.arrays[array].states[ports, beam.phase_states]
        codes = np.abs(alphabet.weights - weights[:, None]).argmin(axis=1)
        codes[list(beam.off_ports)] = OFF
        return Codeword(array, tuple(alphabet.canonical(codes).tolist()))

    def codebook(self, result: "Result") -> Codebook:
        """A method's result in the hardware's states, sorted by array and then by state."""
        rows = []
        for codeword in result.codewords:
            codes = np.array(codeword.codes)
            is_on = codes != OFF
            states = self.alphabets[codeword.array].states[np.arange(len(codes)), codes] * is_on
            rows.append(
                (codeword.array, states.tolist(), np.where(is_on, DEFAULT_GAIN, OFF).tolist())
            )
        beams = tuple(
            Beam(
                self.problem.arrays[array].name, tuple(phases), tuple(gains), self.problem.drive_dbm
            )
            for array, phases, gains in sorted(rows)
        )
        history_dbi, bound = tuple(to_db(result.history).tolist()), result.objective_bound
        bound_dbi = None if bound is None else float(to_db(bound))
        return Codebook(beams, result.certificate, history_dbi, bound_dbi)


@dataclass(frozen=True, eq=False)
class Solution:
    """A trial codebook: distinct codewords, and their gains (K, N) on a workspace's samples."""

    space: Workspace
    codewords: tuple[Codeword, ...]
    gains: Real

    @cached_property
    def composite(self) -> Real:
        """The gain (N,) of the best beam on each sample."""
        return self.gains.max(axis=0, initial=0)

    @cached_property
    def mean(self) -> float:
        return float(self.composite @ self.space.weights)

    @cached_property
    def serving(self) -> Index:
        """The beam (N,) that serves each sample; the first of those that tie."""
        ties = self.gains >= self.composite - TIE * self.space.ceiling
        # The same as an arg-max down the columns, at a fraction of its time.
        countdown = np.arange(len(self.codewords), 0, -1, dtype=np.int16)
        return len(self.codewords) - (ties * countdown[:, None]).max(axis=0)

    def without(self, dropped: Iterable[int]) -> Real:
        """The composite gain (N,) of the beams that are not `dropped`."""
        return np.delete(self.gains, list(dropped), axis=0).max(axis=0, initial=0)

    def replacing(self, changes: Mapping[int, Codeword]) -> "Solution":
        gains = self.gains.copy()
        gains[list(changes)] = self.space.gains(list(changes.values()))
        codewords = tuple(changes.get(k, codeword) for k, codeword in enumerate(self.codewords))
        return Solution(self.space, codewords, gains)

    def on(self, space: Workspace) -> "Solution":
        """The same beams on other samples."""
        return self if space is self.space else space.solution(self.codewords)


@dataclass(frozen=True)
class Result:
    """What a method returns: its codewords, and the linear objective after each step.

    `proof_space` has the samples that the certificate is for. `objective_bound` is a linear bound
    on an objective other than the mean, for all samples.
    """

    codewords: tuple[Codeword, ...]
    history: tuple[float, ...]
    certificate: Certificate | None = None
    proof_space: Workspace | None = None
    objective_bound: float | None = None


def by_array(codewords: Sequence[Codeword]) -> dict[int, list[int]]:
    """For each array, the positions of its codewords in the sequence."""
    positions: dict[int, list[int]] = {}
    for k, codeword in enumerate(codewords):
        positions.setdefault(codeword.array, []).append(k)
    return positions


def as_codewords(array: int, codes: Index) -> list[Codeword]:
    return [Codeword(array, tuple(row)) for row in codes.tolist()]
