"""The objective of a search, and its constraints, on the composite gain of a codebook.

The composite gain of a sample is the gain of its best beam.
"""

from collections.abc import Sequence

import numpy as np

from bbcompiler.design.problem import Constraint
from bbcompiler.util import stats
from bbcompiler.util.ndtypes import Real

_LOW_PERCENT = 30
_NULL = 1e-13  # a gain this far below the peak is rounding noise in a null

Percentiles = Sequence[tuple[float, float]]
"""Pairs of a percent and its weight. An empty sequence stands for the mean."""


def is_least_gain(percentiles: Percentiles) -> bool:
    return {percent for percent, _ in percentiles} == {0}


def is_low(percent: float | None) -> bool:
    """Whether a statistic depends on the holes between beams."""
    return percent is not None and percent <= _LOW_PERCENT


def objective(composites: Real, weights: Real, percentiles: Percentiles) -> Real:
    """The linear objective (B,) of each composite gain (B, N)."""
    if not percentiles:
        return composites @ weights
    if is_least_gain(percentiles):  # spares the sort
        least = composites.min(axis=1, where=weights > 0, initial=np.inf)
        values = least.astype(np.float32).astype(float)
    else:
        percents, shares = np.transpose(percentiles)
        rounded = np.abs(composites).astype(np.float32)  # so that near-ties are exact on any BLAS
        values = stats.percentiles(rounded, weights, percents) @ (shares / shares.sum())
    return np.where(values > _NULL * composites.max(axis=1), values, 0)


def meets(composite: Real, constraints: Sequence[Constraint]) -> bool:
    """Whether the gain (N,) meets every constraint."""
    return all(
        stats.statistic(composite, constraint.weights, constraint.percent) >= constraint.gain
        for constraint in constraints
    )
