"""Judge requirements against coverage: the value, the margin, and what to do about a miss."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from bbcompiler.model import Certificate, Restriction
from bbcompiler.model.certificate import with_restrictions
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.requirements import Requirement, WeightedRegion
from bbcompiler.util.ndtypes import Real
from bbcompiler.util.stats import round_up, to_db
from bbcompiler.validate.coverage import Coverage

_ROUNDING_DB = 1e-9


@dataclass(frozen=True)
class CaseResults:
    """The quantities that requirements limit, by case. All are linear, and the powers are in mW.

    `gain` and `eirp` are (C, N). `peak_eirp` (C,) is the highest EIRP in the data, whereas
    `max_eirp` and `max_trp` (C,) allow for what the data may not show.
    """

    gain: Real
    eirp: Real
    peak_eirp: Real
    max_eirp: Real
    max_trp: Real

    @classmethod
    def of(cls, cases: Sequence[Coverage]) -> tuple[Self, Self]:
        """The results of the beams, and of their bound."""
        maxima = np.array([(case.max_eirp_mw, case.max_trp_mw) for case in cases]).T
        best = [(c.best.gain, c.best.eirp, c.peaks.anywhere) for c in cases]
        bound = [(c.bound.gain, c.bound.eirp, c.bound_peaks.anywhere) for c in cases]
        of_best, of_bound = (map(np.array, zip(*rows, strict=True)) for rows in (best, bound))
        return cls(*of_best, *maxima), cls(*of_bound, *maxima)

    def value(self, requirement: Requirement, region: WeightedRegion) -> float:
        if requirement.is_maximum:
            highest = self.max_trp if requirement.quantity == "trp" else self.max_eirp
            return float(region.case_weights @ highest)
        if requirement.quantity == "eirp" and requirement.percent == 100:
            return float(region.case_weights @ self.peak_eirp)
        return region.statistic(getattr(self, requirement.quantity), requirement.percent)


@dataclass(frozen=True)
class Verdict:
    """One requirement, judged.

    No codebook of this size that keeps to the `restrictions`, given by their keys, could have a
    value above `bound`.
    `scenario`, `frequency_hz` and `region` are None where the codebook's own apply, pooled.
    `remedy` is empty unless the requirement is missed.
    """

    name: str
    value: float
    limit: float
    unit: str
    margin_db: float
    percentile: float | None = None
    scenario: str | None = None
    frequency_hz: float | None = None
    region: str | None = None
    bound: float | None = None
    basis: dict[str, str | float] = field(default_factory=dict)
    remedy: str = ""
    restrictions: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        return is_met(self.margin_db)

    @property
    def margin(self) -> float:
        """The margin for people to read, in `margin_unit`."""
        return self.limit - self.value if self.unit == "deg" else self.margin_db

    @property
    def margin_unit(self) -> str:
        return "deg" if self.unit == "deg" else "dB"

    @property
    def within_reach(self) -> bool:
        """Whether the requirement is a minimum that the bound does not rule out."""
        return self.bound is not None and self.bound >= self.limit

    @property
    def label(self) -> str:
        """The requirement's name, with whatever tells it from another of that name."""
        percent = "" if self.percentile is None else f" at {self.percentile:g} %"
        frequency = f"{self.frequency_hz / 1e9:g} GHz" if self.frequency_hz else None
        region = ", ".join(part for part in (self.scenario, frequency, self.region) if part)
        return f"{self.name}{percent} ({region})" if region else self.name + percent


def is_met(margin_db: float) -> bool:
    return margin_db >= -_ROUNDING_DB


def worst_value(requirement: Requirement, results: CaseResults) -> tuple[float, WeightedRegion]:
    """A requirement's value, in dBi or dBm, in the region where its margin is least."""
    values = [results.value(requirement, region) for region in requirement.regions]
    values_db = to_db(values) - requirement.loss_db
    worst = np.argmin(np.round(-values_db if requirement.is_maximum else values_db, 9))
    return float(values_db[worst]), requirement.regions[worst]


def margin_db(requirement: Requirement, value: float) -> float:
    return requirement.limit - value if requirement.is_maximum else value - requirement.limit


