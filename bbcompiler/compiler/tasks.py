"""Design a codebook whose IDs are fixed, by its `directions` or by the one that it is `like`."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from bbcompiler.design import Problem
from bbcompiler.design.problem import TOLERANCE_DB, Capacity
from bbcompiler.model import Beam, Codebook
from bbcompiler.model.excitation import serving_levels
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.problem_setup.shaping import following_problem, pinned, pointing_problem
from bbcompiler.util.diagnostics import refuse
from bbcompiler.util.ndtypes import Real
from bbcompiler.util.stats import to_db
from bbcompiler.validate.masks import meets_masks
from bbcompiler.validate.pointing import apart_deg, direction_gains, peaks_by_case

Solve = Callable[[Problem], Codebook]

_AIMINGS = 4
_PINNED_ERRORS = (0.9, 0.5)  # of the limit
_AIMED_ERROR = 0.7  # of the limit: any further correction costs gain


def design_fixed_ids(
    context: CodebookContext,
    capacities: Sequence[Capacity],
    earlier: Mapping[int, Beam],
    solve: Solve,
) -> Codebook:
    """The `earlier` beams, by ID, are kept wherever changing them gains too little."""
    if context.original:
        _check_room(context, [beam.array for beam in context.original.beams], capacities)
        return solve(following_problem(context, context.original, earlier))
    arrays = [np.flatnonzero(reached).tolist() for reached in context.reach.T]
    codebook = solve(pointing_problem(context, capacities, context.aims, arrays, earlier))
    if limit_deg := context.spec.requirements.max_pointing_error_deg:
        beams = _aimed(context, list(codebook.beams), limit_deg, solve)
        return Codebook(tuple(_kept(context, beams, earlier, limit_deg) if earlier else beams))
    return codebook


def _aimed(
    context: CodebookContext, beams: list[Beam], limit_deg: float, solve: Solve
) -> list[Beam]:
    """Aim past its direction each beam whose peak falls short, as element patterns make it do.

    Coarse states or masks can defeat that. The search is then given the limit as a mask, which is
    slower, and on files only as exact as their interpolation.
    """
    aims, allowed = context.aims, meets_masks(context, context.excite(beams))
    peaks, targets = peaks_by_case(context, context.excite(beams), aims), aims.copy()
    least_deg = apart_deg(peaks, aims).max(axis=0)
    for share in (*[0.0] * _AIMINGS, *_PINNED_ERRORS):
        if not len(open_ := np.flatnonzero(least_deg > limit_deg)):
            break
        moved = _corrected(targets[open_], aims[open_], peaks[:, open_], limit_deg)
        targets[open_] = aims[open_] if share else moved
        arrays = [[context.arrays.index(beams[k].array)] for k in open_]
        problem = pointing_problem(context, (), targets[open_], arrays, {})
        if share:
            problem = pinned(context, problem, aims[open_], share * limit_deg)
        found = solve(problem.unrestricted()).beams
        peaks[:, open_] = peaks_by_case(context, context.excite(found), aims[open_])
        errors_deg = apart_deg(peaks[:, open_], aims[open_]).max(axis=0)
        results = zip(
            open_, found, errors_deg, meets_masks(context, context.excite(found)), strict=True
        )
        for k, beam, error_deg, is_allowed in results:
            if error_deg < least_deg[k] and is_allowed >= allowed[k]:
                beams[k], least_deg[k], allowed[k] = beam, error_deg, is_allowed
    return beams


def _kept(
    context: CodebookContext, beams: Sequence[Beam], earlier: Mapping[int, Beam], limit_deg: float
) -> list[Beam]:
    """The earlier beams that meet all limits, wherever the aimed ones gain too little."""
    olds = [
        old if (old := earlier.get(k, new)).array == new.array else new
        for k, new in enumerate(beams)
    ]
    aims, excited = context.aims, [context.excite(each) for each in (olds, beams)]
    old_db, new_db = (
        to_db(
            serving_levels(
                direction_gains(context, each, aims)[:, None], each, context.designs_for_eirp
            )
        )
        for each in excited
    )
    errors_deg = apart_deg(peaks_by_case(context, excited[0], aims), aims).max(axis=0)
    keeps = (errors_deg <= limit_deg) & (old_db >= new_db - TOLERANCE_DB)[:, 0]
    keeps &= meets_masks(context, excited[0])
    return [old if keep else new for old, new, keep in zip(olds, beams, keeps, strict=True)]


def _corrected(targets: Real, aims: Real, peaks: Real, limit_deg: float) -> Real:
    """The `targets` (K, 3), moved against the middle of the errors of the `peaks` (C, K, 3)."""
    errors = (peaks.max(axis=0) + peaks.min(axis=0)) / 2 - aims
    worst_deg = apart_deg(peaks, aims).max(axis=0)
    middle_deg = np.degrees(np.linalg.norm(errors, axis=1)).clip(1e-9)
    shares = ((worst_deg - _AIMED_ERROR * limit_deg) / middle_deg).clip(0.3, 1)
    moved = (targets - shares[:, None] * errors).round(5)
    return moved / np.linalg.norm(moved, axis=1, keepdims=True)


def _check_room(
    context: CodebookContext, arrays: Sequence[str], capacities: Sequence[Capacity]
) -> None:
    for capacity in capacities:
        names = [context.arrays[array] for array in capacity.arrays]
        if (needed := sum(array in names for array in arrays)) > capacity.most:
            message = f"{needed} beams must go to '{names[0]}', which has room for {capacity.most}"
            remedy = f"Give '{context.spec.like}' fewer beams there with 'beams_per_array'."
            raise refuse("too-many-beams", message, remedy, context.at("like"))
