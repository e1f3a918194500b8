"""Scoring many composite gain patterns at once."""

from collections.abc import Sequence

import numpy as np

from bbcompiler.design.problem import Constraint
from bbcompiler.util.ndtypes import Real
from bbcompiler.util.stats import statistic

Percentiles = Sequence[tuple[float, float]]
"""Pairs of a percent and its weight. None at all stand for the mean."""


def objective(composites: Real, weights: Real, percentiles: Percentiles) -> Real:
    """The linear objective (B,) of each composite gain (B, N)."""
    if not percentiles:
        return composites @ weights
    percents, shares = np.transpose(percentiles)
    return batch_percentiles(composites, weights, percents) @ (shares / shares.sum())


def batch_percentiles(composites: Real, weights: Real, percents: Real) -> Real:
    """`stats.percentiles` (B, P) of each row (B, N), in single precision.

    Rounding first makes near-ties exact, so that no BLAS kernel changes their order.
    """
    if not weights.all():
        composites, weights = composites[:, weights > 0], weights[weights > 0]
    # The bits of a positive float sort like the float. With the index below them, a plain sort
    # does the work of a stable arg-sort several times faster.
    keys = np.abs(composites).astype(np.float32).view(np.int32).astype(np.int64) << 32
    keys |= np.arange(len(weights))
    keys.sort(axis=1)
    shares = (weights / weights.sum())[keys & 0xFFFFFFFF]
    places = np.cumsum(shares, axis=1) - shares / 2
    rows = np.arange(len(keys))[:, None]
    above = (places[:, None] < percents[:, None] / 100).sum(axis=2)
    pair = np.clip([above - 1, above], 0, len(weights) - 1)
    low, high = (keys[rows, pair] >> 32).astype(np.int32).view(np.float32).astype(float)
    start, stop = places[rows, pair]
    along = (percents / 100 - start) / np.where(stop > start, stop - start, 1)
    return low + (high - low) * along


def meets(composite: Real, constraints: Sequence[Constraint]) -> bool:
    """Whether the gain (N,) meets every goal."""
    return all(
        statistic(composite, constraint.weights, constraint.percent) >= constraint.gain
        for constraint in constraints
    )
