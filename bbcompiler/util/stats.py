"""Weighted statistics of gain, and decibels."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bbcompiler.util.ndtypes import Index, Real

FLOOR_DB = -300.0
"""Stands for no power at all, since JSON cannot hold minus infinity."""


def to_db(power: ArrayLike) -> Real:
    return 10 * np.log10(np.maximum(power, 10 ** (FLOOR_DB / 10)))


def from_db(level_db: ArrayLike) -> Real:
    return 10 ** (np.asarray(level_db) / 10)


def round_up(value: float, decimals: int) -> float:
    """Round a figure that stays true only if it is not rounded down, such as a bound."""
    return math.ceil(round(value * 10**decimals, 6)) / 10**decimals


def round_down(value: float, decimals: int) -> float:
    return -round_up(-value, decimals)


def percentiles(values: Real, weights: Real, percents: ArrayLike) -> Real:
    """Weighted percentiles (..., P) of each row of `values` (..., N), for `percents` (P,) or one.

    Each sample stands at its cumulative weight less half its own, with straight lines between
    (Hazen's rule). Samples of zero weight take no part, so 0 and 100 give the others' extremes.
    """
    if not weights.all():
        values, weights = values[..., weights > 0], weights[weights > 0]
    rows, wanted = values.reshape(-1, len(weights)), np.ravel(percents) / 100
    order = _ascending(rows)
    shares = (weights / weights.sum())[order]
    places = np.cumsum(shares, axis=1) - shares / 2
    above = np.array([np.searchsorted(row, wanted) for row in places])
    pair, row = np.clip([above - 1, above], 0, len(weights) - 1), np.arange(len(rows))[:, None]
    (low, high), (start, stop) = rows[row, order[row, pair]].astype(float), places[row, pair]
    along = (wanted - start) / np.where(stop > start, stop - start, 1)
    return (low + (high - low) * along).reshape(values.shape[:-1] + np.shape(percents))


def _ascending(rows: Real) -> Index:
    """A stable arg-sort of each row in single precision, so that rounding noise cannot reorder it.

    The keys hold a value's bits above its index, since a plain sort is several times faster.
    """
    bits = (rows.astype(np.float32) + np.float32(0)).view(np.int32)  # -0.0 becomes 0.0
    bits ^= (bits >> 31) & 0x7FFFFFFF  # the bits of negative floats sort backwards
    keys = bits.astype(np.int64) << 32
    keys |= np.arange(rows.shape[1])
    keys.sort(axis=1)
    return keys & 0xFFFFFFFF


def statistic(values: Real, weights: Real, percent: float | None) -> float:
    """One weighted percentile of `values` (N,), or their weighted mean if `percent` is None."""
    if percent is None:
        return float(np.average(values, weights=weights))
    if percent in (0, 100):  # spares the sort
        return float((np.max if percent else np.min)(values[weights > 0]))
    return float(percentiles(values, weights, percent))
