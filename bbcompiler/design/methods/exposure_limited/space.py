"""The gains of beams under an exposure limit, with a model that spares most exact densities.

An exact density takes milliseconds. Each one that is computed leaves a *cut*: a Hermitian form that
gives the density of the deciding square for beams nearby. The highest of the nearest cuts stands in
for the density, as in Kelley's cutting-plane method (1960). Where a search exploits what the cuts
leave out, the exact density of its result adds the cut that was missing.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bbcompiler.design.alphabet import Codeword
from bbcompiler.design.gains import field_gains
from bbcompiler.design.methods.exposure_limited.port_settings import PortSettings
from bbcompiler.design.problem import ArrayModel
from bbcompiler.design.workspace import Workspace, by_array
from bbcompiler.model import Beam
from bbcompiler.util.ndtypes import Complex, Index, Real
from bbcompiler.util.ties import ranked

_NEAREST_CUTS = 12


class LimitedArray:
    """One array's port settings, with the beams that have been met and the cuts that they left."""

    def __init__(self, index: int, array: ArrayModel) -> None:
        self.settings = PortSettings(array)
        self._index, self._back_off = index, array.back_off
        self._codewords: dict[bytes, Codeword] = {}
        self._shares: dict[Codeword, float] = {}
        self._forms: list[Complex] = []
        self._origins: Complex = np.empty((0, len(array.states)), complex)
        ports = np.arange(len(array.states))
        self._members = np.array([np.isin(ports, chain) for chain in self.settings.chains])

    def codeword(self, codes: Index) -> Codeword:
        """The first codeword met that gives the same beam as these codes."""
        codeword = Codeword(self._index, tuple(codes.tolist()))
        return self._codewords.setdefault(self.settings.identity(codes), codeword)

    def weights(self, codewords: Sequence[Codeword]) -> Complex:
        return self.settings.weights(np.array([codeword.codes for codeword in codewords]))

    def is_exact(self, codeword: Codeword) -> bool:
        return self._back_off is None or codeword in self._shares

    def evaluate(self, codewords: Sequence[Codeword]) -> None:
        """Compute the exact shares, and keep their cuts."""
        new = [each for each in dict.fromkeys(codewords) if not self.is_exact(each)]
        if new and self._back_off:
            weights = self.weights(new)
            shares, forms = self._back_off.linearized(weights)
            self._shares.update(zip(new, shares.tolist(), strict=True))
            self._forms += list(forms)
            norms = np.linalg.norm(weights, axis=1, keepdims=True).clip(1e-100)
            self._origins = np.concatenate([self._origins, weights.conj() / norms])

    def share(self, codeword: Codeword) -> float:
        """The exact share of the full drive where that is known, or else the model's."""
        if self.is_exact(codeword):
            return self._shares.get(codeword, 1.0)
        weights = self.weights([codeword])
        return float(1 / self.loads(weights, self.cuts_near(weights[0])).max(initial=1))

    def cuts_near(self, weights: Complex) -> Complex:
        """The forms (Q, L, L) of the beams that are most like one with these weights (L,)."""
        likeness = np.abs(self._origins @ (self._members * weights).T).sum(axis=1)
        nearest = [self._forms[row] for row in ranked(likeness)[:_NEAREST_CUTS]]
        return np.array(nearest, complex).reshape(-1, len(weights), len(weights))

    def loads(self, weights: Complex, cuts: Complex) -> Real:
        """The density over its limit (B, Q) of beams (B, L) by each cut, at the worst phases."""
        loads, chains = np.zeros((len(weights), len(cuts))), self.settings.chains
        for index, ports in enumerate(chains):
            pulls = weights[:, ports] @ cuts[:, :, ports].reshape(-1, len(ports)).T
            pulls = pulls.reshape(len(weights), len(cuts), weights.shape[1])
            terms = pulls @ (weights.conj()[:, :, None] * self._members[index:].T)
            loads += terms[:, :, 0].real + 2 * np.abs(terms[:, :, 1:]).sum(axis=2)
        return loads

    def load_slopes(self, weights: Complex, cuts: Complex) -> Complex:
        """The derivative (Q, L) of each cut's load by the conjugate weights (L,)."""
        by_chain = self._members * weights
        pulls = cuts @ by_chain.T
        turns = np.exp(-1j * np.angle(by_chain.conj() @ pulls))
        chains = np.arange(len(by_chain))
        turns[:, chains, chains] = 1
        slopes: Complex = (pulls * (self._members.T @ turns)).sum(axis=2)
        return slopes


@dataclass(frozen=True, eq=False)
class LimitedSpace(Workspace):
    """A workspace whose `gains` count each beam's share of the full drive.

    Its codewords hold the codes of `PortSettings`, and come from `LimitedArray.codeword`.
    """

    arrays: tuple[LimitedArray, ...]

    @classmethod
    def over(cls, space: Workspace, arrays: Sequence[LimitedArray]) -> Self:
        return cls(space.problem, space.alphabets, space.quota, tuple(arrays))

    def gains(self, codewords: Sequence[Codeword], dtype: type = float) -> Real:
        gains: Real = np.empty((len(codewords), len(self.weights)), dtype)
        for index, rows in by_array(codewords).items():
            array, own = self.arrays[index], [codewords[row] for row in rows]
            weights = array.weights(own) * np.sqrt([[array.share(each)] for each in own])
            gains[rows] = field_gains(self.problem.arrays[index].response, weights)
        return gains

    def codeword(self, beam: Beam) -> Codeword:
        array = self.arrays[[each.name for each in self.problem.arrays].index(beam.array)]
        return array.codeword(array.settings.codes_of(beam))

    def beam(self, codeword: Codeword) -> Beam:
        settings = self.arrays[codeword.array].settings
        return settings.beam(np.array(codeword.codes), self.problem.drive_dbm)

    def allows(self, codeword: Codeword) -> bool:
        return bool(self.arrays[codeword.array].settings.allows(np.array([codeword.codes]))[0])

    def is_exact(self, codeword: Codeword) -> bool:
        return self.arrays[codeword.array].is_exact(codeword)

    def evaluate(self, codewords: Sequence[Codeword]) -> None:
        """Make the gains of these codewords exact from now on."""
        for index, rows in by_array(codewords).items():
            self.arrays[index].evaluate([codewords[row] for row in rows])