def judge(
    context: CodebookContext,
    requirement: Requirement,
    results: CaseResults,
    bounds: CaseResults,
    certificate: Certificate | None,
    restrictions: Sequence[Restriction],
) -> Verdict:
    """`restrictions` are the settings that narrow the choice of beams."""
    value, region = worst_value(requirement, results)
    margin = margin_db(requirement, value)
    verdict = Verdict(
        requirement.name,
        value,
        requirement.limit,
        "dBi" if requirement.quantity == "gain" else "dBm",
        margin,
        None if requirement.name.startswith(("min_peak", "max_")) else requirement.percent,
        region.scenario,
        region.frequency_hz,
        requirement.region_name,
        basis=requirement.basis,
    )
    if requirement.is_maximum:
        verdict = _with_maximum_remedy(context, verdict)
    else:
        bound, region = worst_value(requirement, bounds)
        holds_for = [each for each in restrictions if each.limits_the_antenna]
        remedy = _antenna_remedy(context, verdict, bound, region, holds_for)
        certified = _certified_dbi(context, requirement, certificate)
        if certificate and certified is not None and certified < bound:
            bound, holds_for = certified, list(certificate.restrictions)
        remedy = remedy or _codebook_remedy(context, verdict.limit, bound, holds_for, restrictions)
        keys = tuple(each.key for each in holds_for)
        verdict = replace(verdict, bound=bound, remedy=remedy, restrictions=keys)
    return replace(verdict, remedy="") if verdict.passed else verdict


def _certified_dbi(
    context: CodebookContext, requirement: Requirement, certificate: Certificate | None
) -> float | None:
    """The certificate's bound on a requirement, if that is on the pooled mean over the region."""
    region = requirement.regions[0]
    if not certificate or certificate.reported_bound_dbi is None or requirement.percent is not None:
        return None
    if not np.allclose(region.shares(), context.region.shares(), rtol=1e-9, atol=0):
        return None
    return certificate.bound_dbi + float(to_db(region.covered))


def _with_maximum_remedy(context: CodebookContext, verdict: Verdict) -> Verdict:
    """Say so where the value is an estimate that errs high."""
    remedy = f"Lower element_power by {round_up(-verdict.margin_db, 2):.2f} dB."
    where = verdict.scenario, verdict.frequency_hz
    case = next(c for c in context.field_set.cases if (c.scenario, c.frequency_hz) == where)
    if partial := ", ".join(f"'{array}'" for array, own in case.own.items() if not own.is_whole):
        remedy += f" Or export the whole sphere for {partial}: without it, this value errs high."
        verdict = replace(verdict, basis=verdict.basis | {"errs_high_for": partial})
    return replace(verdict, remedy=remedy)


def _antenna_remedy(
    context: CodebookContext,
    verdict: Verdict,
    bound: float,
    region: WeightedRegion,
    restrictions: Sequence[Restriction],
) -> str:
    """The remedy if the eigenvalue `bound` rules the limit out, or else nothing."""
    if bound >= verdict.limit:
        return ""
    claim = f"No codebook{with_restrictions(restrictions)} can pass"
    if region.covered < 1 - 1e-9:
        return (
            f"{claim}: {1 - region.covered:.0%} of the region has no field data and counts as "
            "uncovered. Export the fields there, or narrow the region."
        )
    partial = {
        f"'{array}'": None
        for case, weight in zip(context.field_set.cases, region.case_weights, strict=True)
        for array, mask in case.masks.items()
        if weight and region.weights[~mask].any()
    }
    text = f"{claim}: the antenna falls short by {verdict.limit - bound:.2f} dB"
    text += " at this element_power" * (verdict.unit == "dBm")
    if partial:
        return f"{text} on this data, which lacks part of the region for {', '.join(partial)}."
    return f"{text}."


def _codebook_remedy(
    context: CodebookContext,
    limit: float,
    bound: float,
    holds_for: Sequence[Restriction],
    restrictions: Sequence[Restriction],
) -> str:
    """The remedy where the antenna could meet the limit. Only a certificate's `bound` is lower."""
    keys = ", ".join(each.key for each in restrictions)
    relax = f", or relax what restricts them: {keys}" if keys else ""
    if bound < limit:
        return (
            f"No phase-only codebook of this size{with_restrictions(holds_for)} can pass: "
            f"the certified bound falls short by {limit - bound:.2f} dB. Use more beams{relax}."
        )
    if context.spec.beams == "auto":
        return (
            "No size was found that meets all requirements, and this codebook is only a fallback. "
            f"The upper bound allows beams of any phases and tapers; ask less{relax}."
        )
    return f"The upper bound leaves {bound - limit:.2f} dB of room. Use more beams{relax}."
