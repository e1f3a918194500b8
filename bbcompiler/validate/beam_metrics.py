"""The peak, widths, TRP and neighbours of each beam, for beam management."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bbcompiler.fields.sphere.grid import Grid, Sphere, unit_vectors
from bbcompiler.model import Excitation
from bbcompiler.model.excitation import trp_mw
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.util.ndtypes import Index, Real
from bbcompiler.util.stats import to_db
from bbcompiler.util.ties import first_best
from bbcompiler.validate.coverage import Coverage

_WALK_STEP_DEG = 0.25


@dataclass(frozen=True)
class BeamMetrics:
    """`share` is the part of the sphere that the beam serves; `neighbours` go by border length.

    Those two pool the cases, and the rest is for the reference case. The 3 dB widths run along the
    two great circles through the peak, in the θ and the φ direction. A figure is None where the
    data does not reach far enough.
    """

    peak_theta_deg: float
    peak_phi_deg: float
    peak_gain_dbi: float
    width_theta_deg: float | None
    width_phi_deg: float | None
    share: float
    efficiency_db: float | None
    trp_dbm: float | None
    neighbours: tuple[int, ...]


def beam_metrics(
    context: CodebookContext,
    beams: Sequence[Excitation],
    cases: Sequence[Coverage],
    reference: Coverage,
) -> tuple[BeamMetrics, ...]:
    sphere, count = context.field_set.sphere, len(beams)
    shares, borders = np.zeros(count), np.zeros((count, count))
    for coverage in cases:
        shares += coverage.case.weight * np.bincount(coverage.serving, sphere.weights, count)
        borders += coverage.case.weight * _borders(sphere.grid, coverage.serving, count)
    is_whole = bool((sphere.grid.sample >= 0).all())
    found = []
    for k, (beam, pattern) in enumerate(zip(beams, reference.beam_gain, strict=True)):
        peak = int(first_best(pattern))
        radiated_mw = trp_mw(pattern, beam.input_mw, sphere.weights)
        ranked = np.argsort(-borders[k].round(9), kind="stable")
        metrics = BeamMetrics(
            float(sphere.theta_deg[peak]),
            float(sphere.phi_deg[peak]),
            float(to_db(pattern[peak])),
            *_widths_deg(sphere, pattern, peak),
            share=float(shares[k]),
            efficiency_db=float(to_db(radiated_mw / beam.input_mw)) if is_whole else None,
            trp_dbm=float(to_db(radiated_mw)) if is_whole and beam.drive_dbm is not None else None,
            neighbours=tuple(ranked[borders[k, ranked] > 0].tolist()),
        )
        found.append(metrics)
    return tuple(found)


def _borders(grid: Grid, serving: Index, count: int) -> Real:
    """The length (K, K), in radians, of the border between the cells that two beams serve."""
    owner = np.where(grid.sample >= 0, serving[grid.sample], -1)
    theta, phi = np.radians(grid.theta_deg), np.radians(grid.phi_deg)
    edges = np.concatenate([[0], (theta[1:] + theta[:-1]) / 2, [np.pi]])
    widths = np.gradient(np.concatenate([phi[-1:] - 2 * np.pi, phi, phi[:1] + 2 * np.pi]))[1:-1]
    borders = np.zeros((count, count))
    for one, other, lengths in (
        (owner[:-1], owner[1:], np.outer(np.sin(edges[1:-1]), widths)),
        (owner, np.roll(owner, -1, axis=1), np.outer(np.diff(edges), np.ones(len(phi)))),
    ):
        apart = (one != other) & (one >= 0) & (other >= 0)
        np.add.at(borders, (one[apart], other[apart]), lengths[apart])
    return borders + borders.T


def _widths_deg(sphere: Sphere, pattern: Real, peak: int) -> tuple[float | None, float | None]:
    theta_deg, phi_deg = sphere.theta_deg[peak], sphere.phi_deg[peak]
    tangents = unit_vectors(np.array([theta_deg + 90, 90]), np.array([phi_deg, phi_deg + 90]))
    walk_deg = np.arange(0, 360 + _WALK_STEP_DEG, _WALK_STEP_DEG)
    walk = np.radians(walk_deg)[:, None]
    widths: list[float | None] = []
    for tangent in tangents:
        circle = np.cos(walk) * sphere.directions[peak] + np.sin(walk) * tangent
        gain = _interpolate(sphere.grid, pattern, circle)
        width = sum(_first_fall_deg(side, pattern[peak] / 2) for side in (gain, gain[::-1]))
        widths.append(None if np.isnan(width) else min(width, 360.0))
    return widths[0], widths[1]


def _first_fall_deg(gain: Real, level: float) -> float:
    """The angle along a circle at which the gain first falls below `level`; NaN without data."""
    below = np.flatnonzero(~(gain >= level))
    if not len(below):
        return 360.0
    if not (step := below[0]):
        return np.nan
    return float((step - (level - gain[step]) / (gain[step - 1] - gain[step])) * _WALK_STEP_DEG)


def _interpolate(grid: Grid, values: Real, directions: Real) -> Real:
    """The values (N,) at `directions` (M, 3); NaN where a cell without data has a share."""
    samples, shares = grid.corners(directions)
    lacking = np.where(shares > 1e-6, np.nan, 0)
    return np.where(samples >= 0, shares * values[samples], lacking).sum(axis=1)
