"""Scoring many composite gain patterns at once."""

from collections.abc import Sequence

import numpy as np

from bbcompiler.design.problem import Constraint
from bbcompiler.util import stats
from bbcompiler.util.ndtypes import Real

Percentiles = Sequence[tuple[float, float]]
"""Pairs of a percent and its weight. None at all stand for the mean."""


def objective(composites: Real, weights: Real, percentiles: Percentiles) -> Real:
    """The linear objective (B,) of each composite gain (B, N)."""
    if not percentiles:
        return composites @ weights
    percents, shares = np.transpose(percentiles)
    rounded = np.abs(composites).astype(np.float32)  # so that near-ties are exact on any BLAS
    return stats.percentiles(rounded, weights, percents) @ (shares / shares.sum())


def meets(composite: Real, constraints: Sequence[Constraint]) -> bool:
    """Whether the gain (N,) meets every goal."""
    return all(
        stats.statistic(composite, constraint.weights, constraint.percent) >= constraint.gain
        for constraint in constraints
    )
