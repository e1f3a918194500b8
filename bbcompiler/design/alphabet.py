"""The codewords that an array can tell apart.

Inside the designer, a port's setting is a *code*: the rank of its weight by phase, among the
distinct weights of that port. So neighbouring codes are neighbouring phases, however the hardware
numbers its states. A phase common to a whole chain changes no gain, so codewords that differ only
by such a rotation share one *canonical* form.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bbcompiler.model.excitation import eigenvalue_bound
from bbcompiler.util.ndtypes import Complex, Index, Real
from bbcompiler.util.ties import first_best

_SAME = 1e-9  # weights this close are one weight
_HALF_STEP = 0.5 - 1e-7  # symmetric arrays ask for exact half steps, which noise must not decide
_MOST_JOINT_MOVES = 243


@dataclass(frozen=True)
class Codeword:
    """A beam inside the designer: the index of an array, and a canonical code for each port."""

    array: int
    codes: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Alphabet:
    """The codes of an array. `weights` and `states` (L, S) give each code's weight and phase state.

    Port l has `sizes[l]` codes; the rest of its row repeats them. `chains` partition the ports.
    """

    weights: Complex
    states: Index
    sizes: Index
    chains: tuple[tuple[int, ...], ...]
    active_ports: int | None = None  # set in a `SubsetAlphabet` only

    @classmethod
    def of(cls, states: Complex, chains: tuple[tuple[int, ...], ...] = ()) -> Self:
        """Build the alphabet from the weight (L, S) of each phase state of each port."""
        distinct = [_distinct_by_phase(port) for port in states]
        sizes = np.array([len(port) for port in distinct])
        numbers = np.array([np.resize(port, sizes.max()) for port in distinct])
        weights = np.take_along_axis(states, numbers, axis=1).astype(complex)
        return cls(weights, numbers, sizes, chains or (tuple(range(len(states))),))

    @cached_property
    def parts(self) -> tuple["Alphabet", ...]:
        """The alphabet of each chain on its own."""
        whole = tuple(range(len(self.sizes)))
        if self.chains == (whole,):
            return (self,)
        return tuple(
            Alphabet(self.weights[ports], self.states[ports], self.sizes[ports], (whole[:count],))
            for ports, count in ((list(chain), len(chain)) for chain in self.chains)
        )

    @cached_property
    def is_uniform(self) -> bool:
        """Whether every port has the same number of evenly spaced phases, at one magnitude."""
        return bool(np.ptp(self.sizes) == 0) and self._turns_onto_itself(self.weights.shape[1])

    @cached_property
    def symmetries(self) -> tuple[int, ...]:
        """For each chain, how many common rotations map its alphabet onto itself."""
        found = []
        for part in self.parts:
            common = math.gcd(*part.sizes[part.weights.any(axis=1)].tolist()) or 1
            orders = (order for order in range(common, 0, -1) if common % order == 0)
            found.append(next(order for order in orders if part._turns_onto_itself(order)))
        return tuple(found)

    @cached_property
    def radices(self) -> tuple[int, ...]:
        """How many codes each port takes in canonical codewords."""
        radices = self.sizes.tolist()
        for anchor, order in zip(self._anchors, self.symmetries, strict=True):
            radices[anchor] //= order
        return tuple(radices)

    @cached_property
    def _anchors(self) -> tuple[int, ...]:
        """The port that fixes each chain's common phase: the first one that is not switched off."""
        is_on = np.abs(self.weights).max(axis=1) > 0
        return tuple(chain[np.argmax(is_on[list(chain)])] for chain in self.chains)

    @cached_property
    def count(self) -> int:
        """The number of canonical codewords."""
        return math.prod(self.radices)

    def codewords(self, numbers: Index) -> Index:
        """The canonical codewords (B, L) with these numbers, which lie below `count`."""
        codes = np.empty((len(numbers), len(self.radices)), int)
        for port in reversed(range(len(self.radices))):
            numbers, codes[:, port] = np.divmod(numbers, self.radices[port])
        return codes

    def numbers(self, codes: Index) -> Index:
        """The inverse of `codewords`, for any codes (B, L)."""
        return np.ravel_multi_index(tuple(self.canonical(codes).T), self.radices)

    def successor(self, codes: tuple[int, ...]) -> tuple[int, ...]:
        """The next canonical codeword, which after the last one is the first."""
        following = list(codes)
        for port in reversed(range(len(codes))):
            following[port] = (following[port] + 1) % self.radices[port]
            if following[port]:
                break
        return tuple(following)

    def canonical(self, codes: Index) -> Index:
        """The codewords (..., L), turned so that each chain's anchor has its lowest code."""
        codes = codes.copy()
        for chain, anchor, order in zip(self.chains, self._anchors, self.symmetries, strict=True):
            ports = list(chain)
            turns = codes[..., [anchor]] // self.radices[anchor]
            codes[..., ports] -= turns * (self.sizes[ports] // order)
        return codes % self.sizes

    def eigenvalue_bound(self, response: Complex) -> Real:
        """A linear gain (N,) that no codeword exceeds on a response (N, R, L)."""
        return eigenvalue_bound(response, np.abs(self.weights).max(axis=1), self.chains)

    def weights_of(self, codes: Index) -> Complex:
        """The complex weights (..., L) of the codes (..., L)."""
        return self.weights[np.arange(len(self.sizes)), codes]

    def nearest(self, wanted: Complex) -> Index:
        """The codes (..., L) nearest in phase to the weights (..., L)."""
        if self.is_uniform:
            return self._rounded(wanted * self.weights[:, 0].conj())
        phasors = np.exp(1j * np.angle(self.weights))
        by_port = [
            first_best((wanted[..., port, None].conj() * choices).real)
            for port, choices in enumerate(phasors)
        ]
        return np.stack(by_port, axis=-1)

    def best_code(self, port: int, pull: Complex, own: Real) -> Index:
        """The codes (B,) of one port whose weights w maximize own·|w|² + 2·Re(w̄·pull).

        That is the part of wᴴMw which depends on this port: `own` is its diagonal entry of M, and
        `pull` the rest of its row times the other weights.
        """
        choices = self.weights[port]
        if self.is_uniform:
            return self._rounded(pull * choices[0].conjugate())
        return first_best(
            own[:, None] * np.abs(choices) ** 2 + 2 * (pull[:, None] * choices.conj()).real
        )

    def neighbours(self, codes: Index) -> Index:
        """The codewords (..., moves, L) one phase step from `codes` (..., L), which come first."""
        return (codes[..., None, :] + self._moves) % self.sizes

    @cached_property
    def _moves(self) -> Index:
        """The steps (moves, L): of several ports at once in a small array, else of one port."""
        ports = len(self.sizes)
        spans = [1 if radix == 1 else 3 for radix in self.radices]
        single = np.eye(ports, dtype=int)
        moves = [np.zeros((1, ports), int), single, -single]
        if math.prod(spans) <= _MOST_JOINT_MOVES:
            free = np.flatnonzero(np.array(spans) > 1)
            joint = np.zeros((3 ** len(free), ports), int)
            joint[:, free] = np.indices([3] * len(free)).reshape(len(free), len(joint)).T - 1
            moves.append(joint[np.abs(joint).sum(axis=1) > 1])
        return np.concatenate(moves)

    def _rounded(self, phasors: Complex) -> Index:
        size = self.weights.shape[1]
        steps = np.arctan2(phasors.imag, phasors.real) * (size / (2 * np.pi))
        return np.floor(steps + _HALF_STEP).astype(int) % size

    def _turns_onto_itself(self, order: int) -> bool:
        turn = np.exp(2j * np.pi / order)
        return all(
            np.abs(np.roll(row[:size], -(size // order)) - turn * row[:size]).max() <= _SAME
            for row, size in zip(self.weights, self.sizes, strict=True)
        )


def _distinct_by_phase(weights: Complex) -> Index:
    """The lowest state of each distinct weight (S,), in order of phase from that of state 0."""
    weights = np.where(weights == 0, 0, weights)  # a signed zero would have a phase
    turns = np.round((np.angle(weights) - np.angle(weights[0])) / (2 * np.pi), 10) % 1
    order = np.lexsort((np.round(np.abs(weights), 10), turns))
    is_new = np.abs(np.diff(weights[order], prepend=np.inf)) > _SAME
    return order[is_new]
