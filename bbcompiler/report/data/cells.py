"""The cells of the sphere that maps show: all of a grid's, or fewer where they are too many."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bbcompiler.fields.sphere.grid import Grid
from bbcompiler.util.ndtypes import Index, Mask, Real


@dataclass(frozen=True)
class Cells:
    """Centres `theta_deg` (T,) and `phi_deg` (P,), and the `sample` (T, P) of each cell, or -1.

    They are every `stride`-th row and column of the grid. No value is averaged or interpolated.
    """

    theta_deg: Real
    phi_deg: Real
    sample: Index
    stride: int = 1

    @classmethod
    def of(cls, grid: Grid) -> Self:
        return cls(grid.theta_deg, grid.phi_deg, grid.sample)

    def thinned(self, most: float) -> "Cells":
        """The cells at the least stride that leaves at most this many."""
        held = self.sample >= 0
        for stride in range(1, max(held.shape) + 1):
            rows, columns = _kept(held, stride), _kept(held.T, stride)
            if len(rows) * len(columns) <= most:
                break
        sample = self.sample[np.ix_(rows, columns)]
        return Cells(self.theta_deg[rows], self.phi_deg[columns], sample, stride)

    def only(self, has_data: Mask) -> "Cells":
        """The cells as one case has them: those of samples without data (N,) are empty."""
        return replace(self, sample=np.where(has_data[self.sample], self.sample, -1))

    def gather(self, values: Real | Index, lacking: float = np.nan) -> Real:
        """`values` (..., N) of the samples as (..., T, P)."""
        return np.where(self.sample >= 0, values[..., self.sample], lacking)

    def nearest(self, theta_deg: Real, phi_deg: Real) -> tuple[Index, Index]:
        """The row that holds each θ, and the column that holds each φ."""
        turn_deg = np.abs((phi_deg[:, None] - self.phi_deg + 180) % 360 - 180)
        return np.abs(theta_deg[:, None] - self.theta_deg).argmin(axis=1), turn_deg.argmin(axis=1)


def _kept(held: Mask, stride: int) -> Index:
    """Rows of `held`, with both sides of each edge of the data so that it does not move."""
    used = held.any(axis=1)
    kept = (used != np.roll(used, 1)) | (used != np.roll(used, -1))
    kept[::stride] = True
    return np.flatnonzero(kept)
