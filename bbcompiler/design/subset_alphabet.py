"""The codewords of an array in which only some ports of each RF chain are on."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bbcompiler.design.alphabet import Alphabet
from bbcompiler.model import OFF
from bbcompiler.model.excitation import eigenvalue_bound
from bbcompiler.util.ndtypes import Complex, Index, Mask, Real

_RANK_STEPS = 2**20  # magnitudes are ranked this coarsely, so that symmetric ports tie


def alphabet_of(
    states: Complex, chains: tuple[tuple[int, ...], ...], active_ports: int | None
) -> Alphabet:
    """From the weight (L, S) of each state. With `active_ports` None, every port is always on."""
    full = Alphabet.of(states, chains)
    return SubsetAlphabet.within(full, active_ports) if active_ports else full


@dataclass(frozen=True, eq=False)
class SubsetAlphabet(Alphabet):
    """Exactly `active_ports` ports of each chain have a phase code; the others have the code OFF.

    A port whose weights are all zero is never on. A canonical codeword is turned so that the first
    port that is on, in each chain, has its lowest code.
    """

    @classmethod
    def within(cls, full: Alphabet, active_ports: int) -> "SubsetAlphabet":
        return cls(full.weights, full.states, full.sizes, full.chains, active_ports)

    @cached_property
    def full(self) -> Alphabet:
        """The alphabet in which every port is on."""
        return Alphabet(self.weights, self.states, self.sizes, self.chains)

    @cached_property
    def parts(self) -> tuple[Alphabet, ...]:
        if self.full.parts == (self.full,):
            return (self,)
        return tuple(self.within(part, self.on_count) for part in self.full.parts)

    @property
    def on_count(self) -> int:
        assert self.active_ports is not None
        return self.active_ports

    @cached_property
    def usable(self) -> tuple[list[int], ...]:
        """For each chain, the ports that can be on."""
        return tuple([port for port in chain if self.weights[port].any()] for chain in self.chains)

    @cached_property
    def count(self) -> int:
        total = 1
        for ports, order in zip(self.usable, self.symmetries, strict=True):
            ways = [1] + [0] * self.on_count  # ways[n]: the codewords with n ports on
            for size in self.sizes[ports].tolist():
                ways[1:] = [
                    same + fewer * size for same, fewer in zip(ways[1:], ways, strict=False)
                ]
            total *= ways[-1] // order
        return total

    def codewords(self, numbers: Index) -> Index:
        return self._listed[numbers].astype(int)

    def numbers(self, codes: Index) -> Index:
        return np.searchsorted(self._listed_keys, _keys(self.canonical(codes)))

    def successor(self, codes: tuple[int, ...]) -> tuple[int, ...]:
        """Counts through the phases, then through the subsets, of the last chain first."""
        following = list(codes)
        for ports, order in reversed(list(zip(self.usable, self.symmetries, strict=True))):
            on = [port for port in ports if following[port] != OFF]
            for port, radix in reversed(list(zip(on, self._radices(on, order), strict=True))):
                following[port] = (following[port] + 1) % radix
                if following[port]:
                    return tuple(following)
            on = _next_subset(on, ports)
            for port in ports:
                following[port] = 0 if port in on else OFF
            if on != ports[: self.on_count]:
                break
        return tuple(following)

    def canonical(self, codes: Index) -> Index:
        codes = codes.copy()
        for chain, order in zip(self.chains, self.symmetries, strict=True):
            own, sizes = codes[..., list(chain)], self.sizes[list(chain)]
            anchor = np.argmax(own != OFF, axis=-1, keepdims=True)
            turns = np.take_along_axis(own, anchor, -1) // (sizes // order)[anchor]
            codes[..., list(chain)] = np.where(
                own == OFF, OFF, (own - turns * (sizes // order)) % sizes
            )
        return codes

    def eigenvalue_bound(self, response: Complex) -> Real:
        magnitudes = np.abs(self.weights).max(axis=1)
        return eigenvalue_bound(response, magnitudes, self.usable, self.active_ports)

    def weights_of(self, codes: Index) -> Complex:
        return np.where(codes == OFF, 0, self.full.weights_of(codes))

    def nearest(self, wanted: Complex) -> Index:
        """The ports that are wanted most strongly, each at its nearest phase."""
        return np.where(self.strongest(np.abs(wanted)), self.full.nearest(wanted), OFF)

    def strongest(self, magnitudes: Real) -> Mask:
        """The ports (..., L) to switch on: those of the highest magnitudes, or else the first."""
        is_on = np.zeros(magnitudes.shape, bool)
        for ports in self.usable:
            own = magnitudes[..., ports]
            ranks = np.rint(own / own.max(axis=-1, keepdims=True).clip(1e-300) * _RANK_STEPS)
            chosen = np.argsort(-ranks, axis=-1, kind="stable")[..., : self.on_count]
            np.put_along_axis(is_on, np.array(ports)[chosen], True, -1)
        return is_on

    def neighbours(self, codes: Index) -> Index:
        """Steps in phase only: the same ports stay on."""
        return np.where(codes[..., None, :] == OFF, OFF, self.full.neighbours(codes))

    def _radices(self, on: list[int], order: int) -> list[int]:
        """How many codes each of these ports of one chain takes in canonical codewords."""
        first, *others = self.sizes[on].tolist()
        return [first // order, *others]

    @cached_property
    def _listed(self) -> Index:
        """Every canonical codeword (count, L) in ascending order, where they are few enough."""
        listed = np.full((1, len(self.sizes)), OFF, np.int16)
        for ports, order in zip(self.usable, self.symmetries, strict=True):
            extended = []
            for on in map(list, combinations(ports, self.on_count)):
                radices = self._radices(on, order)
                phases = np.transpose(np.unravel_index(np.arange(math.prod(radices)), radices))
                extended.append(np.repeat(listed, len(phases), axis=0))
                extended[-1][:, on] = np.tile(phases, (len(listed), 1))
            listed = np.concatenate(extended)
        return listed[np.argsort(_keys(listed))]

    @cached_property
    def _listed_keys(self) -> NDArray[Any]:
        return _keys(self._listed)


def _keys(codes: Index) -> NDArray[Any]:
    """One byte string (B,) for each codeword (B, L). An integer would overflow."""
    return np.ascontiguousarray(codes - OFF, ">u2").view(f"S{2 * codes.shape[1]}")[:, 0]


def _next_subset(on: list[int], ports: list[int]) -> list[int]:
    """The subset of `ports` that follows `on` in lexicographic order, cyclically."""
    places = [ports.index(port) for port in on]
    for index in reversed(range(len(on))):
        start, needed = places[index] + 1, len(on) - index
        if start + needed <= len(ports):
            return on[:index] + ports[start : start + needed]
    return ports[: len(on)]
