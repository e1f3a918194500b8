"""The weakest patches of the region, and whether the codebook or the antenna is the cause."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bbcompiler.design.gains import field_gains
from bbcompiler.design.single_beam.solvers import automatic, beams_towards
from bbcompiler.design.subset_alphabet import alphabet_of
from bbcompiler.fields import Case
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.util.ndtypes import Mask
from bbcompiler.util.stats import to_db
from bbcompiler.validate import Coverage

DEPTH_DB = 3.0
"""A hole lies more than this below the median gain of its case."""

_MOST_HOLES = 5


@dataclass(frozen=True)
class Hole:
    """A patch that takes this `share` of the region. The other figures are for its deepest point.

    `aimed_dbi` is the gain of a beam that the board can set, aimed there. The `cause` is the
    codebook if that beam would fill the hole, the antenna if even the bound would not, and
    otherwise the board.
    """

    theta_deg: float
    phi_deg: float
    share: float
    gain_dbi: float
    aimed_dbi: float
    bound_dbi: float
    cause: Literal["codebook", "antenna", "board"]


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
        aimed = max(_aimed_gain(context, coverage.case, array, deepest) for array in context.arrays)
        aimed_dbi = max(float(to_db(round(aimed, 12))), float(gain_dbi[deepest]))
        bound_dbi = float(to_db(coverage.bound.gain[deepest].round(12)))
        hole = Hole(
            float(sphere.theta_deg[deepest]),
            float(sphere.phi_deg[deepest]),
            float(shares[np.unique(cells[patch])].sum()),
            float(gain_dbi[deepest]),
            aimed_dbi,
            bound_dbi,
            "codebook"
            if aimed_dbi >= level_dbi
            else "antenna"
            if bound_dbi < level_dbi
            else "board",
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


def _aimed_gain(context: CodebookContext, case: Case, array: str, sample: int) -> float:
    """The gain of the best beam that the designer finds for one array and one direction."""
    rows = case.responses[array][[sample]]
    chains = context.field_set.array(array).chains
    alphabet = alphabet_of(context.state_weights(array), chains, context.active_ports(array))
    weights = alphabet.weights_of(beams_towards(alphabet, rows, automatic))
    return field_gains(rows, weights).item()
