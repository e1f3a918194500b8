"""The peak, widths, TRP and neighbours of each beam, for beam management."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bbcompiler.fields.sphere.grid import Grid
from bbcompiler.model import Excitation
from bbcompiler.model.excitation import trp_mw
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.util.ndtypes import Index, Real
from bbcompiler.util.stats import to_db
from bbcompiler.validate.coverage import Coverage, own_patterns
from bbcompiler.validate.main_lobes import MainLobe, main_lobes

_UNTRACED = MainLobe(np.nan, np.nan, np.nan, None, None)


@dataclass(frozen=True)
class BeamMetrics:
    """`share` is the part of the sphere that the beam serves; `neighbours` go by border length.

    Those two pool the cases, and the rest is for the reference case, on the array's own samples.
    The peak's gain is that of the highest sample; its direction and the widths are a `MainLobe`'s.
    A figure is None where the data does not reach far enough.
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
    brief: bool = False,
) -> tuple[BeamMetrics, ...]:
    """The lobes take most of the time. If `brief`, directions are NaN and widths are None."""
    sphere, count = context.field_set.sphere, len(beams)
    shares, borders = np.zeros(count), np.zeros((count, count))
    for coverage in cases:
        served = np.bincount(coverage.serving + 1, sphere.weights, count + 1)[1:]
        shares += coverage.case.weight * served
        borders += coverage.case.weight * _borders(sphere.grid, coverage.serving, count)
    patterns = own_patterns(reference.case, beams, reference.beam_gain)
    found = []
    lobes = [_UNTRACED] * count if brief else lobes_of(beams, reference)
    for k, (beam, lobe) in enumerate(zip(beams, lobes, strict=True)):
        own = reference.case.own[beam.array]
        radiated_mw = trp_mw(patterns[k], beam.input_mw, own.frame.sphere.weights)
        has_trp = own.is_whole and beam.drive_dbm is not None
        ranked = np.argsort(-borders[k].round(9), kind="stable")
        metrics = BeamMetrics(
            lobe.theta_deg,
            lobe.phi_deg,
            float(to_db(patterns[k].max())),
            lobe.width_theta_deg,
            lobe.width_phi_deg,
            share=float(shares[k]),
            efficiency_db=float(to_db(radiated_mw / beam.input_mw)) if own.is_whole else None,
            trp_dbm=float(to_db(radiated_mw)) if has_trp else None,
            neighbours=tuple(ranked[borders[k, ranked] > 0].tolist()),
        )
        found.append(metrics)
    return tuple(found)


def lobes_of(beams: Sequence[Excitation], coverage: Coverage) -> list[MainLobe]:
    """The main lobe of each beam in one case."""
    patterns = own_patterns(coverage.case, beams, coverage.beam_gain)
    lobes: dict[int, MainLobe] = {}
    for array, own in coverage.case.own.items():
        if mine := [k for k, beam in enumerate(beams) if beam.array == array]:
            found = main_lobes(own.frame, np.array([patterns[k] for k in mine]))
            lobes.update(zip(mine, found, strict=True))
    return [lobes[k] for k in range(len(beams))]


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
