"""The coverage of a set of beams. It shares only the definitions of `model` with the designer."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from bbcompiler.fields import Case
from bbcompiler.fields.sphere.grid import angles_deg
from bbcompiler.fields.sphere.overlap import within
from bbcompiler.model import Excitation
from bbcompiler.model.excitation import eigenvalue_bound, eirp_mw, gains, serving_levels, trp_mw
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.requirements import WeightedRegion
from bbcompiler.util.ndtypes import Complex, Index, Mask, Real
from bbcompiler.util.stats import FLOOR_DB, from_db, percentiles, statistic, to_db
from bbcompiler.util.ties import TIE
from bbcompiler.validate.maxima import Unseen

REPORTED_PERCENTS = (5, 20, 50, 60, 85, 95)


@dataclass(frozen=True)
class Metrics:
    """Statistics over a region, in dBi for a gain and in dBm for an EIRP."""

    mean_db: float
    peak_db: float
    percentiles_db: dict[int, float]

    @property
    def median_db(self) -> float:
        return self.percentiles_db[50]


@dataclass(frozen=True)
class Envelope:
    """In each direction, the highest linear gain (N,) and the highest EIRP (N,) in mW."""

    gain: Real
    eirp: Real


@dataclass(frozen=True)
class Peaks:
    """From the arrays' own samples: the highest linear `gain` and `eirp` in the codebook's region,
    and the highest EIRP `anywhere`, in mW.
    """

    gain: float
    eirp: float
    anywhere: float


@dataclass(frozen=True)
class Coverage:
    """One case, in every direction of the field set.

    `beam_gain` (K, N) is linear. `serving` (N,) is the beam of the highest gain or EIRP, or -1
    where the case has no data. `best` is the envelope of the beams, and `bound` is what no beam
    could exceed. The metrics are of their gains, over the region. The two maxima err high.
    """

    case: Case
    beam_gain: Real
    serving: Index
    best: Envelope
    bound: Envelope
    peaks: Peaks
    bound_peaks: Peaks
    region: WeightedRegion
    max_eirp_mw: float
    max_trp_mw: float

    @cached_property
    def metrics(self) -> Metrics:
        return measure(self.region, [self.best.gain], self.peaks.gain)

    @cached_property
    def bound_metrics(self) -> Metrics:
        return measure(self.region, [self.bound.gain], self.bound_peaks.gain)


def measure(region: WeightedRegion, by_case: Sequence[Real], peak: float = 0.0) -> Metrics:
    """Over the part of the region that has data. The peak is at least the linear `peak`."""
    cases = np.flatnonzero(region.case_weights).tolist()
    values = np.concatenate([by_case[index] for index in cases])
    shares, peak_shares = (
        region.shares(percent).reshape(len(by_case), -1)[cases].ravel() for percent in (None, 100)
    )
    if not shares.any():
        return Metrics(FLOOR_DB, FLOOR_DB, dict.fromkeys(REPORTED_PERCENTS, FLOOR_DB))
    levels = to_db(percentiles(values, shares, REPORTED_PERCENTS)).tolist()
    mean, peak = statistic(values, shares, None), values[peak_shares > 0].max(initial=peak)
    return Metrics(
        float(to_db(mean)), float(to_db(peak)), dict(zip(REPORTED_PERCENTS, levels, strict=True))
    )


def cover(context: CodebookContext, beams: Sequence[Excitation]) -> tuple[Coverage, ...]:
    """The coverage in each case."""
    context.check_size(len(beams))
    return tuple(_cover(context, index, beams) for index in range(len(context.field_set.cases)))


def serving_in(case: Case, levels: Real) -> Index:
    """The first beam (N,) of the highest of the `levels` (K, N); -1 where the case has no data."""
    is_best = levels >= levels.max(axis=0) * (1 - TIE)
    return np.where(case.has_data, is_best.argmax(axis=0), -1)


def own_patterns(case: Case, beams: Sequence[Excitation], beam_gain: Real) -> list[Real]:
    """The gain (M,) of each beam on its array's own samples, given `beam_gain` (K, N)."""
    patterns = list(beam_gain)
    for array, own in case.own.items():
        if own.response is not case.responses[array]:
            mine = [k for k, beam in enumerate(beams) if beam.array == array]
            found = gains({array: own.response}, [beams[k] for k in mine], case.frequency_hz)
            for k, pattern in zip(mine, found, strict=True):
                patterns[k] = pattern
    return patterns


