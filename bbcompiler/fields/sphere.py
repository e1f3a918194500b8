"""The one sphere model: directions, each with the solid angle of its cell."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bbcompiler.ndtypes import Index, Real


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


def unit_vectors(theta_deg: Real, phi_deg: Real) -> Real:
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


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
