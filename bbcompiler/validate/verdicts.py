"""Judge requirements against coverage: the value, the margin, and what to do about a miss."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from bbcompiler.fields import Sphere
from bbcompiler.model import Excitation
from bbcompiler.model.excitation import trp_mw
from bbcompiler.requirements import Requirement, WeightedRegion
from bbcompiler.util.ndtypes import Real
from bbcompiler.util.stats import to_db
from bbcompiler.validate.coverage import Envelope

_ROUNDING_DB = 1e-9


@dataclass(frozen=True)
class CaseResults:
    """The quantities that requirements limit, by case: `gain` and `eirp` (C, N), and `trp` (C,).

    All are linear, and the powers are in mW.
    """

    gain: Real
    eirp: Real
    trp: Real

    @classmethod
    def of(cls, cases: Sequence[Envelope], trp: Sequence[float]) -> Self:
        gain, eirp = (
            np.array([case.gain for case in cases]),
            np.array([case.eirp for case in cases]),
        )
        return cls(gain, eirp, np.array(trp))


@dataclass(frozen=True)
class Verdict:
    """One requirement, judged. No codebook of this size could have a value above `bound`.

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

    @property
    def passed(self) -> bool:
        return is_met(self.margin_db)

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


def highest_trp_mw(sphere: Sphere, beam_gain: Real, beams: Sequence[Excitation]) -> float:
    """The TRP of the beam that radiates most. Where data is lacking, all its input may radiate."""
    is_partial = bool((sphere.grid.sample < 0).any())
    return max(
        max(trp_mw(gain, beam.input_mw, sphere.weights), beam.input_mw * is_partial)
        for gain, beam in zip(beam_gain, beams, strict=True)
    )


def worst_value(requirement: Requirement, results: CaseResults) -> tuple[float, WeightedRegion]:
    """A requirement's value, in dBi or dBm, in the region where its margin is least."""
    values = [
        float(region.case_weights @ results.trp)
        if requirement.quantity == "trp"
        else region.statistic(getattr(results, requirement.quantity), requirement.percent)
        for region in requirement.regions
    ]
    values_db = to_db(values) - requirement.loss_db
    worst = np.argmin(np.round(-values_db if requirement.is_maximum else values_db, 9))
    return float(values_db[worst]), requirement.regions[worst]


def margin_db(requirement: Requirement, value: float) -> float:
    return requirement.limit - value if requirement.is_maximum else value - requirement.limit


def judge(
    requirement: Requirement,
    results: CaseResults,
    bounds: CaseResults,
    certified_dbi: float | None,
    is_auto: bool,
) -> Verdict:
    """`certified_dbi` is a bound on this very value for codebooks of this size, if one is known.

    `is_auto` says that the size was left to the search, which has tried more beams already.
    """
    value, region = worst_value(requirement, results)
    margin = margin_db(requirement, value)
    bound, remedy = None, f"Lower element_power by {-margin:.2f} dB."
    if not requirement.is_maximum:
        bound = worst_value(requirement, bounds)[0]
        remedy = _remedy(requirement.limit, region, bound, certified_dbi, is_auto)
        bound = bound if certified_dbi is None else min(bound, certified_dbi)
    return Verdict(
        requirement.name,
        value,
        requirement.limit,
        "dBi" if requirement.quantity == "gain" else "dBm",
        margin,
        None if requirement.name.startswith(("min_peak", "max_")) else requirement.percent,
        region.scenario,
        region.frequency_hz,
        requirement.region_name,
        bound,
        requirement.basis,
        "" if is_met(margin) else remedy,
    )


def _remedy(
    limit: float, region: WeightedRegion, bound: float, certified_dbi: float | None, is_auto: bool
) -> str:
    if bound < limit and region.lacking.size:
        return (
            f"No codebook can pass: {region.lacking.sum():.0%} of the region has no field data and "
            "counts as uncovered. Export the fields there, or narrow the region."
        )
    if bound < limit:
        return f"No codebook can pass: the antenna falls short by {limit - bound:.2f} dB."
    if certified_dbi is not None and certified_dbi < limit:
        return (
            "No codebook of this size can pass: the certified bound falls short by "
            f"{limit - certified_dbi:.2f} dB. Use more beams."
        )
    if is_auto:
        return (
            "No size was found that meets all requirements, and this codebook is only a fallback. "
            "The upper bound allows any phases and amplitudes; use more phase bits, or ask less."
        )
    return f"The upper bound leaves {bound - limit:.2f} dB of room. Use more beams or phase bits."
