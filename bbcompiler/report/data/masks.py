"""Cuts through the peak of each beam, with the masks that the beam must stay below.

Two cuts can miss the very lobe that decides a verdict, so a third runs through that lobe.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bbcompiler.fields.field_set import OwnSamples
from bbcompiler.fields.sphere.grid import angles_deg, unit_vectors
from bbcompiler.fields.sphere.overlap import within
from bbcompiler.model import Excitation
from bbcompiler.model.excitation import weight_gains
from bbcompiler.model.lobes import find_lobes
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.report.data.thinning import most_masked_beams
from bbcompiler.requirements.masks import KeepOut
from bbcompiler.util.ndtypes import Real
from bbcompiler.util.parallel import blocks
from bbcompiler.util.stats import from_db, to_db
from bbcompiler.util.ties import first_best
from bbcompiler.validate import Coverage, Validation
from bbcompiler.validate.coverage import own_patterns
from bbcompiler.validate.main_lobes import main_lobes

ANGLES_DEG = np.linspace(-180, 180, 721)
"""Along a great circle, from the peak."""

_LOWEST_DB = 30.0  # sidelobes that are further below their limit are not looked for
_SAME_AXIS = 1e-3  # the sine of an angle too small to define a plane


@dataclass(frozen=True)
class MaskCut:
    """At each of the `ANGLES_DEG`, the gain and the lowest keep-out limit; NaN without one."""

    gain_dbi: Real
    keep_out_dbi: Real


@dataclass(frozen=True)
class Tightest:
    """The sample at which a beam has its least margin to the masks.

    It lies in the keep-out region of the name `zone`, or on a sidelobe if that is None.
    """

    zone: str | None
    margin_db: float
    theta_deg: float
    phi_deg: float
    from_peak_deg: float
    gain_dbi: float


@dataclass(frozen=True)
class MaskedBeam:
    """One beam, in the case where its margin is least.

    The `cuts` leave the peak towards larger θ, towards larger φ, and towards the `tightest` sample,
    or again along θ if there is none. `sidelobe_limit_dbi` is `max_sidelobe` below the peak.
    """

    coverage: Coverage
    peak_deg: tuple[float, float]
    peak_dbi: float
    sidelobe_limit_dbi: float | None
    tightest: Tightest | None
    cuts: tuple[MaskCut, ...]


@dataclass(frozen=True)
class _Approach:
    """How near a beam comes to one mask in one case, at this `sample` of its array's own."""

    margin_db: float
    sample: int | None = None
    zone: str | None = None


def masked_beams(
    context: CodebookContext, validation: Validation, share: float
) -> dict[int, MaskedBeam]:
    """By ID, as many beams as this `share` of the report has room for, the least margin first."""
    beams = validation.excitations
    cases = [coverage for coverage in validation.cases if coverage.case.weight]
    patterns = [own_patterns(each.case, beams, each.beam_gain) for each in cases]
    owns = [[each.case.own[beam.array] for beam in beams] for each in cases]

    def rank(k: int) -> tuple[bool, float]:
        """From the verdicts and the shapes, since tracing lobes anew takes long."""
        margins_db = [
            approach.margin_db
            for own, pattern in zip(owns, patterns, strict=True)
            for approach in _to_keep_outs(context, own[k], beams[k], pattern[k])
        ]
        if (limit_db := context.masks.max_sidelobe_db) is not None:
            margins_db.append(limit_db - (validation.shapes[k].sidelobe_db or 0.0))
        return k not in deciding, round(min(margins_db), 6)

    verdicts = [each for each in validation.verdicts if each.name in ("max_sidelobe", "keep_out")]
    deciding = {min(verdicts, key=lambda verdict: round(verdict.margin_db, 6)).basis["beam"]}
    ports, found = max(len(beam.waves) for beam in beams), {}
    for k in sorted(range(len(beams)), key=rank)[: most_masked_beams(ports, share)]:
        approaches = [
            (approach, index)
            for index, (own, pattern) in enumerate(zip(owns, patterns, strict=True))
            for kind in (_to_sidelobe_limit, _to_keep_outs)
            for approach in kind(context, own[k], beams[k], pattern[k])
        ]
        nearest, index = min(approaches, key=lambda pair: round(pair[0].margin_db, 6))
        found[k] = _masked_beam(context, cases[index], beams[k], patterns[index][k], nearest)
    return found


