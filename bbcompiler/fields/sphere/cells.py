"""The cell of the sphere that each sample stands for, where data is partial or uneven."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bbcompiler.fields.sphere.grid import Grid, Sphere, even_sphere, regular_sphere, unit_vectors
from bbcompiler.util.ndtypes import Index, Mask, Real

SAME_ANGLE_DEG = 0.01
"""Angles this close are one angle, printed with few digits."""

FINEST_STEP_DEG = 0.5
"""The limit for a grid that is not one of the files'."""

_WIDEST_STEP_DEG = 45.0  # cuts that are further apart are not interpolated
_WIDEST_CUT_DEG = 5.0
_NEIGHBOURS = 6


@dataclass(frozen=True)
class _Axis:
    """M cells along one angle, with `edges_deg` (M, 2). `source` is each one's sample, or -1."""

    centre_deg: Real
    edges_deg: Real
    source: Index


def grid_sphere(thetas_deg: Real, phis_deg: Real, *, last_deg: float = 180) -> Sphere:
    """Every pair of these ascending angles, with φ running fastest.

    No cell reaches beyond θ = `last_deg`.
    """
    if len(thetas_deg) > 2 and len(phis_deg) > 2 and _widest_deg(thetas_deg) >= 360 / len(phis_deg):
        even = regular_sphere(len(thetas_deg), len(phis_deg))
        axes = ((thetas_deg, even.grid.theta_deg), (phis_deg, even.grid.phi_deg))
        if all(np.abs(found - ideal).max() <= SAME_ANGLE_DEG for found, ideal in axes):
            return even
    rows = _tile(thetas_deg, phis_deg, periodic=False, last_deg=last_deg)
    columns = _tile(phis_deg, thetas_deg, periodic=True)
    held = np.outer(rows.source >= 0, columns.source >= 0)
    sample = np.where(held, rows.source[:, None] * len(phis_deg) + columns.source, -1)
    grid = Grid(rows.centre_deg, columns.centre_deg, rows.edges_deg, columns.edges_deg, sample)
    theta_deg, phi_deg = np.meshgrid(thetas_deg, phis_deg, indexing="ij")
    return Sphere(theta_deg.ravel(), phi_deg.ravel(), grid.weights[held], grid)


def completed(sphere: Sphere) -> Sphere | None:
    """The sphere whose grid goes on in the even steps of this one, if they are even."""
    if not sphere.is_gridded:
        return None
    thetas_deg, phis_deg = np.unique(sphere.theta_deg), np.unique(sphere.phi_deg)
    axes = []
    for angles_deg, end_deg in (
        (thetas_deg, 180 + SAME_ANGLE_DEG),
        (phis_deg, 360 - SAME_ANGLE_DEG),
    ):
        if len(angles_deg) < 3:
            return None
        step_deg = _step_deg(angles_deg)
        first_deg = (angles_deg[0] + SAME_ANGLE_DEG) % step_deg - SAME_ANGLE_DEG
        steps = (angles_deg - first_deg) / step_deg
        if (
            step_deg < FINEST_STEP_DEG
            or np.abs(steps - steps.round()).max() * step_deg > SAME_ANGLE_DEG
        ):
            return None
        axes.append(np.arange(first_deg, end_deg, step_deg).round(9).clip(0, round(end_deg)))
    return grid_sphere(*axes)


def _step_deg(angles_deg: Real) -> float:
    return float(np.median(np.diff(angles_deg))) if len(angles_deg) > 2 else 1.0


def _widest_deg(others_deg: Real) -> float:
    """The widest gap between samples that counts as a step, given the other angle's samples."""
    return min(max(_WIDEST_STEP_DEG, 3 * _step_deg(others_deg)), 120) + SAME_ANGLE_DEG


def _is_even_in_cosine(thetas_deg: Real) -> bool:
    steps = np.diff(np.cos(np.radians(thetas_deg)))
    return len(steps) > 4 and bool(np.ptp(steps) < 0.02 * np.abs(steps).mean())


