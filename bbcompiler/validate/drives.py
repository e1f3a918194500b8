"""Lower each beam's drive to its power limit, and tell what that costs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from bbcompiler.exposure import BeamLimit
from bbcompiler.model import Excitation
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.requirements import Requirement
from bbcompiler.util.diagnostics import Diagnostic, Findings
from bbcompiler.validate.coverage import Metrics, cover, pooled
from bbcompiler.validate.verdicts import CaseResults, Verdict, worst_value

DRIVE = "exposure-limited"
STATEMENT = "The power limits are a prediction from the given fields, and no compliance filing."


@dataclass(frozen=True)
class ExposureResult:
    """The `limits` by beam ID, and what the beams would give at the amplifiers' drive."""

    limits: tuple[BeamLimit, ...]
    amplifier_limited_eirp: Metrics
    amplifier_limited: CaseResults
    notes: tuple[Diagnostic, ...]

    def with_drive(self, requirement: Requirement, verdict: Verdict) -> Verdict:
        """The verdict, saying which drive it uses and what its value would be at the other."""
        if requirement.quantity == "gain":
            return verdict
        value_dbm = worst_value(requirement, self.amplifier_limited)[0]
        basis: dict[str, str | float] = {"drive": DRIVE, "amplifier_limited_dbm": value_dbm}
        remedy = verdict.remedy
        if remedy and requirement.is_maximum:
            remedy += " A beam that its power limit holds back needs that much below its own drive."
        elif remedy and value_dbm >= verdict.limit:
            remedy = (
                f"The exposure limit costs {value_dbm - verdict.value:.2f} dB here, and without it "
                "the beams would pass. Try more beams, or 'amplitude: true'."
            )
        return replace(verdict, basis=verdict.basis | basis, remedy=remedy)


def limit_power(
    context: CodebookContext, beams: Sequence[Excitation], brief: bool
) -> tuple[tuple[float, ...] | None, ExposureResult | None]:
    """Under `exposure`, the power limit of each beam in dBm, and unless `brief` the details.

    The `beams` have the drive that the amplifiers can give.
    """
    if not context.exposure:
        return None, None
    if brief:
        return tuple(context.exposure.power_limits_dbm(beams).tolist()), None
    findings, cases = Findings(), cover(context, beams)
    limits = context.exposure.limits(beams, findings)
    eirp, results = pooled(context, cases, "eirp")[0], CaseResults.of(cases)[0]
    details = ExposureResult(limits, eirp, results, findings.conclude())
    return tuple(limit.power_limit_dbm for limit in limits), details


def backed_off(beams: Sequence[Excitation], limits_dbm: Sequence[float]) -> list[Excitation]:
    return [
        replace(beam, drive_dbm=min(limit_dbm, beam.drive_dbm or 0.0))
        for beam, limit_dbm in zip(beams, limits_dbm, strict=True)
    ]