def _cover(context: CodebookContext, index: int, beams: Sequence[Excitation]) -> Coverage:
    case, region = context.field_set.cases[index], context.region.of_case(index)
    beams = [beam.at(case.frequency_hz) for beam in beams]
    beam_gain = gains(case.responses, beams, case.frequency_hz)
    best = envelope(beam_gain, [beam.input_mw for beam in beams])
    serving = serving_in(case, serving_levels(beam_gain, beams, context.serves_by_eirp))
    bounds = {
        array: _upper_bound(context, array, case, case.responses[array], beams)
        for array in case.own
    }
    bound = envelope(
        np.array([gain for gain, _ in bounds.values()]), [mw for _, mw in bounds.values()]
    )

    inside, unseen = {}, {}
    for array, own in case.own.items():
        inside[array] = region.within
        if own.response is not case.responses[array]:
            inside[array] = within(
                *angles_deg(own.frame.seen_from(np.eye(3))), [context.spec.region]
            )
            bounds[array] = _upper_bound(context, array, case, own.response, beams)
        if not own.is_whole:
            unseen[array] = Unseen(own, context.field_set.array(array).ports_by_chain)
    patterns = list(zip(beams, own_patterns(case, beams, beam_gain), strict=True))
    peaks = _peaks((gain, beam.input_mw, inside[beam.array]) for beam, gain in patterns)
    bound_peaks = _peaks((*bounds[array], inside[array]) for array in bounds)
    max_eirp_mw, max_trp_mw = peaks.anywhere, 0.0
    for beam, gain in patterns:
        seen_mw = trp_mw(gain, beam.input_mw, case.own[beam.array].frame.sphere.weights)
        max_trp_mw = max(max_trp_mw, seen_mw)
        if beyond := unseen.get(beam.array):
            max_trp_mw = max(max_trp_mw, beam.input_mw * float(beyond.efficiency(beam.weights)))
            max_eirp_mw = max(max_eirp_mw, beam.input_mw * float(beyond.gain(beam.weights)))
    return Coverage(
        case,
        beam_gain,
        serving,
        best,
        bound,
        peaks,
        bound_peaks,
        region,
        max_eirp_mw,
        max_trp_mw,
    )


def _peaks(patterns: Iterable[tuple[Real, float, Mask]]) -> Peaks:
    """Each pattern is a gain (M,), its input in mW, and the mask (M,) of the region."""
    found = [
        (
            peak := gain[inside].max(initial=0),
            eirp_mw(peak, input_mw),
            eirp_mw(gain.max(), input_mw),
        )
        for gain, input_mw, inside in patterns
    ]
    return Peaks(*np.max(found, axis=0).tolist())


def pooled(
    context: CodebookContext, cases: Sequence[Coverage], quantity: Literal["gain", "eirp"]
) -> tuple[Metrics, Metrics]:
    """The metrics of the beams and of their bound, with the cases pooled by their weights."""

    def over(envelopes: Sequence[Envelope], peaks: Sequence[Peaks]) -> Metrics:
        weighted = zip(peaks, context.region.case_weights, strict=True)
        peak = max(getattr(each, quantity) for each, weight in weighted if weight)
        return measure(context.region, [getattr(each, quantity) for each in envelopes], peak)

    return (
        over([case.best for case in cases], [case.peaks for case in cases]),
        over([case.bound for case in cases], [case.bound_peaks for case in cases]),
    )


def measure_gain(context: CodebookContext, cases: Sequence[Envelope]) -> Metrics:
    """The pooled metrics of `envelopes`."""
    return measure(context.region, [case.gain for case in cases])


def envelopes(context: CodebookContext, beams: Sequence[Excitation]) -> tuple[Envelope, ...]:
    """The envelope of the beams in each case, for codebooks that are only compared."""
    input_mw = [beam.input_mw for beam in beams]
    return tuple(
        envelope(gains(c.responses, beams, c.frequency_hz), input_mw)
        for c in context.field_set.cases
    )


def envelope(gain: Real, input_mw: Sequence[float]) -> Envelope:
    """Over the rows of `gain` (K, N). A larger array can lead in EIRP where it trails in gain."""
    highest = gain.max(axis=0)
    if len(set(input_mw)) == 1:
        return Envelope(highest, eirp_mw(highest, input_mw[0]))
    eirp = [eirp_mw(row, mw) for row, mw in zip(gain, input_mw, strict=True)]
    return Envelope(highest, np.max(eirp, axis=0))


def _upper_bound(
    context: CodebookContext, array: str, case: Case, response: Complex, beams: Sequence[Excitation]
) -> tuple[Real, float]:
    """The eigenvalue bound (N,) on one array's gain, and the most input power that it takes.

    A tapered or imported beam can share its power among ports and chains in any way. Then the bound
    must too.
    """
    beamformer, input_mw = context.beamformer(array), context.input_mw(array)
    losses = np.abs(beamformer.state_waves_at(case.frequency_hz)).max(axis=1)
    if context.spec.amplitude:
        input_mw *= float(from_db(beamformer.gains.level_db.max()))
    unusual = [beam for beam in beams if beam.array == array and not context.allows(beam)]
    if unusual or context.spec.amplitude:
        losses = np.where(losses > 0, losses, 1.0 if unusual else 0.0)
        input_mw = max([input_mw, *(beam.input_mw for beam in unusual)])
        return eigenvalue_bound(response, losses / math.sqrt(response.shape[2])), input_mw
    magnitudes = losses / math.sqrt(context.ports_on(array))
    chains = [chain for chain in beamformer.usable_chains if chain]
    return eigenvalue_bound(response, magnitudes, chains, context.active_ports(array)), input_mw
