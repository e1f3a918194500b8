"""The validation of one codebook: its coverage, its beams and its verdicts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bbcompiler.model import Certificate, Excitation, Restriction
from bbcompiler.model.certificate import with_restrictions
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.util.diagnostics import Diagnostic, Progress, no_progress
from bbcompiler.util.ndtypes import Real
from bbcompiler.util.stats import to_db
from bbcompiler.validate.beam_metrics import BeamMetrics, beam_metrics, lobes_of
from bbcompiler.validate.coverage import Coverage, Metrics, cover, pooled
from bbcompiler.validate.drives import DRIVE, ExposureResult, backed_off, limit_power
from bbcompiler.validate.masks import Shape, judge_beams
from bbcompiler.validate.monte_carlo import MonteCarlo, simulate
from bbcompiler.validate.objective import nulls
from bbcompiler.validate.pointing import stray_beams
from bbcompiler.validate.relations import Matching, matching
from bbcompiler.validate.verdicts import CaseResults, Verdict, is_met, judge, margin_db, worst_value

_MOST_OVERSHOOT_DB = 8.0  # the `Interpolator` amplifies by at most 2.5 along each of two angles


@dataclass(frozen=True)
class Validation:
    """The metrics pool the cases by weight, over the region. `eirp` needs an `element_power`.

    Under an exposure limit, the `excitations` and all figures are at each beam's own drive.
    `worst` is the weighted case of least mean gain. `reference` is the case that the beams' metrics
    are given in: the middle frequency of the first weighted scenario. The columns of
    `monte_carlo.margins_db` are the first `verdicts`, those of `CodebookContext.requirements`
    and then those of the limits on single beams, whose figures are the `shapes`.
    `restrictions` are the settings that narrow the choice of beams.
    """

    excitations: tuple[Excitation, ...]
    cases: tuple[Coverage, ...]
    worst: Coverage
    reference: Coverage
    metrics: Metrics
    eirp: Metrics | None
    bound_metrics: Metrics
    restrictions: tuple[Restriction, ...]
    certificate: Certificate | None
    beams: tuple[BeamMetrics, ...]
    shapes: tuple[Shape, ...]
    matching: Matching | None
    power_limits_dbm: tuple[float, ...] | None
    exposure: ExposureResult | None
    verdicts: tuple[Verdict, ...]
    monte_carlo: MonteCarlo | None
    element_power_range_dbm: tuple[float, float] | None
    notes: tuple[Diagnostic, ...]

    @property
    def passed(self) -> bool:
        return all(verdict.passed for verdict in self.verdicts)

    @property
    def bound_restrictions(self) -> tuple[Restriction, ...]:
        """Those that the eigenvalue bound, in `bound_metrics`, assumes."""
        return tuple(each for each in self.restrictions if each.limits_the_antenna)

    @property
    def restricted_to(self) -> str:
        return with_restrictions(self.restrictions)

    @property
    def bound_restricted_to(self) -> str:
        return with_restrictions(self.bound_restrictions)

    @property
    def gap_to_bound_db(self) -> float:
        """From the mean gain up to that of the eigenvalue bound."""
        return self.bound_metrics.mean_db - self.metrics.mean_db


def validate(
    context: CodebookContext,
    beams: Sequence[Excitation],
    certificate: Certificate | None,
    restrictions: Sequence[Restriction],
    progress: Progress = no_progress,
    brief: bool = False,
) -> Validation:
    """`restrictions` are the settings that narrow the choice of beams.

    The certificate's gap is measured anew where it can be, so that it is true of these beams.
    A `brief` validation has the same verdicts, but neither the beams' lobes nor a range of power.
    """
    spec = context.spec
    power_limits_dbm, exposure = limit_power(context, beams, brief)
    beams = backed_off(beams, power_limits_dbm) if power_limits_dbm else beams
    cases = cover(context, beams)
    metrics, bound_metrics = pooled(context, cases, "gain")
    eirp = None
    if spec.element_power_dbm is not None or context.certifies_eirp:
        eirp = pooled(context, cases, "eirp")[0]
    certificate = certificate and _as_measured(context, certificate, restrictions, metrics, eirp)

    verdicts, margins_db = _judge_coverage(context, beams, cases, certificate, restrictions, brief)
    if exposure:
        verdicts = list(map(exposure.with_drive, context.requirements, verdicts))
    beam_verdicts, shapes = judge_beams(context, beams, cases, brief)
    verdicts += beam_verdicts
    monte_carlo = None
    if spec.tolerances:
        monte_carlo = simulate(context, spec.tolerances, beams, cases, progress)
    if (limit_db := spec.requirements.max_gap_to_bound_db) is not None:
        gap_db = bound_metrics.mean_db - metrics.mean_db
        verdicts.append(_gap(limit_db, gap_db, certificate, restrictions))
    if monte_carlo and spec.requirements.min_yield_percent:
        verdict = _yield(spec.requirements.min_yield_percent, monte_carlo)
        verdicts.append(replace(verdict, basis={"drive": DRIVE}) if exposure else verdict)

    weighted = [case for case in cases if case.case.weight > 0]
    reference = weighted[len(spec.frequencies_hz) // 2]
    has_drive = spec.element_power_dbm is not None
    notes = [*(exposure.notes if exposure else ()), *nulls(context, cases, bound_metrics.median_db)]
    if spec.directions and not brief:
        notes += stray_beams(context, [s.direction_gain_dbi or 0.0 for s in shapes], cases, beams)
    power_range_dbm = _power_range_dbm(context, margins_db, beam_verdicts)
    return Validation(
        excitations=tuple(beams),
        cases=cases,
        worst=min(weighted, key=lambda case: round(case.metrics.mean_db, 9)),
        reference=reference,
        metrics=metrics,
        eirp=eirp if has_drive else None,
        bound_metrics=bound_metrics,
        restrictions=tuple(restrictions),
        certificate=certificate,
        beams=beam_metrics(context, beams, cases, reference, brief),
        shapes=tuple(shapes),
        power_limits_dbm=power_limits_dbm,
        exposure=exposure,
        matching=matching(context, context.original, cases)
        if context.original and not brief
        else None,
        verdicts=tuple(verdicts),
        monte_carlo=monte_carlo,
        element_power_range_dbm=None if brief else power_range_dbm,
        notes=tuple(notes),
    )


def _judge_coverage(
    context: CodebookContext,
    beams: Sequence[Excitation],
    cases: Sequence[Coverage],
    certificate: Certificate | None,
    restrictions: Sequence[Restriction],
    brief: bool,
) -> tuple[list[Verdict], list[float]]:
    """The verdict of each of the context's requirements, and its margin between the samples too.

    A verdict gives the value on the samples, unless the limit is broken between them.
    """
    results, bounds = CaseResults.of(cases)
    strict = results
    if not (brief and _maxima_are_out_of_reach(context, results)):
        strict = replace(results, max_eirp=_max_eirp_between_samples(context, beams, cases))
    verdicts, margins_db = [], []
    for requirement in context.requirements:
        margins_db.append(margin_db(requirement, worst_value(requirement, strict)[0]))
        judged = results if is_met(margins_db[-1]) else strict
        verdicts.append(judge(context, requirement, judged, bounds, certificate, restrictions))
    return verdicts, margins_db


def _as_measured(
    context: CodebookContext,
    certificate: Certificate,
    restrictions: Sequence[Restriction],
    gain: Metrics,
    eirp: Metrics | None,
) -> Certificate | None:
    """With the mean of these very beams. A proof under predicted power limits says nothing of
    measured ones.
    """
    if context.exposure and context.exposure.spec.measured_dbm and context.designs_for_exposure:
        return None
    mean_dbi = gain.mean_db
    if eirp and context.certifies_eirp:
        mean_dbi = eirp.mean_db - float(to_db(context.full_input_mw))
    return replace(
        certificate,
        mean_dbi=mean_dbi if certificate.is_exact else certificate.mean_dbi,
        restrictions=tuple(restrictions),
        on_eirp=context.certifies_eirp,
    )


def _gap(
    limit_db: float,
    to_eigenvalue_db: float,
    certificate: Certificate | None,
    restrictions: Sequence[Restriction],
) -> Verdict:
    gap_db, bound = to_eigenvalue_db, "eigenvalue"
    holds_for = [each for each in restrictions if each.limits_the_antenna]
    if certificate and certificate.is_exact:
        gap_db, bound = certificate.gap_db, "certificate"
        holds_for = list(restrictions)
    left_db = limit_db - gap_db
    remedy = (
        "" if is_met(left_db) else "Use more beams, or search anew with --redesign and more effort."
    )
    return Verdict(
        "max_gap_to_bound",
        gap_db,
        limit_db,
        "dB",
        left_db,
        basis={"bound": bound},
        remedy=remedy,
        restrictions=tuple(each.key for each in holds_for),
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


def _maxima_are_out_of_reach(context: CodebookContext, results: CaseResults) -> bool:
    """Whether the samples lie so far below each limit on EIRP that no peak between them can."""
    return all(
        margin_db(need, worst_value(need, results)[0]) > _MOST_OVERSHOOT_DB
        for need in context.requirements
        if need.is_maximum and need.quantity == "eirp"
    )


def _max_eirp_between_samples(
    context: CodebookContext, beams: Sequence[Excitation], cases: Sequence[Coverage]
) -> Real:
    """`Coverage.max_eirp_mw` (C,), raised to the interpolated peaks in the cases that limit it."""
    highest_mw = np.array([coverage.max_eirp_mw for coverage in cases])
    limits = [need for need in context.requirements if need.is_maximum and need.quantity == "eirp"]
    for index in {int(region.case_weights.argmax()) for need in limits for region in need.regions}:
        for beam, lobe in zip(beams, lobes_of(beams, cases[index]), strict=True):
            highest_mw[index] = max(highest_mw[index], lobe.gain * beam.input_mw)
    return highest_mw


def _power_range_dbm(
    context: CodebookContext, margins_db: Sequence[float], beam_verdicts: Sequence[Verdict]
) -> tuple[float, float] | None:
    """The range of `element_power` in which the beams meet all limits in dBm, if there is one."""
    by_side: dict[bool, list[float]] = {False: [], True: []}
    for requirement, margin in zip(context.requirements, margins_db, strict=True):
        if requirement.quantity != "gain":
            by_side[requirement.is_maximum].append(margin)
    power_dbm = context.spec.element_power_dbm
    if power_dbm is None or not by_side[True] or context.exposure:  # which caps some beams only
        return None
    by_side[True] += [verdict.margin_db for verdict in beam_verdicts if verdict.unit == "dBm"]
    low_dbm, high_dbm = power_dbm - min(by_side[False]), power_dbm + min(by_side[True])
    return (low_dbm, high_dbm) if low_dbm <= high_dbm else None
