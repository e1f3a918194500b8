"""Upper bounds on Hermitian forms in which some ports are still free.

A free port l enters wᴴAw as A_ll·|w_l|² + 2·Re(w̄_l·b), where its *pull* b is linear in the other
weights. For any pivot t > 0,

    2·Re(w̄_l·b) ≤ t·|w_l|² + |b|²/t.

So freeing a port leaves a Hermitian form in the others, a Schur complement, as in sphere decoding
(Fincke and Pohst, 1985). The bound is tight where t·w_l = b, so each form takes its pivot from the
weights at which it peaks.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bbcompiler.util.ndtypes import Complex, Index, Real

_SWEEPS = 5
_LEAST_PULL = 0.3  # of what the other ports would pull at random phases; a smaller t is too steep


@dataclass(frozen=True)
class Forms:
    """The functions wᴴAw + c, for `matrices` A (n, L, L) and `constants` c (n,).

    Their bounds are to be tight near the `reference` weights (n, L).
    """

    matrices: Complex
    constants: Real
    reference: Complex

    @classmethod
    def at_their_peaks(cls, matrices: Complex, constants: Real, magnitudes: Real) -> Self:
        """With the reference of each form near its maximum over weights of these magnitudes."""
        start = magnitudes * np.exp(0.7j * np.arange(len(magnitudes)) ** 2)  # with no symmetry
        weights = np.tile(start, (len(matrices), 1))
        inertia = 1e-6 * np.abs(matrices).max(axis=(1, 2), initial=1e-100)
        for _, port in np.ndindex(_SWEEPS, len(magnitudes)):
            pull = np.einsum("nl,nl->n", matrices[:, port], weights)
            pull += (inertia - matrices[:, port, port]) * weights[:, port]
            weights[:, port] = pull * (magnitudes[port] / np.abs(pull).clip(1e-300))
        return cls(matrices, constants, weights)

    def on(self, ports: Sequence[int]) -> "Forms":
        """The forms in these ports, in this order, with the others off."""
        return Forms(self.matrices[:, ports][:, :, ports], self.constants, self.reference[:, ports])

    def subset(self, rows: Index) -> "Forms":
        return Forms(self.matrices[rows], self.constants[rows], self.reference[rows])

    def freed(self, choices: Complex) -> "Forms":
        """Forms in all ports but the last, which bound these for all its `choices` (S,)."""
        pivots, column = self._pivots(-1, np.abs(choices).max()), self.matrices[:, :-1, -1]
        coupling = column[:, :, None] * (column.conj() / pivots[:, None])[:, None]
        constants = self.constants + most_times_power(
            self.matrices[:, -1, -1].real + pivots, choices
        )
        return Forms(self.matrices[:, :-1, :-1] + coupling, constants, self.reference[:, :-1])

    def branching_order(self, weights: Complex, magnitudes: Real) -> list[int]:
        """The ports, with those last whose freedom loosens the bounds least.

        That is judged at the `weights` (n, L) of a good codeword for each form. In a line of
        elements it puts the ends first, which fix the beam's direction.
        """
        forms, ports, last = self, list(range(len(magnitudes))), []
        while len(ports) > 1:
            slacks = []
            for place, port in enumerate(ports):
                pivots = forms._pivots(place, magnitudes[port])
                miss = np.einsum("nl,nl->n", forms.matrices[:, place], weights[:, ports])
                miss -= (forms.matrices[:, place, place] + pivots) * weights[:, port]
                slacks.append(np.rint((np.abs(miss) ** 2 / pivots).sum()))
            place = int(np.argmin(slacks))
            others = [each for each in range(len(ports)) if each != place]
            last.append(ports.pop(place))
            forms = forms.on([*others, place]).freed(magnitudes[last[-1:]] + 0j)
        return ports + last[::-1]

    def _pivots(self, port: int, magnitude: float) -> Real:
        """The t (n,) with which to free a port whose weights have at most this magnitude."""
        terms = np.delete(self.matrices[:, port] * self.reference, port, axis=1)
        pull = np.maximum(np.abs(terms.sum(axis=1)), _LEAST_PULL * np.linalg.norm(terms, axis=1))
        return pull / (magnitude or 1.0) + 1e-6


def most_times_power(factors: Real, choices: Complex) -> Real:
    """The highest value (n,) of each factor times |w|², over a port's `choices` (S,) of w."""
    powers = np.abs(choices) ** 2
    return np.maximum(factors * powers.max(), factors * powers.min())
