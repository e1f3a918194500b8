"""The validation of one codebook: its coverage, its beams and its verdicts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bbcompiler.model import Certificate, Excitation
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.requirements import Requirement
from bbcompiler.validate.beam_metrics import BeamMetrics, beam_metrics
from bbcompiler.validate.coverage import Coverage, Metrics, cover, measure_pooled
from bbcompiler.validate.monte_carlo import MonteCarlo, simulate
from bbcompiler.validate.verdicts import CaseResults, Verdict, highest_trp_mw, is_met, judge


@dataclass(frozen=True)
class Validation:
    """The metrics pool the cases by weight, over the region. `eirp` needs an `element_power`.

    `worst` is the weighted case of least mean gain. `reference` is the case that the beams' metrics
    are given in: the middle frequency of the first weighted scenario. The columns of
    `monte_carlo.margins_db` are the first `verdicts`, those of `CodebookContext.requirements`.
    """

    excitations: tuple[Excitation, ...]
    cases: tuple[Coverage, ...]
    worst: Coverage
    reference: Coverage
    metrics: Metrics
    eirp: Metrics | None
    bound_metrics: Metrics
    certificate: Certificate | None
    beams: tuple[BeamMetrics, ...]
    verdicts: tuple[Verdict, ...]
    monte_carlo: MonteCarlo | None
    element_power_range_dbm: tuple[float, float] | None

    @property
    def passed(self) -> bool:
        return all(verdict.passed for verdict in self.verdicts)

    @property
    def gap_to_bound_db(self) -> float:
        """From the mean gain up to that of the eigenvalue bound."""
        return self.bound_metrics.mean_db - self.metrics.mean_db


def validate(
    context: CodebookContext, beams: Sequence[Excitation], certificate: Certificate | None
) -> Validation:
    """The certificate's gap is measured anew where it can be, so that it is true of these beams."""
    spec, field_set = context.spec, context.field_set
    cases = tuple(cover(context, case, beams) for case in field_set.cases)
    trp = [highest_trp_mw(field_set.sphere, case.beam_gain, beams) for case in cases]
    results = CaseResults.of([case.best for case in cases], trp)
    bounds = CaseResults.of([case.bound for case in cases], trp)
    metrics = measure_pooled(context, list(results.gain))
    bound_metrics = measure_pooled(context, list(bounds.gain))
    certified_dbi = certificate.reported_bound_dbi if certificate else None
    if certificate and certified_dbi is not None:
        certificate = replace(certificate, mean_dbi=metrics.mean_db)

    is_auto = spec.beams == "auto"
    verdicts = [
        judge(
            need, results, bounds, certified_dbi if _is_objective(context, need) else None, is_auto
        )
        for need in context.requirements
    ]
    monte_carlo = simulate(context, spec.tolerances, beams, cases) if spec.tolerances else None
    if (limit_db := spec.requirements.max_gap_to_bound_db) is not None:
        verdicts.append(_gap(limit_db, bound_metrics.mean_db - metrics.mean_db, certificate))
    if monte_carlo and spec.requirements.min_yield_percent:
        verdicts.append(_yield(spec.requirements.min_yield_percent, monte_carlo))

    weighted = [case for case in cases if case.case.weight > 0]
    reference = weighted[len(spec.frequencies_hz) // 2]
    has_drive = spec.element_power_dbm is not None
    return Validation(
        excitations=tuple(beams),
        cases=cases,
        worst=min(weighted, key=lambda case: round(case.metrics.mean_db, 9)),
        reference=reference,
        metrics=metrics,
        eirp=measure_pooled(context, list(results.eirp)) if has_drive else None,
        bound_metrics=bound_metrics,
        certificate=certificate,
        beams=beam_metrics(context, beams, cases, reference),
        verdicts=tuple(verdicts),
        monte_carlo=monte_carlo,
        element_power_range_dbm=_power_range_dbm(context, verdicts),
    )


def _is_objective(context: CodebookContext, requirement: Requirement) -> bool:
    """Whether a requirement is on the pooled mean over the region, which a certificate bounds."""
    region = requirement.regions[0]
    is_pooled = region.scenario is None and requirement.percent is None
    return is_pooled and np.allclose(region.weights, context.weights, rtol=1e-9, atol=0)


def _gap(limit_db: float, to_eigenvalue_db: float, certificate: Certificate | None) -> Verdict:
    gap_db, bound = to_eigenvalue_db, "eigenvalue"
    if certificate and certificate.reported_bound_dbi is not None:
        gap_db, bound = certificate.gap_db, "certificate"
    margin_db = limit_db - gap_db
    remedy = "" if is_met(margin_db) else "Use more beams, or more effort in the search."
    return Verdict(
        "max_gap_to_bound", gap_db, limit_db, "dB", margin_db, basis={"bound": bound}, remedy=remedy
    )


def _yield(limit_percent: float, monte_carlo: MonteCarlo) -> Verdict:
    """For a yield of 95 %, the margin is the 5th percentile of each unit's worst margin."""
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
    """The range of `element_power` in which the beams meet all limits in dBm, if there is one."""
    margins_db: dict[bool, list[float]] = {False: [], True: []}
    for requirement, verdict in zip(context.requirements, verdicts, strict=False):
        if requirement.quantity != "gain":
            margins_db[requirement.is_maximum].append(verdict.margin_db)
    if (power_dbm := context.spec.element_power_dbm) is None or not margins_db[True]:
        return None
    low_dbm, high_dbm = power_dbm - min(margins_db[False]), power_dbm + min(margins_db[True])
    return (low_dbm, high_dbm) if low_dbm <= high_dbm else None
