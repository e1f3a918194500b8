"""What steering aims for, exactly and as a smooth stand-in.

A percentile moves only when a sample crosses it, which gives a search nothing to follow. Its
stand-in is a sum over samples of a ramp around its present value.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bbcompiler.design.model import Goal
from bbcompiler.design.objective import Percentiles, objective
from bbcompiler.ndtypes import Index, Real

_SPARE = 1 + 1e-6  # goals are met by this much, which no rounding downstream can undo
_MISS_PENALTY, _SHORTFALL_PENALTY = 1e2, 1e3  # far above any objective, in units of the mean


@dataclass(frozen=True)
class Aim:
    """The highest objective among tables that meet `goals` and have at least `least_mean`."""

    percentiles: Percentiles = ()
    least_mean: float = 0.0
    goals: tuple[Goal, ...] = ()

    def limits(self, weights: Real) -> tuple[Goal, ...]:
        """The goals and the least mean, which is one more."""
        least = (Goal(weights, None, self.least_mean),) if self.least_mean else ()
        return self.goals + least

    def shortfalls(self, composites: Real, weights: Real) -> Real:
        """The share (B, limits) by which each composite gain (B, N) misses each limit."""
        limits = self.limits(weights)
        reached = np.empty((len(composites), len(limits)))
        for index, goal in enumerate(limits):
            reached[:, index] = _statistics(composites, goal) / (goal.gain * _SPARE + 1e-300)
        return np.maximum(1 - reached, 0)

    def merit(self, composites: Real, weights: Real, scale: float) -> Real:
        """The objective (B,) over `scale`, less a penalty that outweighs it for any miss."""
        missed = self.shortfalls(composites, weights).sum(axis=1)
        penalty = _MISS_PENALTY * (missed > 0) + _SHORTFALL_PENALTY * missed
        return objective(composites, weights, self.percentiles) / scale - penalty


def _statistics(composites: Real, goal: Goal) -> Real:
    if goal.percent is None:
        return composites @ goal.weights / goal.weights.sum()
    if goal.percent in (0, 100):
        counted = composites[:, goal.weights > 0]
        return counted.max(axis=1) if goal.percent else counted.min(axis=1)
    return objective(composites, goal.weights, [(goal.percent, 1.0)])


@dataclass(frozen=True)
class _Ramp:
    """`weights` (N,) times a rise from `low` to `high`: straight, or bent to lift the lowest."""

    weights: Real
    low: float
    high: float
    bent: bool = False

    def worth(self, gains: Real, samples: Index | slice) -> Real:
        if self.bent:
            return -(np.maximum(self.high - gains, 0) ** 2) @ self.weights[samples]
        return np.clip(gains, self.low, self.high) @ self.weights[samples]

    def slope(self, gains: Real, samples: Index | slice) -> Real:
        if self.bent:
            return 2 * np.maximum(self.high - gains, 0) * self.weights[samples]
        return ((gains > self.low) & (gains < self.high)) * self.weights[samples]


@dataclass(frozen=True)
class Utility:
    """A sum over the samples that rises with each gain: `linear` (N,) · gain, plus ramps."""

    linear: Real
    ramps: tuple[_Ramp, ...]

    @classmethod
    def around(cls, composite: Real, terms: list[tuple[Goal, float]], width: float) -> Self:
        """A stand-in for the sum of each goal's statistic times its factor, near `composite` (N,).

        A ramp reaches from its statistic's value to `width` of it either side.
        """
        linear, ramps = np.zeros(len(composite)), []
        for goal, factor in terms:
            if goal.percent is None:
                linear += factor * goal.weights / goal.weights.sum()
                continue
            if goal.percent == 0:
                ramp = _Ramp(np.sign(goal.weights), 0, goal.gain * (1 + width), bent=True)
            else:
                value = float(_statistics(composite[None], goal)[0])
                # With nothing but dead samples around it, only the goal shows the way.
                top = value * (1 + width) if value > 1e-3 * goal.gain else goal.gain
                ramp = _Ramp(goal.weights, value * (1 - width), top)
            # Lifting every gain alike lifts the statistic as much, and so must its stand-in.
            total = ramp.slope(composite, slice(None)).sum() or ramp.weights.max()
            ramps.append(_Ramp(ramp.weights * (factor / total), ramp.low, ramp.high, ramp.bent))
        return cls(linear, tuple(ramps))

    def worth(self, gains: Real, samples: Index | slice = slice(None)) -> Real:
        """The part (B,) of the sum that falls on `samples`, for their gains (B, n)."""
        return sum(
            (ramp.worth(gains, samples) for ramp in self.ramps), gains @ self.linear[samples]
        )

    def slope(self, gains: Real, samples: Index) -> Real:
        """The derivative (n,) by each of the gains (n,)."""
        return sum((ramp.slope(gains, samples) for ramp in self.ramps), self.linear[samples])
