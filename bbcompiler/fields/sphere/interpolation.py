"""Smooth interpolation of power patterns, for figures that are finer than the grid."""

import numpy as np

from bbcompiler.fields.sphere.cells import SAME_ANGLE_DEG
from bbcompiler.fields.sphere.grid import Sphere, angles_deg
from bbcompiler.util.ndtypes import Index, Real

_ORDERS = (8, 4, 2)  # samples along each angle; fewer do where the data ends
_MARGIN = max(_ORDERS) // 2
_MOST_AMPLIFICATION = 2.5  # of noise: a polynomial through very uneven samples swings


class Interpolator:
    """Lagrange interpolation in θ and φ of the `patterns` (K, N) on a sphere.

    It is within about 0.03 dB near the peak of a beam that is 2.5 samples wide. Scattered samples
    only have a raster, on which it is linear.
    """

    def __init__(self, sphere: Sphere, patterns: Real) -> None:
        grid, self._patterns = sphere.grid, patterns
        self._orders = _ORDERS if sphere.is_gridded else _ORDERS[-1:]
        columns = np.arange(-_MARGIN, len(grid.phi_deg) + _MARGIN)
        turns, columns = np.divmod(columns, len(grid.phi_deg))
        self._phi_deg = grid.phi_deg[columns] + 360 * turns

        # Beyond a pole, the rows go on down the opposite side of the sphere.
        apart_deg = np.abs((grid.phi_deg[:, None] - grid.phi_deg) % 360 - 180)
        has_opposite = apart_deg.min(axis=1) <= SAME_ANGLE_DEG
        opposite = np.where(has_opposite, grid.sample[:, apart_deg.argmin(axis=1)], -1)
        north = np.flatnonzero(grid.theta_deg > 0)[:_MARGIN][::-1]
        south = np.flatnonzero(grid.theta_deg < 180)[-_MARGIN:][::-1]
        rows_deg = [-grid.theta_deg[north], grid.theta_deg, 360 - grid.theta_deg[south]]
        self._theta_deg = np.concatenate(rows_deg)
        self._sample = np.concatenate([opposite[north], grid.sample, opposite[south]])[:, columns]

    def at(self, pattern: Index, directions: Real) -> Real:
        """The values (...) of these patterns in `directions` (..., 3); NaN beyond the data."""
        theta_deg, phi_deg = angles_deg(directions.reshape(-1, 3))
        pattern = np.broadcast_to(pattern, directions.shape[:-1]).ravel()
        values = np.full(len(pattern), np.nan)
        for order in self._orders:
            if not len(open_ := np.flatnonzero(np.isnan(values))):
                break
            rows, down = _stencil(self._theta_deg, theta_deg[open_], order)
            columns, across = _stencil(self._phi_deg, phi_deg[open_], order)
            samples = self._sample[rows[:, :, None], columns[:, None, :]]
            shares = down[:, :, None] * across[:, None, :]
            terms = shares * self._patterns[pattern[open_, None, None], samples]
            is_lacking = ((samples < 0) & (np.abs(shares) > 1e-6)).any(axis=(1, 2))
            values[open_] = np.where(is_lacking, np.nan, terms.sum(axis=(1, 2)))
        return values.reshape(directions.shape[:-1])


def _stencil(nodes_deg: Real, at_deg: Real, order: int) -> tuple[Index, Real]:
    """The nodes (M, order) around each angle and their Lagrange weights, NaN where those swing."""
    order = min(order, len(nodes_deg))
    first = (np.searchsorted(nodes_deg, at_deg) - order // 2).clip(0, len(nodes_deg) - order)
    nodes = first[:, None] + np.arange(order)
    near_deg, is_self = nodes_deg[nodes], np.eye(order, dtype=bool)
    spans_deg = np.where(is_self, 1, near_deg[:, :, None] - near_deg[:, None, :])
    weights = (np.where(is_self, 1, (at_deg[:, None] - near_deg)[:, None, :]) / spans_deg).prod(
        axis=2
    )
    swings = np.abs(weights).sum(axis=1, keepdims=True) > _MOST_AMPLIFICATION
    return nodes, np.where(swings, np.nan, weights)
