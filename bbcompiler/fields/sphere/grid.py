"""The model of the sphere: directions, each with the solid angle of its cell."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from bbcompiler.util.ndtypes import Index, Mask, Real


@dataclass(frozen=True)
class Grid:
    """Cells that tile the whole sphere, for maps and for finding where data is lacking.

    `theta_deg` (T,) and `phi_deg` (P,) are the ascending cell centres. The rows reach from and to
    `theta_edges_deg` (T, 2), and the columns `phi_edges_deg` (P, 2), which may cross the seam.
    `sample` (T, P) is the sample that stands for the cell, or -1.
    """

    theta_deg: Real
    phi_deg: Real
    theta_edges_deg: Real
    phi_edges_deg: Real
    sample: Index

    @cached_property
    def weights(self) -> Real:
        """Each cell's share (T, P) of the sphere."""
        return np.outer(band_shares(*self.theta_edges_deg.T), np.diff(self.phi_edges_deg) / 360)

    def only(self, kept: Mask) -> "Grid":
        """The grid with the `kept` samples (N,) numbered anew, and no others."""
        renumbered = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
        return replace(self, sample=renumbered[self.sample])

    def corners(self, theta_deg: Real, phi_deg: Real) -> tuple[Index, Real]:
        """The samples (N, 4) around each direction, nearest first, and their bilinear shares."""
        rows, columns = self.sample.shape
        row = np.interp(theta_deg, self.theta_deg, np.arange(rows))
        around = np.concatenate([self.phi_deg[-1:] - 360, self.phi_deg, self.phi_deg[:1] + 360])
        column = np.interp(phi_deg, around, np.arange(-1, columns + 1))
        (two_rows, down), (two_columns, across) = _bracket(row), _bracket(column)
        samples = self.sample[two_rows[:, :, None], two_columns[:, None, :] % columns]
        return samples.reshape(-1, 4), (down[:, :, None] * across[:, None, :]).reshape(-1, 4)

    def nearest(self, directions: Real) -> Index:
        """The sample (N,) whose cell holds each direction, or -1."""
        return self.corners(*angles_deg(directions))[0][:, 0]


@dataclass(frozen=True)
class Sphere:
    """N directions with data: θ in [0, 180], φ in [0, 360).

    `weights` (N,) are shares of the whole sphere, so they sum to 1 only where no data is lacking.
    Where the samples were taken in other axes, `grid` is only a raster for maps, and `turned` holds
    their true cells and the rotation (3, 3) from those axes.
    """

    theta_deg: Real
    phi_deg: Real
    weights: Real
    grid: Grid
    turned: tuple[Grid, Real] | None = None

    @cached_property
    def directions(self) -> Real:
        """Unit vectors, (N, 3)."""
        return unit_vectors(self.theta_deg, self.phi_deg)

    @property
    def lacking(self) -> float:
        """The share of the sphere without data."""
        return float(self.grid.weights[self.grid.sample < 0].sum())

    @property
    def is_gridded(self) -> bool:
        """Whether each sample has one cell of `grid`, and lies at its centre."""
        return not self.turned and np.count_nonzero(self.grid.sample >= 0) == len(self.weights)

    @property
    def step_deg(self) -> float:
        """The step of the regular grid that is as dense: n steps of θ give 2n(n + 1) samples."""
        samples = len(self.weights) / float(self.weights.sum())
        return 360 / (math.sqrt(1 + 2 * samples) - 1)

    def same_as(self, other: "Sphere") -> bool:
        return self is other or (
            np.array_equal(self.theta_deg, other.theta_deg)
            and np.array_equal(self.phi_deg, other.phi_deg)
        )

    def only(self, kept: Mask) -> "Sphere":
        """The sphere with only the `kept` samples. The cells of the others then lack data."""
        if kept.all():
            return self
        turned = self.turned and (self.turned[0].only(kept), self.turned[1])
        angles = self.theta_deg[kept], self.phi_deg[kept]
        return Sphere(*angles, self.weights[kept], self.grid.only(kept), turned)


def band_shares(from_deg: Real, to_deg: Real) -> Real:
    """The share of the sphere between two values of θ."""
    return (np.cos(np.radians(from_deg)) - np.cos(np.radians(to_deg))) / 2


def _bracket(place: Real) -> tuple[Index, Real]:
    """The nearer and the farther integer (N, 2) beside each fractional index, and their shares."""
    place = place.round(6)  # so that a direction on a sample draws on no other
    near = np.floor(place + 0.5)
    offset = place - near
    indices = np.stack([near, near + np.sign(offset)], axis=1).astype(int)
    return indices, np.stack([1 - np.abs(offset), np.abs(offset)], axis=1)


def unit_vectors(theta_deg: Real, phi_deg: Real) -> Real:
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


def angles_deg(directions: Real) -> tuple[Real, Real]:
    """θ and φ of unit vectors (N, 3), rounded so that the axes come out exact."""
    x, y, z = directions.round(14).T + 0.0
    theta_deg = np.degrees(np.arctan2(np.hypot(x, y), z)).round(9)
    return theta_deg, np.degrees(np.arctan2(y, x)).round(9) % 360


def even_sphere(step_deg: float) -> Sphere:
    """The regular sphere whose step in both angles is nearest to this one."""
    steps = max(2, round(180 / step_deg))
    return regular_sphere(steps + 1, 2 * steps)


@lru_cache(maxsize=4)
def regular_sphere(theta_count: int, phi_count: int) -> Sphere:
    """Even steps from pole to pole and from φ = 0, with φ running fastest."""
    theta_deg = np.linspace(0, 180, theta_count)
    phi_deg = np.arange(phi_count) * (360 / phi_count)
    theta_edges_deg = (theta_deg[:, None] + np.array([-90, 90]) / (theta_count - 1)).clip(0, 180)
    phi_edges_deg = phi_deg[:, None] + np.array([-180, 180]) / phi_count
    sample = np.arange(theta_count * phi_count).reshape(theta_count, phi_count)
    grid = Grid(theta_deg, phi_deg, theta_edges_deg, phi_edges_deg, sample)
    thetas, phis = np.meshgrid(theta_deg, phi_deg, indexing="ij")
    # Not the grid's own weights, whose rounding differs from column to column.
    weights = np.repeat(band_shares(*theta_edges_deg.T) * (1 / phi_count), phi_count)
    return Sphere(thetas.ravel(), phis.ravel(), weights, grid)
