"""The validation of one table: its coverage, its beams and its verdicts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bbcompiler.job import Job
from bbcompiler.requirements import Requirement
from bbcompiler.validate.beams import BeamFacts, beam_facts
from bbcompiler.validate.coverage import Coverage, Excitation, Metrics, cover, measure
from bbcompiler.validate.tolerances import Spread, simulate
from bbcompiler.validate.verdicts import Levels, Verdict, highest_trp, is_met, judge


@dataclass(frozen=True)
class Validation:
    """The metrics pool the cases by weight, over the region.

    `worst` is the weighted case of least mean gain. `reference` is the one that the facts of the
    beams are given in: the middle frequency of the first weighted scenario. The columns of
    `spread.margins_db` are the first `verdicts`, those of `Job.requirements`.
    """

    excitations: tuple[Excitation, ...]
    cases: tuple[Coverage, ...]
    worst: Coverage
    reference: Coverage
    metrics: Metrics
    bound_metrics: Metrics
    beams: tuple[BeamFacts, ...]
    verdicts: tuple[Verdict, ...]
    spread: Spread | None
    element_power_range_dbm: tuple[float, float] | None

    @property
    def passed(self) -> bool:
        return all(verdict.passed for verdict in self.verdicts)


def validate(job: Job, beams: Sequence[Excitation], certified_dbi: float | None) -> Validation:
    """`certified_dbi` bounds the mean gain of all tables of this size, if that is known."""
    cases = tuple(cover(job, case, beams) for case in job.scene.cases)
    drives = [beam.drive for beam in beams]
    trp = [highest_trp(job.scene.sphere, case.beam_gain, drives) for case in cases]
    levels = Levels.of([case.best for case in cases], trp)
    bounds = Levels.of([case.bound for case in cases], trp)
    pooled = job.scene.pooled(job.weights)
    metrics, bound_metrics = (
        measure(levels.gain.ravel(), pooled),
        measure(bounds.gain.ravel(), pooled),
    )

    is_auto = job.spec.beams == "auto"
    verdicts = [
        judge(need, levels, bounds, certified_dbi if _is_objective(job, need) else None, is_auto)
        for need in job.requirements
    ]
    spread = simulate(job, job.spec.tolerances, beams, cases) if job.spec.tolerances else None
    wanted = job.spec.requirements
    if wanted.max_gap_to_bound_db is not None:
        verdicts.append(_gap(wanted.max_gap_to_bound_db, metrics, bound_metrics, certified_dbi))
    if spread and wanted.min_yield_percent:
        verdicts.append(_yield(wanted.min_yield_percent, spread))

    weighted = [case for case in cases if case.case.weight > 0]
    reference = weighted[len(job.spec.frequencies_hz) // 2]
    return Validation(
        excitations=tuple(beams),
        cases=cases,
        worst=min(weighted, key=lambda case: round(case.metrics.mean_dbi, 9)),
        reference=reference,
        metrics=metrics,
        bound_metrics=bound_metrics,
        beams=beam_facts(job, beams, cases, reference),
        verdicts=tuple(verdicts),
        spread=spread,
        element_power_range_dbm=_power_range_dbm(job, verdicts),
    )


def _is_objective(job: Job, requirement: Requirement) -> bool:
    """Whether it is on the pooled mean over the region, which is what a certificate bounds."""
    scope = requirement.scopes[0]
    is_pooled = scope.scenario is None and requirement.percent is None
    return is_pooled and np.allclose(scope.weights, job.weights, rtol=1e-9, atol=0)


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


def _yield(limit_percent: float, spread: Spread) -> Verdict:
    """Its margin is the one that the demanded share of the units keeps on every limit."""
    margins_db = np.sort(spread.least_margins_db)[::-1]
    kept_db = float(
        margins_db[max(math.ceil(round(limit_percent / 100 * len(margins_db), 9)), 1) - 1]
    )
    remedy = (
        "" if is_met(kept_db) else f"Find {-kept_db:.2f} dB more margin, or tighter tolerances."
    )
    return Verdict("min_yield", spread.yield_percent, limit_percent, "%", kept_db, remedy=remedy)


def _power_range_dbm(job: Job, verdicts: Sequence[Verdict]) -> tuple[float, float] | None:
    """The `element_power` at which this table meets all limits in dBm. Empty if low > high."""
    margins_db: dict[bool, list[float]] = {False: [], True: []}
    for requirement, verdict in zip(job.requirements, verdicts, strict=False):
        if requirement.quantity != "gain":
            margins_db[requirement.is_maximum].append(verdict.margin_db)
    if (power_dbm := job.spec.element_power_dbm) is None or not margins_db[True]:
        return None
    return power_dbm - min(margins_db[False]), power_dbm + min(margins_db[True])