def _reaches_poles(thetas_deg: Real) -> Mask:
    """Whether each end of the axis is less than a step from its pole, as Gauss's nodes are."""
    if len(thetas_deg) < 3:
        return np.zeros(2, bool)
    places = np.concatenate([[0], thetas_deg, [180]])
    steps = np.abs(
        np.diff(np.cos(np.radians(places)) if _is_even_in_cosine(thetas_deg) else places)
    )
    return steps[[0, -1]] < 0.9 * steps[[1, -2]].clip(max=_WIDEST_STEP_DEG)


def _tile(angles_deg: Real, others_deg: Real, periodic: bool, last_deg: float = 180) -> _Axis:
    """The cells along one angle. They meet halfway between samples, and empty cells fill any hole.

    Widely spaced cuts are not interpolated. Each covers a strip one step wide, at most 5°.
    """
    after = np.diff(angles_deg, append=angles_deg[0] + 360 if periodic else np.nan)
    beside = np.fmax(np.roll(after, 1), np.roll(after, -1))
    hole = np.isnan(after) | (after > _widest_deg(others_deg)) | (after > 1.5 * beside)
    if not periodic and _is_even_in_cosine(angles_deg):
        hole = np.isnan(after)  # its steps widen towards the poles
    step_after = np.where(hole, np.nan, after)
    narrow_deg = min(_step_deg(others_deg), _WIDEST_CUT_DEG)
    own = np.nan_to_num(np.fmin(np.roll(step_after, 1), step_after), nan=narrow_deg)
    before = np.roll(after, 1)
    lower = angles_deg - np.where(np.roll(hole, 1), np.fmin(own, before), before) / 2
    upper = angles_deg + np.where(hole, np.fmin(own, after), after) / 2
    if periodic:
        spaces = zip(upper, np.append(lower[1:], lower[0] + 360), strict=True)
    else:
        first, last = _reaches_poles(angles_deg)
        lower[0], upper[-1] = 0 if first else lower[0], 180 if last else upper[-1]
        lower, upper = lower.clip(0, 180), upper.clip(0, last_deg)
        spaces = zip(np.append(0, upper), np.append(lower, 180), strict=True)

    cells = [np.stack([angles_deg, lower, upper, np.arange(len(angles_deg))])]
    filler_deg = max(float(np.median(own)), 1.0)
    for start, stop in spaces:
        if stop - start > 1e-9:
            edges = np.linspace(start, stop, max(round((stop - start) / filler_deg), 1) + 1)
            middles = (edges[:-1] + edges[1:]) / 2
            cells.append(np.stack([middles % 360, edges[:-1], edges[1:], -np.ones_like(middles)]))
    table = np.concatenate(cells, axis=1)
    centre, lower, upper, source = table[:, np.argsort(table[0])]
    return _Axis(centre, np.stack([lower, upper], axis=1), source.astype(int))


def scattered_sphere(theta_deg: Real, phi_deg: Real) -> Sphere:
    """The sphere of scattered directions. Each stands for the raster cells nearest to it."""
    from scipy.spatial import KDTree

    raster = even_sphere(1.0 if len(theta_deg) <= 8000 else 0.5)
    directions = unit_vectors(theta_deg, phi_deg)
    tree = KDTree(directions)
    distance, nearest = tree.query(raster.directions)
    reach = tree.query(directions, [min(_NEIGHBOURS + 1, len(directions))])[0][:, 0]
    reach = np.clip(reach, np.median(reach), None).clip(None, math.radians(_WIDEST_STEP_DEG))
    sample = np.where(_void(raster.directions, distance, 1.25 * reach[nearest]), -1, nearest)
    held = sample >= 0
    weights = np.bincount(sample[held], raster.weights[held], len(directions)).astype(float)
    grid = replace(raster.grid, sample=sample.reshape(raster.grid.sample.shape))
    return Sphere(theta_deg, phi_deg, weights, grid)


def _void(cells: Real, distance: Real, reach: Real) -> Mask:
    """The cells that no sample stands for: those too far from the nearest, and their rim."""
    from scipy.spatial import KDTree

    far = distance > reach
    rim = ~far & (distance > reach / 4)
    if far.any() and rim.any():
        to_far, _ = KDTree(cells[far]).query(cells[rim], distance_upper_bound=reach.max())
        far[rim] = to_far < 0.75 * reach[rim]
    return far
