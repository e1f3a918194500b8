"""The value that a codebook reaches in an objective other than the mean."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.problem_setup.problem import settings_of
from bbcompiler.util.stats import statistic, to_db
from bbcompiler.validate.coverage import Coverage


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
