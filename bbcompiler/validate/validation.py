"""The validation of one table: its coverage, its beams and its verdicts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.requirements import Requirement
from bbcompiler.validate.beam_metrics import BeamFacts, beam_facts
from bbcompiler.validate.coverage import Coverage, Excitation, Metrics, cover, measure
from bbcompiler.validate.monte_carlo import MonteCarlo, simulate
from bbcompiler.validate.verdicts import CaseResults, Verdict, highest_trp, is_met, judge


@dataclass(frozen=True)
class Validation:
    """The metrics pool the cases by weight, over the region.

    `worst` is the weighted case of least mean gain. `reference` is the one that the facts of the
    beams are given in: the middle frequency of the first weighted scenario. The columns of
    `monte_carlo.margins_db` are the first `verdicts`, those of `CodebookContext.requirements`.
    """

    excitations: tuple[Excitation, ...]
    cases: tuple[Coverage, ...]
    worst: Coverage
    reference: Coverage
    metrics: Metrics
    bound_metrics: Metrics
    beams: tuple[BeamFacts, ...]
    verdicts: tuple[Verdict, ...]
    monte_carlo: MonteCarlo | None
    element_power_range_dbm: tuple[float, float] | None

    @property
    def passed(self) -> bool:
        return all(verdict.passed for verdict in self.verdicts)


def validate(
    context: CodebookContext, beams: Sequence[Excitation], certified_dbi: float | None
) -> Validation:
    """`certified_dbi` bounds the mean gain of all tables of this size, if that is known."""
    cases = tuple(cover(context, case, beams) for case in context.field_set.cases)
    drives = [beam.drive for beam in beams]
    trp = [highest_trp(context.field_set.sphere, case.beam_gain, drives) for case in cases]
    results = CaseResults.of([case.best for case in cases], trp)
    bounds = CaseResults.of([case.bound for case in cases], trp)
    pooled = context.field_set.pooled(context.weights)
    metrics, bound_metrics = (
        measure(results.gain.ravel(), pooled),
        measure(bounds.gain.ravel(), pooled),
    )

    is_auto = context.spec.beams == "auto"
    verdicts = [
        judge(
            need, results, bounds, certified_dbi if _is_objective(context, need) else None, is_auto
        )
        for need in context.requirements
    ]
    monte_carlo = (
        simulate(context, context.spec.tolerances, beams, cases)
        if context.spec.tolerances
        else None
    )
    wanted = context.spec.requirements
    if wanted.max_gap_to_bound_db is not None:
        verdicts.append(_gap(wanted.max_gap_to_bound_db, metrics, bound_metrics, certified_dbi))
    if monte_carlo and wanted.min_yield_percent:
        verdicts.append(_yield(wanted.min_yield_percent, monte_carlo))

    weighted = [case for case in cases if case.case.weight > 0]
    reference = weighted[len(context.spec.frequencies_hz) // 2]
    return Validation(
        excitations=tuple(beams),
        cases=cases,
        worst=min(weighted, key=lambda case: round(case.metrics.mean_dbi, 9)),
        reference=reference,
        metrics=metrics,
        bound_metrics=bound_metrics,
        beams=beam_facts(context, beams, cases, reference),
        verdicts=tuple(verdicts),
        monte_carlo=monte_carlo,
        element_power_range_dbm=_power_range_dbm(context, verdicts),
    )


def _is_objective(context: CodebookContext, requirement: Requirement) -> bool:
    """Whether it is on the pooled mean over the region, which is what a certificate bounds."""
    region = requirement.regions[0]
    is_pooled = region.scenario is None and requirement.percent is None
    return is_pooled and np.allclose(region.weights, context.weights, rtol=1e-9, atol=0)


def _gap(limit_db: float, metrics: Metrics, bound: Metrics, certified_dbi: float | None) -> Verdict:
    gap_db = (bound.mean_dbi if certified_dbi is None else certified_dbi) - metrics.mean_dbi
    return Verdict(
        "max_gap_to_bound",
        gap_db,
        limit_db,
        "dB",
        limit_db - gap_db,
        basis={"bound": "eigenvalue" if certified_dbi is None else "certificate"},
        remedy="" if is_met(limit_db - gap_db) else "Use more beams, or more effort in the search.",
    )


def _yield(limit_percent: float, monte_carlo: MonteCarlo) -> Verdict:
    """Its margin is the one that the demanded share of the units keeps on every limit."""
    margins_db = np.sort(monte_carlo.least_margins_db)[::-1]
    kept_db = float(
        margins_db[max(math.ceil(round(limit_percent / 100 * len(margins_db), 9)), 1) - 1]
    )
    remedy = (
        "" if is_met(kept_db) else f"Find {-kept_db:.2f} dB more margin, or tighter tolerances."
    )
    return Verdict(
        "min_yield", monte_carlo.yield_percent, limit_percent, "%", kept_db, remedy=remedy
    )


def _power_range_dbm(
    context: CodebookContext, verdicts: Sequence[Verdict]
) -> tuple[float, float] | None:
    """The `element_power` at which this table meets all limits in dBm. Empty if low > high."""
    margins_db: dict[bool, list[float]] = {False: [], True: []}
    for requirement, verdict in zip(context.requirements, verdicts, strict=False):
        if requirement.quantity != "gain":
            margins_db[requirement.is_maximum].append(verdict.margin_db)
    if (power_dbm := context.spec.element_power_dbm) is None or not margins_db[True]:
        return None
    return power_dbm - min(margins_db[False]), power_dbm + min(margins_db[True])
