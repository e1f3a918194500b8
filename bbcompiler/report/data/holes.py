"""The weakest patches of the region, and whether the codebook or the antenna is the cause."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bbcompiler.design.single_beam.solvers import automatic, beams_towards
from bbcompiler.design.subset_alphabet import alphabet_of
from bbcompiler.fields import Case
from bbcompiler.model import DEFAULT_GAIN, OFF, Beam, Excitation
from bbcompiler.model.excitation import gains, unit_power_weights
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.util.ndtypes import Mask
from bbcompiler.util.stats import to_db
from bbcompiler.validate import Coverage
from bbcompiler.validate.masks import meets_masks

DEPTH_DB = 3.0
"""A hole lies more than this below the median gain of its case."""

_MOST_HOLES = 5

Cause = Literal["codebook", "masks", "antenna", "board"]


@dataclass(frozen=True)
class Hole:
    """A patch that takes this `share` of the region. The other figures are for its deepest point.

    `aimed_dbi` is the gain of a phase-only beam that the board can set, aimed there. The `cause` is
    the codebook if that beam would fill the hole, the masks if it would but breaks one of them, the
    antenna if even the bound would not fill it, and otherwise the board.
    """

    theta_deg: float
    phi_deg: float
    share: float
    gain_dbi: float
    aimed_dbi: float
    bound_dbi: float
    cause: Cause


def hole_level_dbi(coverage: Coverage) -> float:
    return coverage.metrics.median_db - DEPTH_DB


def find_holes(context: CodebookContext, coverage: Coverage) -> tuple[Hole, ...]:
    """The holes of one case, the deepest first."""
    sphere, level_dbi = context.field_set.sphere, hole_level_dbi(coverage)
    cells, shares = sphere.grid.sample, context.region.weights * coverage.case.has_data
    shares /= shares.sum() or 1.0
    # Rounded, so that mirror images rank alike on every machine.
    gain_dbi = to_db(coverage.best.gain.round(12)).round(6)
    weak = (cells >= 0) & ((gain_dbi < level_dbi) & (shares > 0))[cells]
    poles = np.isin(sphere.grid.theta_deg, (0, 180))
    holes: list[Hole] = []
    while weak.any() and len(holes) < _MOST_HOLES:
        deepest = int(cells.flat[np.argmin(np.where(weak, gain_dbi[cells], np.inf))])
        patch = _flood(cells == deepest, weak, poles)
        weak &= ~patch
        aimed = [_aimed(context, coverage.case, array, deepest) for array in context.arrays]
        aimed_dbi = max(float(gain_dbi[deepest]), *(reached_dbi for _, reached_dbi in aimed))
        bound_dbi = float(to_db(coverage.bound.gain[deepest].round(12)))
        cause: Cause = "antenna" if bound_dbi < level_dbi else "board"
        if filling := [beam for beam, reached_dbi in aimed if reached_dbi >= level_dbi]:
            cause = "codebook" if any(meets_masks(context, filling)) else "masks"
        hole = Hole(
            float(sphere.theta_deg[deepest]),
            float(sphere.phi_deg[deepest]),
            float(shares[np.unique(cells[patch])].sum()),
            float(gain_dbi[deepest]),
            aimed_dbi,
            bound_dbi,
            cause,
        )
        holes.append(hole)
    return tuple(holes)


def _flood(patch: Mask, within: Mask, poles: Mask) -> Mask:
    """Grow a `patch` (T, P) of cells: across the φ seam, and around the rows that are `poles`."""
    while True:
        grown = patch | np.roll(patch, 1, axis=1) | np.roll(patch, -1, axis=1)
        grown[1:] |= patch[:-1]
        grown[:-1] |= patch[1:]
        grown[poles] |= patch[poles].any(axis=1, keepdims=True)
        grown &= within
        if np.array_equal(grown, patch):
            return patch
        patch = grown


def _aimed(
    context: CodebookContext, case: Case, array: str, sample: int
) -> tuple[Excitation, float]:
    """The best beam that the designer finds for one array and one direction, and its dBi there."""
    rows = case.responses[array][[sample]]
    waves = context.beamformer(array).state_waves_at(case.frequency_hz)
    weights = unit_power_weights(waves, context.ports_on(array))
    chains = context.field_set.array(array).chains
    alphabet = alphabet_of(weights, chains, context.active_ports(array))
    (codes,) = beams_towards(alphabet, rows, automatic)
    is_on = codes != OFF
    phase_states = alphabet.states[np.arange(len(codes)), codes] * is_on
    gain_states = np.where(is_on, DEFAULT_GAIN, OFF)
    drive_dbm = context.spec.element_power_dbm
    (beam,) = context.excite(
        [Beam(array, tuple(phase_states.tolist()), tuple(gain_states.tolist()), drive_dbm)]
    )
    return beam, to_db(gains({array: rows}, [beam], case.frequency_hz).round(12)).item()
