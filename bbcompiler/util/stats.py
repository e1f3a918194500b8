"""Weighted statistics of gain, and decibels."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bbcompiler.util.ndtypes import Real

FLOOR_DB = -300.0
"""Stands for no power at all, since JSON cannot hold minus infinity."""


def to_db(power: ArrayLike) -> Real:
    return 10 * np.log10(np.maximum(power, 10 ** (FLOOR_DB / 10)))


def from_db(level_db: ArrayLike) -> Real:
    return 10 ** (np.asarray(level_db) / 10)


def round_up(value: float, decimals: int) -> float:
    """For a figure that is only true if it is not rounded down, such as a bound."""
    return math.ceil(round(value * 10**decimals, 6)) / 10**decimals


def round_down(value: float, decimals: int) -> float:
    return -round_up(-value, decimals)


def percentiles(values: Real, weights: Real, percents: ArrayLike) -> Real:
    """Weighted percentiles of `values` (N,), in the shape of `percents`.

    Each sample sits at its cumulative weight less half its own, with straight lines between.
    Samples of zero weight take no part, so 0 and 100 give the extremes of the others.
    """
    used = weights > 0
    values, weights = values[used], weights[used]
    # In single precision, so that values which differ only by rounding keep one order everywhere.
    order = np.argsort(values.astype(np.float32), kind="stable")
    shares = weights[order] / weights.sum()
    return np.interp(np.asarray(percents) / 100, np.cumsum(shares) - shares / 2, values[order])


def statistic(values: Real, weights: Real, percent: float | None) -> float:
    """One weighted percentile of `values` (N,), or their weighted mean if `percent` is None."""
    if percent is None:
        return float(np.average(values, weights=weights))
    if percent in (0, 100):  # spares the sort
        return float((np.max if percent else np.min)(values[weights > 0]))
    return float(percentiles(values, weights, percent))
