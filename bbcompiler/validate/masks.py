"""The limits on single beams: sidelobes, keep-out regions and the pointing error.

All are judged on each array's own samples, in every weighted case.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bbcompiler.fields import Case
from bbcompiler.model import Excitation
from bbcompiler.model.excitation import weight_gains
from bbcompiler.model.lobes import find_lobes
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.util.ndtypes import Complex, Real
from bbcompiler.util.stats import from_db, round_up, to_db
from bbcompiler.validate.coverage import Coverage, own_patterns
from bbcompiler.validate.main_lobes import peaks_near
from bbcompiler.validate.maxima import Unseen
from bbcompiler.validate.pointing import apart_deg, direction_gains, peaks_by_case, squints_deg
from bbcompiler.validate.verdicts import Verdict, is_met

_SEEN_BELOW_DB = 40.0  # sidelobes further below their limit are reported at that level
_LEAST_ERROR = 1e-3  # of the limit, so that the margin of a perfect beam is finite


@dataclass(frozen=True)
class BeamRule:
    """One limit that every beam must stay below."""

    name: str
    limit: float
    unit: str
    region: str | None = None

    def margins_db(self, values: Real) -> Real:
        """An angle's margin is the ratio of the limit to it, as that of two amplitudes."""
        if self.unit == "deg":
            return -20 * np.log10(np.maximum(values / self.limit, _LEAST_ERROR))
        return self.limit - values


@dataclass(frozen=True)
class Shape:
    """One beam at its worst over the cases. A figure is None where the codebook has no use for it.

    `direction_gain_dbi` is the mean over the cases in the beam's direction. `squint_deg` is how far
    apart its peaks lie at the frequencies of one scenario.
    """

    sidelobe_db: float | None = None
    direction_deg: tuple[float, float] | None = None
    direction_gain_dbi: float | None = None
    pointing_error_deg: float | None = None
    squint_deg: float | None = None


def beam_rules(context: CodebookContext) -> list[BeamRule]:
    """In the order of the columns of `levels`."""
    masks, units = context.masks, {"gain": "dBi", "eirp": "dBm"}
    limits = []
    if masks.max_sidelobe_db is not None:
        limits.append(BeamRule("max_sidelobe", masks.max_sidelobe_db, "dB"))
    limits += [
        BeamRule("keep_out", z.limit, units[z.quantity], z.region_name) for z in masks.keep_outs
    ]
    if limit_deg := context.spec.requirements.max_pointing_error_deg:
        limits.append(BeamRule("max_pointing_error", limit_deg, "deg"))
    return limits


def levels(
    context: CodebookContext,
    case: Case,
    beam: Excitation,
    beam_id: int,
    weights: Complex,
    patterns: Real,
    seen_below_db: float = _SEEN_BELOW_DB,
) -> Real:
    """The value (T, limits) of each limit, for T variants of one beam.

    They have the `weights` (T, L) and the gain `patterns` (T, M). A value is that on the samples,
    unless the limit is broken between them.
    """
    own, masks, columns = case.own[beam.array], context.masks, []

    def judged(on_samples: Real, between: Real, limit: float) -> Real:
        return np.where(to_db(between) > limit, to_db(between), to_db(on_samples))

    if (limit_db := masks.max_sidelobe_db) is not None:
        limit, floor = from_db([limit_db, limit_db - seen_below_db]).tolist()
        lobes = [find_lobes(own.mesh, pattern, limit, floor) for pattern in patterns]
        found = np.array([(each.level, each.level_between) for each in lobes])
        columns.append(judged(found[:, 0], found[:, 1], limit_db))
    for zone in masks.keep_outs:
        samples, scale = zone.samples[own], beam.input_mw if zone.quantity == "eirp" else 1.0
        highest = patterns[:, samples].max(axis=1, initial=0)
        highest = np.maximum(highest, weight_gains(zone.edges[own], weights).max(axis=1, initial=0))
        if own in zone.lacking:
            unseen = Unseen(own, context.field_set.array(beam.array).ports_by_chain)
            highest = np.maximum(highest, unseen.gain(weights))
        tops = [own.mesh.tops(pattern, samples).max(initial=0) for pattern in patterns]
        columns.append(judged(scale * highest, scale * np.maximum(highest, tops), zone.limit))
    if context.spec.requirements.max_pointing_error_deg:
        aims = np.tile(context.aims[beam_id], (len(patterns), 1))
        columns.append(apart_deg(peaks_near(own.frame, patterns, aims), aims))
    return np.stack(columns, axis=1)


