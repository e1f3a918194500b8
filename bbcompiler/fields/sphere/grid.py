"""The model of the sphere: directions, each with the solid angle of its cell."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from bbcompiler.util.ndtypes import Index, Mask, Real


@dataclass(frozen=True)
class Grid:
    """Cells that tile the whole sphere, for maps and for finding where data is lacking.

    `theta_deg` (T,) and `phi_deg` (P,) are the ascending cell centres. `weights` (T, P) is each
    cell's share of the sphere. `sample` (T, P) is the sample that stands for the cell, or -1.
    """

    theta_deg: Real
    phi_deg: Real
    weights: Real
    sample: Index

    def corners(self, directions: Real) -> tuple[Index, Real]:
        """The samples (N, 4) around each direction, nearest first, and their bilinear shares."""
        theta_deg, phi_deg = angles_deg(directions)
        rows, columns = self.sample.shape
        row = np.interp(theta_deg, self.theta_deg, np.arange(rows))
        around = np.concatenate([self.phi_deg[-1:] - 360, self.phi_deg, self.phi_deg[:1] + 360])
        column = np.interp(phi_deg, around, np.arange(-1, columns + 1))
        (two_rows, down), (two_columns, across) = _bracket(row), _bracket(column)
        samples = self.sample[two_rows[:, :, None], two_columns[:, None, :] % columns]
        return samples.reshape(-1, 4), (down[:, :, None] * across[:, None, :]).reshape(-1, 4)

    def nearest(self, directions: Real) -> Index:
        """The sample (N,) whose cell holds each direction, or -1."""
        return self.corners(directions)[0][:, 0]


@dataclass(frozen=True)
class Sphere:
    """N directions with data: θ in [0, 180], φ in [0, 360).

    `weights` (N,) are shares of the whole sphere, so they sum to 1 only where no data is lacking.
    """

    theta_deg: Real
    phi_deg: Real
    weights: Real
    grid: Grid

    @cached_property
    def directions(self) -> Real:
        """Unit vectors, (N, 3)."""
        return unit_vectors(self.theta_deg, self.phi_deg)

    @property
    def lacking(self) -> float:
        """The share of the sphere without data."""
        return float(self.grid.weights[self.grid.sample < 0].sum())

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
        renumbered = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
        grid = replace(self.grid, sample=renumbered[self.grid.sample])
        return Sphere(self.theta_deg[kept], self.phi_deg[kept], self.weights[kept], grid)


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
    half_step_deg = 90 / (theta_count - 1)
    upper = np.cos(np.radians(np.maximum(theta_deg - half_step_deg, 0)))
    lower = np.cos(np.radians(np.minimum(theta_deg + half_step_deg, 180)))
    weights = np.outer((upper - lower) / 2, np.full(phi_count, 1 / phi_count))
    grid = Grid(theta_deg, phi_deg, weights, np.arange(weights.size).reshape(weights.shape))
    thetas, phis = np.meshgrid(theta_deg, phi_deg, indexing="ij")
    return Sphere(thetas.ravel(), phis.ravel(), weights.ravel(), grid)
