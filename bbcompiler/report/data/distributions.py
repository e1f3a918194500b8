"""The CDFs of gain and of EIRP, each over the very samples that its limits are judged on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.report.data.comparisons import Baseline
from bbcompiler.requirements import Requirement, WeightedRegion
from bbcompiler.util.ndtypes import Real
from bbcompiler.util.stats import percentiles, to_db
from bbcompiler.validate import Validation
from bbcompiler.validate.coverage import Envelope

PERCENTS = np.linspace(0, 100, 201)


@dataclass(frozen=True)
class Limit:
    """A least `level` at this `percent` of the curves, or for the mean if that is None."""

    level: float
    percent: float | None


@dataclass(frozen=True)
class Distribution:
    """Levels in dBi or dBm at each of the `PERCENTS`, over the directions of `region` with data.

    `cases` are by index. `sign_off` is the requirement of TS 38.101-2 that the region is from, if
    any. `unmarked` counts the minima on this quantity that have no place on these curves.
    Under an exposure limit, the EIRP has the curve `amplifier_limited` in place of `baselines`.
    """

    region: WeightedRegion
    sign_off: Requirement | None
    table: Real
    bound: Real
    baselines: dict[str, Real]
    amplifier_limited: Real | None
    cases: dict[int, Real]
    limits: tuple[Limit, ...]
    unmarked: int

    @property
    def lacking(self) -> float:
        """The share of the region without data."""
        return round(1 - self.region.covered, 12)


def distribution(
    quantity: Literal["gain", "eirp"],
    context: CodebookContext,
    validation: Validation,
    baselines: Mapping[str, Baseline],
    drawn_cases: Sequence[int],
) -> Distribution:
    region, sign_off = _region(quantity, context, validation)
    loss_db = sign_off.loss_db if sign_off else 0.0

    def levels(values: Real, over: WeightedRegion = region) -> Real:
        values = values.astype(np.float32)  # so that mirror images tie alike on every machine
        return to_db(percentiles(values.ravel(), over.shares(), PERCENTS)) - loss_db

    def curve(cases: Sequence[Envelope], over: WeightedRegion = region) -> Real:
        return levels(np.array([getattr(case, quantity) for case in cases]), over)

    exposure = validation.exposure if quantity == "eirp" else None
    best = [coverage.best for coverage in validation.cases]
    minima = [r for r in context.requirements if r.quantity == quantity and not r.is_maximum]
    limits = [limit for need in minima if (limit := _limit(need, region))]
    return Distribution(
        region,
        sign_off,
        table=curve(best),
        bound=curve([coverage.bound for coverage in validation.cases]),
        baselines={name: curve(each.cases) for name, each in baselines.items() if not exposure},
        amplifier_limited=levels(exposure.amplifier_limited.eirp) if exposure else None,
        cases={
            index: curve([best[index]], region.of_case(index))
            for index in drawn_cases
            if len(best) > 1 and not region.of_case(index).is_empty
        },
        limits=tuple(limits),
        unmarked=len(minima) - len(limits),
    )


def _region(
    quantity: str, context: CodebookContext, validation: Validation
) -> tuple[WeightedRegion, Requirement | None]:
    """The samples of the curves: those of spherical coverage, if that is required."""
    for need, verdict in zip(context.requirements, validation.verdicts, strict=False):
        if need.quantity == quantity and need.name == "spherical_coverage_eirp":
            return next(s for s in need.regions if s.frequency_hz == verdict.frequency_hz), need
    return context.region, None


def _limit(need: Requirement, region: WeightedRegion) -> Limit | None:
    """The point that the curves of this region must pass, if the requirement is about them."""
    if not any(
        np.allclose(own.weights, region.weights, atol=0)
        and np.allclose(own.case_weights, region.case_weights)
        for own in need.regions
    ):
        return None
    # Verdicts count directions without data as zero, and the curves leave them out.
    if need.percent is None:
        return Limit(need.limit - float(to_db(region.covered)), None)
    percent = region.percent_of_data(need.percent)
    return Limit(need.limit, percent) if percent >= 0 else None
