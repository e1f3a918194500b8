"""The value that a codebook reaches in an objective other than the mean."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.problem_setup.problem import settings_of
from bbcompiler.util.diagnostics import Diagnostic
from bbcompiler.util.stats import round_up, statistic, to_db
from bbcompiler.validate.coverage import Coverage

_NULL_DB = 20.0


@dataclass(frozen=True)
class Objective:
    """The least gain or EIRP, or the weighted average of its percentiles, where there is data.

    No phase-only codebook of this size that keeps to the same restrictions exceeds the `bound`.
    """

    name: str
    value: float
    bound: float | None
    unit: str


def measure_objective(
    context: CodebookContext, cases: Sequence[Coverage], bound_dbi: float | None
) -> Objective | None:
    """`bound_dbi` is the designer's. Without a drive, an EIRP is that of 0 dBm on each port."""
    if not (percentiles := settings_of(context.spec).percentiles):
        return None
    for_eirp, shares = context.designs_for_eirp, context.region.shares()
    values = np.concatenate([case.best.eirp if for_eirp else case.best.gain for case in cases])
    levels = [statistic(values, shares, percent) for percent, _ in percentiles]
    value = float(to_db(np.average(levels, weights=[weight for _, weight in percentiles])))
    offset_db = float(to_db(context.full_input_mw)) if for_eirp else 0.0
    return Objective(
        "min" if [percent for percent, _ in percentiles] == [0] else "percentiles",
        value,
        None if bound_dbi is None else bound_dbi + offset_db,
        "dBm" if for_eirp else "dBi",
    )


def nulls(
    context: CodebookContext, cases: Sequence[Coverage], bound_median_dbi: float
) -> Iterator[Diagnostic]:
    """Warn where the least gain is out of the designer's hands."""
    if [percent for percent, _ in settings_of(context.spec).percentiles] != [0]:
        return
    bounds = np.concatenate([case.bound.gain for case in cases])
    if (
        least_dbi := float(to_db(statistic(bounds, context.region.shares(), 0)))
    ) < bound_median_dbi - _NULL_DB:
        yield Diagnostic(
            "objective-in-null",
            f"the least gain of '{context.name}' is set by a null of the patterns, where no beam "
            f"exceeds {round_up(least_dbi, 1):.1f} dBi",
            "Leave the null out of 'region', or ask for a low percentile: {percentiles: {2: 1}}.",
            context.at("objective"),
            "warning",
        )
