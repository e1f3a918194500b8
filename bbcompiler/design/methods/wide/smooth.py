"""A differentiable form of the constrained objective, in the logarithm of the composite gain."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bbcompiler.design.methods.surrogate import ConstrainedObjective
from bbcompiler.design.problem import Constraint
from bbcompiler.util import stats
from bbcompiler.util.ndtypes import Real

# The penalty on a squared shortfall grows with the sharpness, and in the end with its square.
_PENALTY, _MILD_SHARPNESS = 0.4, 20
_MARGIN = 0.005  # a quadratic penalty stops just short of its limit, so aim 0.02 dB above it
_NEWTON_STEPS = 4
_TINY = 1e-100


@dataclass(frozen=True)
class SmoothMerit:
    """The logarithm of the sum of the `terms`, less a penalty for each of the `limits` missed.

    A term is a statistic of the composite gain times the term's `gain`.
    """

    terms: tuple[Constraint, ...]
    limits: tuple[Constraint, ...] = ()

    @classmethod
    def of(cls, target: ConstrainedObjective, weights: Real) -> Self:
        terms = tuple(Constraint(weights, *pair) for pair in target.percentiles)
        return cls(terms or (Constraint(weights, None, 1.0),), target.limits(weights))

    @classmethod
    def of_least_gain(cls, samples: int) -> Self:
        return cls((Constraint(np.ones(samples), 0, 1.0),))

    @property
    def statistics(self) -> tuple[Constraint, ...]:
        return self.terms + self.limits

    def __call__(self, log_gains: Real, sharpness: float) -> tuple[Real, Real]:
        """The merit (B,) of each row (B, N), and its gradient (B, N).

        The statistics tend to the exact ones as the sharpness grows.
        """
        parts = [_statistic(log_gains, term, sharpness) for term in self.terms]
        logs = np.stack([value for value, _ in parts], axis=1)
        merit, shares = _log_sum_exp(logs + np.log([term.gain for term in self.terms]))
        gradient = np.zeros(log_gains.shape)
        for share, (_, slopes) in zip(shares.T, parts, strict=True):
            gradient += share[:, None] * slopes
        penalty = _PENALTY * sharpness * (sharpness + _MILD_SHARPNESS)
        for limit in self.limits:
            value, slopes = _statistic(log_gains, limit, sharpness)
            shortfall = np.maximum(np.log(limit.gain + _TINY) + _MARGIN - value, 0)
            merit -= penalty * shortfall**2
            gradient += 2 * penalty * shortfall[:, None] * slopes
        return merit, gradient


def _statistic(log_gains: Real, statistic: Constraint, sharpness: float) -> tuple[Real, Real]:
    """The logarithm (B,) of a smoothed statistic, and its gradient (B, N)."""
    weights, percent = statistic.weights, statistic.percent
    if percent == 0:  # (Σ gain⁻ᵖ)^(−1/p), which is never above the least gain
        value, slopes = _log_sum_exp(np.where(weights > 0, -sharpness * log_gains, -np.inf))
        return -value / sharpness, slopes
    shares = weights / weights.sum()
    if percent is not None and percent < 100:
        return _percentile(log_gains, shares, percent, sharpness)
    power = 1.0 if percent is None else sharpness
    with np.errstate(divide="ignore"):
        value, slopes = _log_sum_exp(power * log_gains + np.log(shares))
    return value / power, slopes


def _percentile(
    log_gains: Real, shares: Real, percent: float, sharpness: float
) -> tuple[Real, Real]:
    """The level below which `percent` of the weight lies, if each sample is a logistic step."""
    level = stats.percentiles(log_gains, shares, percent)
    for _ in range(_NEWTON_STEPS):
        below = 1 / (1 + np.exp((sharpness * (log_gains - level[:, None])).clip(-60, 60)))
        slopes = shares * below * (1 - below) + _TINY
        density = slopes.sum(axis=1)
        level += ((percent / 100 - (below * shares).sum(axis=1)) / density).clip(-2, 2) / sharpness
    return level, slopes / density[:, None]


def _log_sum_exp(exponents: Real) -> tuple[Real, Real]:
    """The value (B,) for each row (B, N), and its gradient (B, N)."""
    highest = exponents.max(axis=1, keepdims=True)
    powers = np.exp(np.maximum(exponents - highest, -200))  # an underflow is slow
    total = powers.sum(axis=1, keepdims=True)
    return (highest + np.log(total))[:, 0], powers / total