def judge_beams(
    context: CodebookContext, beams: Sequence[Excitation], cases: Sequence[Coverage], brief: bool
) -> tuple[list[Verdict], list[Shape]]:
    """A verdict for each of the `beam_rules`, and unless `brief` the figures of each beam."""
    limits, cases = beam_rules(context), [each for each in cases if each.case.weight]
    values = np.empty((len(cases), len(beams), len(limits)))
    for row, coverage in zip(values, cases, strict=True) if limits else ():
        case = coverage.case
        for k, pattern in enumerate(own_patterns(case, beams, coverage.beam_gain)):
            weights = beams[k].at(case.frequency_hz).weights
            row[k] = levels(context, case, beams[k], k, weights[None], pattern[None])
    verdicts = [_verdict(context, beams, cases, j, values[:, :, j]) for j in range(len(limits))]

    shapes = [Shape()] * len(beams)
    if context.spec.directions and not brief:
        shapes = _pointed(context, beams)
    if context.masks.max_sidelobe_db is not None:
        worst_db = values[:, :, 0].max(axis=0).tolist()
        shapes = [replace(each, sidelobe_db=db) for each, db in zip(shapes, worst_db, strict=True)]
    return verdicts, shapes


def meets_masks(context: CodebookContext, beams: Sequence[Excitation]) -> list[bool]:
    """Whether each beam keeps to the sidelobe limit and the keep-out regions."""
    limits = [each.limit for each in beam_rules(context)[: len(context.masks)]]
    allowed = [True] * len(beams)
    for case in context.field_set.weighted_cases if limits else ():
        for k, beam in enumerate(beams):
            weights = beam.at(case.frequency_hz).weights[None]
            patterns = weight_gains(case.own[beam.array].response, weights)
            values = levels(context, case, beam, k, weights, patterns)[0, : len(limits)]
            allowed[k] &= bool((values <= limits).all())
    return allowed


def _pointed(context: CodebookContext, beams: Sequence[Excitation]) -> list[Shape]:
    aims, frequencies = context.aims, len(context.spec.frequencies_hz)
    peaks = peaks_by_case(context, beams, aims)
    figures = zip(
        context.spec.aims_deg,
        to_db(direction_gains(context, beams, aims)).tolist(),
        apart_deg(peaks, aims).max(axis=0).tolist(),
        squints_deg(peaks, frequencies).tolist() if frequencies > 1 else [None] * len(beams),
        strict=True,
    )
    return [Shape(None, *each) for each in figures]


def _verdict(
    context: CodebookContext,
    beams: Sequence[Excitation],
    cases: Sequence[Coverage],
    column: int,
    values: Real,
) -> Verdict:
    """For the worst of the `values` (C, K) of one limit."""
    rule = beam_rules(context)[column]
    index, k = divmod(int(values.round(9).argmax()), len(beams))
    case, value = cases[index].case, float(values[index, k])
    margin_db, basis = float(rule.margins_db(np.array(value))), dict[str, str | float](beam=k)
    misses = int(sum(not is_met(margin) for margin in rule.margins_db(values).min(axis=0)))
    unit = "°" if rule.unit == "deg" else " dB"
    remedy = (
        f"Beam {k} misses it by {round_up(value - rule.limit, 2):.2f}{unit}, and {misses} of "
        f"{len(beams)} beams miss it. {_advice(context, rule)}"
    )
    zones = context.masks.keep_outs
    used = {each.case.own[beam.array]: beam.array for each in cases for beam in beams}
    if rule.name == "keep_out":
        lacking = zones[column - (context.masks.max_sidelobe_db is not None)].lacking
        if partial := ", ".join(
            dict.fromkeys(f"'{a}'" for own, a in used.items() if own in lacking)
        ):
            basis["errs_high_for"] = partial
            remedy += (
                f" Or export the whole region for {partial}: without it, this value errs high."
            )
    elif partial := ", ".join(
        dict.fromkeys(f"'{a}'" for own, a in used.items() if not own.is_whole)
    ):
        basis["only_where_data_for"] = partial
    is_named = len(cases) > 1
    return Verdict(
        rule.name,
        value,
        rule.limit,
        rule.unit,
        margin_db,
        scenario=case.scenario if is_named else None,
        frequency_hz=case.frequency_hz if is_named else None,
        region=rule.region,
        basis=basis,
        remedy="" if is_met(margin_db) else remedy,
    )


def _advice(context: CodebookContext, rule: BeamRule) -> str:
    if context.spec.method != "best":
        return "Only the method best designs for this limit."
    if rule.name == "max_pointing_error":
        return "Relax the limit, or use more phase bits, a narrower band or a smaller scan."
    if not context.spec.amplitude:
        return "Phases alone do little against lobes: set 'amplitude: true', or relax the limit."
    return "The search found no such beam. Relax the limit, or use more phase bits or more effort."
