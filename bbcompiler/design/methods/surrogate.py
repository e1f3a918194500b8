"""The constrained objective and its smooth surrogate.

A percentile moves only when a sample crosses it, which gives a search no gradient to follow. Its
surrogate is a sum, over the samples, of a ramp around the percentile's present value.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bbcompiler.design.objective import Percentiles, objective
from bbcompiler.design.problem import Constraint
from bbcompiler.util.ndtypes import Index, Real

_SPARE = 1 + 1e-6  # constraints are met by this much, which no rounding downstream can undo
_MISS_PENALTY, _SHORTFALL_PENALTY = 1e2, 1e3  # far above any objective, in units of the mean


@dataclass(frozen=True)
class ConstrainedObjective:
    """Maximize the objective among the codebooks that meet `constraints` and reach `least_mean`."""

    percentiles: Percentiles = ()
    least_mean: float = 0.0
    constraints: tuple[Constraint, ...] = ()

    def limits(self, weights: Real) -> tuple[Constraint, ...]:
        """The constraints, with the least mean as one more."""
        least = (Constraint(weights, None, self.least_mean),) if self.least_mean else ()
        return self.constraints + least

    def shortfalls(self, composites: Real, weights: Real) -> Real:
        """The share (B, limits) by which each composite gain (B, N) misses each limit."""
        limits = self.limits(weights)
        reached = np.empty((len(composites), len(limits)))
        for index, constraint in enumerate(limits):
            reached[:, index] = _statistics(composites, constraint) / (
                constraint.gain * _SPARE + 1e-300
            )
        return np.maximum(1 - reached, 0)

    def merit(self, composites: Real, weights: Real, scale: float) -> Real:
        """The merit function (B,): the objective over `scale`, less a penalty for any miss."""
        missed = self.shortfalls(composites, weights).sum(axis=1)
        penalty = _MISS_PENALTY * (missed > 0) + _SHORTFALL_PENALTY * missed
        return objective(composites, weights, self.percentiles) / scale - penalty


def _statistics(composites: Real, constraint: Constraint) -> Real:
    if constraint.percent is None:
        return composites @ constraint.weights / constraint.weights.sum()
    if constraint.percent in (0, 100):
        counted = composites[:, constraint.weights > 0]
        return counted.max(axis=1) if constraint.percent else counted.min(axis=1)
    return objective(composites, constraint.weights, [(constraint.percent, 1.0)])


@dataclass(frozen=True)
class _Ramp:
    """`weights` (N,) times a rise from `low` to `high`, which is quadratic if `bent`."""

    weights: Real
    low: float
    high: float
    bent: bool = False

    def score(self, gains: Real, samples: Index | slice) -> Real:
        if self.bent:
            return -(np.maximum(self.high - gains, 0) ** 2) @ self.weights[samples]
        return np.clip(gains, self.low, self.high) @ self.weights[samples]

    def slope(self, gains: Real, samples: Index | slice) -> Real:
        if self.bent:
            return 2 * np.maximum(self.high - gains, 0) * self.weights[samples]
        return ((gains > self.low) & (gains < self.high)) * self.weights[samples]


@dataclass(frozen=True)
class Surrogate:
    """A sum over the samples that rises with each one's gain: `linear` (N,) · gain, plus ramps."""

    linear: Real
    ramps: tuple[_Ramp, ...]

    @classmethod
    def around(cls, composite: Real, terms: list[tuple[Constraint, float]], width: float) -> Self:
        """The surrogate, near `composite` (N,), of each term's statistic times that term's factor.

        A ramp is centred on its statistic's present value, and reaches `width` of it to either
        side.
        """
        linear, ramps = np.zeros(len(composite)), []
        for constraint, factor in terms:
            if constraint.percent is None:
                linear += factor * constraint.weights / constraint.weights.sum()
                continue
            if constraint.percent == 0:
                # As an objective, the least gain has no limit but its own present value.
                level = constraint.gain or float(_statistics(composite[None], constraint)[0])
                ramp = _Ramp(np.sign(constraint.weights), 0, level * (1 + width), bent=True)
            else:
                value = float(_statistics(composite[None], constraint)[0])
                # Where the gain is zero all around, only the constraint gives the ramp a height.
                top = value * (1 + width) if value > 1e-3 * constraint.gain else constraint.gain
                ramp = _Ramp(constraint.weights, value * (1 - width), top)
            # Raising all gains alike raises the statistic by as much, so scale the ramp to match.
            total = ramp.slope(composite, slice(None)).sum() or ramp.weights.max()
            ramps.append(_Ramp(ramp.weights * (factor / total), ramp.low, ramp.high, ramp.bent))
        return cls(linear, tuple(ramps))

    def score(self, gains: Real, samples: Index | slice = slice(None)) -> Real:
        """The part (B,) of the sum that falls on `samples`, for their gains (B, n)."""
        return sum(
            (ramp.score(gains, samples) for ramp in self.ramps), gains @ self.linear[samples]
        )

    def slope(self, gains: Real, samples: Index) -> Real:
        """The derivative (n,) by each of the gains (n,)."""
        return sum((ramp.slope(gains, samples) for ramp in self.ramps), self.linear[samples])