def _to_sidelobe_limit(
    context: CodebookContext, own: OwnSamples, _: Excitation, pattern: Real
) -> Iterator[_Approach]:
    if (limit_db := context.masks.max_sidelobe_db) is not None:
        lobes = find_lobes(own.mesh, pattern, *from_db([limit_db, limit_db - _LOWEST_DB]))
        summits = np.unique(lobes.summits)
        highest = int(summits[first_best(pattern[summits])]) if len(summits) else None
        yield _Approach(limit_db - float(to_db(lobes.level)), highest)


def _to_keep_outs(
    context: CodebookContext, own: OwnSamples, beam: Excitation, pattern: Real
) -> Iterator[_Approach]:
    for zone in context.masks.keep_outs:
        if len(samples := zone.samples[own]):
            highest = int(samples[first_best(pattern[samples])])
            margin_db = _limit_dbi(zone, beam) - float(to_db(pattern[highest]))
            yield _Approach(margin_db, highest, zone.region_name)
        else:
            yield _Approach(np.inf)


def _limit_dbi(zone: KeepOut, beam: Excitation) -> float:
    """A limit on EIRP as the gain that reaches it at the beam's own input power."""
    return zone.limit - float(to_db(beam.input_mw)) * (zone.quantity == "eirp")


def _masked_beam(
    context: CodebookContext,
    coverage: Coverage,
    beam: Excitation,
    pattern: Real,
    nearest: _Approach,
) -> MaskedBeam:
    own, beam = coverage.case.own[beam.array], beam.at(coverage.case.frequency_hz)
    (lobe,) = main_lobes(own.frame, pattern[None])
    theta_deg, phi_deg = lobe.theta_deg, lobe.phi_deg
    peak, along_theta, along_phi = unit_vectors(
        np.array([theta_deg, theta_deg + 90, 90]), np.array([phi_deg, phi_deg, phi_deg + 90])
    )
    tightest, heading = None, along_theta
    if nearest.sample is not None:
        there = own.frame.rotation @ own.frame.sphere.directions[nearest.sample]
        across = there - (there @ peak) * peak
        sine = float(np.linalg.norm(across))
        heading = across / sine if sine > _SAME_AXIS else along_theta
        (at_theta_deg,), (at_phi_deg,) = angles_deg(there[None])
        tightest = Tightest(
            nearest.zone,
            nearest.margin_db,
            float(at_theta_deg),
            float(at_phi_deg),
            float(np.degrees(np.arctan2(sine, there @ peak))),
            float(to_db(pattern[nearest.sample])),
        )
    peak_dbi, limit_db = float(to_db(pattern.max())), context.masks.max_sidelobe_db
    return MaskedBeam(
        coverage,
        (theta_deg, phi_deg),
        peak_dbi,
        None if limit_db is None else peak_dbi + limit_db,
        tightest,
        tuple(_cut(context, own, beam, peak, each) for each in (along_theta, along_phi, heading)),
    )


def _cut(
    context: CodebookContext, own: OwnSamples, beam: Excitation, peak: Real, heading: Real
) -> MaskCut:
    turns = np.radians(ANGLES_DEG)[:, None]
    directions = (np.cos(turns) * peak + np.sin(turns) * heading).round(12)
    parts = blocks(len(directions), len(beam.waves))
    gain = np.hstack([weight_gains(own.towards(directions[p]), beam.weights[None]) for p in parts])
    keep_out_dbi, angles = np.full(len(directions), np.nan), angles_deg(directions)
    regions = {each.region.describe(): each.region for each in context.spec.requirements.keep_out}
    for zone in context.masks.keep_outs:
        inside = within(*angles, [regions[zone.region_name]])
        keep_out_dbi[inside] = np.fmin(keep_out_dbi[inside], _limit_dbi(zone, beam))
    return MaskCut(np.where(own.reaches(directions), to_db(gain[0]), np.nan), keep_out_dbi)
