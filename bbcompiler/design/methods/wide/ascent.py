"""Gradient ascent on continuous phases.

The merit has many local maxima, and a long ascent magnifies the last bits of a matrix product into
another codebook. So the factors of every product are rounded to integers that are small enough for
the product to be exact, in whichever order BLAS sums it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bbcompiler.design.lbfgs import maximize, single
from bbcompiler.design.methods.wide.smooth import SmoothMerit
from bbcompiler.util.ndtypes import Complex, Index, Mask, Real

_FIELD_UNITS, _WEIGHT_UNITS, _SLOPE_UNITS = 2.0**15, 2.0**16, 2.0**18  # leaves 2²⁰ terms to a sum
_LARGEST_CELL = 4  # times the mean size


@dataclass(frozen=True)
class Beams:
    """B trial codebooks of K beams. Beam k is on the array `arrays[k]` in each.

    `magnitudes` and `phases_rad` are (B, K, L) for the L ports of the largest array. A port that is
    off, or that its array lacks, has the magnitude zero.
    """

    arrays: Index
    magnitudes: Real
    phases_rad: Real

    @property
    def weights(self) -> Complex:
        return self.magnitudes * np.exp(1j * self.phases_rad)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The beams of all the parts in one codebook."""
        return cls(
            np.concatenate([part.arrays for part in parts]),
            np.concatenate([part.magnitudes for part in parts], axis=1),
            np.concatenate([part.phases_rad for part in parts], axis=1),
        )

    def only(self, kept: Index) -> Self:
        return type(self)(self.arrays[kept], self.magnitudes[:, kept], self.phases_rad[:, kept])


@dataclass(frozen=True)
class Landscape:
    """The smooth merit of any beams, on each of C sets of n samples.

    Array a has the response `integers[a]` (C, R, n, L) times the root of `scales[a]` (C, n). Of B
    trials, the first B/C are judged on the first set, and so on.
    """

    integers: Mapping[int, Complex]
    scales: Mapping[int, Real]
    merit: SmoothMerit

    @classmethod
    def of(cls, responses: Sequence[Complex], merit: SmoothMerit) -> Self:
        """On one set of samples, from each array's response (n, R, L)."""
        integers, scales = {}, {}
        for array, response in enumerate(responses):
            unit = single(np.abs(response).max(axis=(1, 2))).clip(1e-30) / _FIELD_UNITS
            rows = np.rint(response / unit[:, None, None]).transpose(1, 0, 2)
            is_used = rows.any(axis=(1, 2))
            is_used[np.argmax(is_used)] = True
            integers[array] = np.ascontiguousarray(rows[None, is_used], complex)
            scales[array] = (unit[None] / _WEIGHT_UNITS) ** 2
        return cls(integers, scales, merit)

    def of_cells(self, array: int, cells: Sequence[Index]) -> Self:
        """The landscape of the least gain of one array's beams, with each cell as a set."""
        # A small cell repeats samples, which keeps its least gain. A very large one skips some.
        size = min(max(map(len, cells)), _LARGEST_CELL * sum(map(len, cells)) // len(cells))
        samples = np.array([cell[np.arange(size) * len(cell) // size] for cell in cells])
        integers = np.ascontiguousarray(self.integers[array][0][:, samples].swapaxes(0, 1))
        scales = self.scales[array][0, samples]
        return type(self)({array: integers}, {array: scales}, SmoothMerit.of_least_gain(size))

    def gains(self, beams: Beams) -> Real:
        """The linear gain (B, K, n)."""
        return self._fields(beams.arrays, np.rint(beams.weights * _WEIGHT_UNITS))[1]

    def climb(
        self, beams: Beams, sharpness: float, steps: int, free: Mask | bool = True
    ) -> tuple[Beams, Real]:
        """The beams after an ascent in their `free` phases (K, L), and the merit (B,) of each."""

        def evaluate(phases_rad: Real) -> tuple[Real, Real]:
            weights = beams.magnitudes * np.exp(1j * phases_rad.reshape(beams.magnitudes.shape))
            weights = np.rint(weights * _WEIGHT_UNITS)
            merit, gradient = self._merit_and_gradient(beams.arrays, weights, sharpness)
            return single(merit), single(gradient * free).reshape(phases_rad.shape)

        start = np.rint(beams.phases_rad * _WEIGHT_UNITS) / _WEIGHT_UNITS
        phases_rad, merit = maximize(evaluate, start.reshape(len(start), -1), steps)
        return replace(beams, phases_rad=phases_rad.reshape(start.shape)), merit

    def _fields(self, arrays: Index, weights: Complex) -> tuple[dict[int, Complex], Real]:
        """Each array's fields (C, its beams in B/C trials, R, n), and the gains (B, K, n).

        The weights (B, K, L) and the fields are integers.
        """
        samples = self.scales[arrays[0]].shape[1]
        fields: dict[int, Complex] = {}
        gains = np.empty((*weights.shape[:2], samples))
        for array in set(arrays.tolist()):
            sets, rows, _, ports = self.integers[array].shape
            own = weights[:, arrays == array, :ports].reshape(sets, -1, ports)
            product = own @ self.integers[array].reshape(sets, -1, ports).mT
            fields[array] = field = product.reshape(sets, -1, rows, samples)
            powers = (field.real**2 + field.imag**2).sum(axis=2) + 1  # so that it has a logarithm
            powers *= self.scales[array][:, None]
            gains[:, arrays == array] = powers.reshape(len(gains), -1, samples)
        return fields, gains

    def _merit_and_gradient(
        self, arrays: Index, weights: Complex, sharpness: float
    ) -> tuple[Real, Real]:
        """The merit (B,), and its derivative (B, K, L) by each phase."""
        fields, gains = self._fields(arrays, weights)
        composite = gains.max(axis=1)
        merit, slopes = self.merit(np.log(composite), sharpness)
        by_gain = (gains == composite[:, None]) * (slopes / composite)[:, None]
        gradient = np.zeros(weights.shape)
        for array, field in fields.items():
            mine, (sets, _, samples, ports) = arrays == array, self.integers[array].shape
            factors = by_gain[:, mine].reshape(sets, -1, samples) * self.scales[array][:, None]
            parts = (field * factors[:, :, None]).view(float).reshape(*field.shape[:2], -1)
            unit = single(np.abs(parts).max(axis=2, keepdims=True)).clip(1e-37) / _SLOPE_UNITS
            parts /= unit
            pulls = np.rint(parts, out=parts).view(complex).conj()
            pulls = pulls @ self.integers[array].reshape(sets, -1, ports)
            own = weights[:, mine, :ports].reshape(pulls.shape)
            turns = -2 * unit * (own.real * pulls.imag + own.imag * pulls.real)
            gradient[:, mine, :ports] = turns.reshape(len(gains), -1, ports)
        return merit, gradient
