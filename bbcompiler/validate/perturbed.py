"""The best gain of one array's beams after many small changes of their weights, at little cost.

A change moves each field by no more than a known reach. On a sample, only the beams within twice
that reach of the strongest can then be the best, and in a large array those are few.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bbcompiler.util.ndtypes import Complex, Index, Real
from bbcompiler.util.parallel import blocks


@dataclass(frozen=True)
class _Patch:
    """Some `samples` (n,), and the `beams` (k,) that can be the best on any of them."""

    samples: Index
    beams: Index


class Contest:
    """Beams with `weights` (K, L) and nominal gain `patterns` (K, N) on `response` (N, R, L)."""

    def __init__(self, response: Complex, weights: Complex, patterns: Real) -> None:
        self._response, self._weights = response, weights
        self._amplitudes = np.sqrt(patterns)
        strongest = patterns.argmax(axis=0)
        self._served = [np.flatnonzero(strongest == k) for k in np.unique(strongest)]
        self._norms = np.sqrt(np.vecdot(response, response).real.sum(axis=1))

    def with_errors(self, errors: Complex) -> Real:
        """The best gain (T, N) in units whose ports multiply their weights by `errors` (T, L)."""
        squared_changes = np.abs(errors - 1) ** 2 @ np.abs(self._weights.T) ** 2
        best = np.empty((len(errors), len(self._response)))
        for patch in self._patches(self._norms * np.sqrt(squared_changes.max())):
            rows = self._response[patch.samples].transpose(1, 2, 0)
            for units in blocks(len(errors), len(patch.beams) * len(patch.samples)):
                weights = errors[units, None] * self._weights[patch.beams]
                fields = (weights.reshape(-1, weights.shape[2]) @ row for row in rows)
                gain = sum(field.real**2 + field.imag**2 for field in fields)
                best[units, patch.samples] = np.reshape(gain, (*weights.shape[:2], -1)).max(axis=1)
        return best

    def with_one_dead(self, ports: slice) -> Real:
        """The best gain (P, N) with each of these ports dead: one term less in each field."""
        terms = np.linalg.norm(self._response[:, :, ports], axis=1)
        reach = (terms * np.abs(self._weights[:, ports]).max(axis=0)).max(axis=1)
        best = np.zeros(terms.shape)
        for patch in self._patches(reach):
            response = self._response[patch.samples]
            highest = np.zeros((len(response), terms.shape[1]))
            for weights in self._weights[patch.beams]:
                fields = (response @ weights)[:, :, None] - response[:, :, ports] * weights[ports]
                np.maximum(highest, (fields.real**2 + fields.imag**2).sum(axis=1), out=highest)
            best[patch.samples] = highest
        return best.T

    def _patches(self, reach: Real) -> Iterator[_Patch]:
        """For changes that move no field by more than `reach` (N,)."""
        for served in self._served:
            for block in blocks(len(served), self._response[0].size):
                amplitudes = self._amplitudes[:, served[block]]
                can_win = amplitudes >= amplitudes.max(axis=0) - 2 * reach[served[block]]
                # Without a field all beams tie, and any one of them will do.
                can_win[1:, self._norms[served[block]] == 0] = False
                yield _Patch(served[block], np.flatnonzero(can_win.any(axis=1)))
