"""The coverage of a set of beams. It shares only the definitions of `model` with the designer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bbcompiler.fields import Case
from bbcompiler.model import Excitation
from bbcompiler.model.excitation import eigenvalue_bound, eirp_mw, gains
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.util.ndtypes import Complex, Index, Real
from bbcompiler.util.stats import percentiles, statistic, to_db
from bbcompiler.util.ties import TIE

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
class Coverage:
    """One case, in every direction that has data.

    `beam_gain` (K, N) is linear, and `serving` (N,) is the beam of the highest gain. `best` is the
    envelope of the beams, and `bound` is what no beam could exceed. The metrics are of their gains,
    over the region.
    """

    case: Case
    beam_gain: Real
    serving: Index
    best: Envelope
    bound: Envelope
    metrics: Metrics
    bound_metrics: Metrics


def measure(values: Real, weights: Real) -> Metrics:
    *levels, peak = to_db(percentiles(values, weights, [*REPORTED_PERCENTS, 100])).tolist()
    by_percent = dict(zip(REPORTED_PERCENTS, levels, strict=True))
    return Metrics(float(to_db(statistic(values, weights, None))), peak, by_percent)


def measure_pooled(context: CodebookContext, by_case: Sequence[Real]) -> Metrics:
    """Over the region, with the values (N,) of each case pooled by the cases' weights."""
    return measure(np.concatenate(by_case), context.field_set.pooled(context.weights))


def cover(context: CodebookContext, case: Case, beams: Sequence[Excitation]) -> Coverage:
    beam_gain = gains(case.responses, beams)
    best = envelope(beam_gain, [beam.input_mw for beam in beams])
    serving = np.argmax(beam_gain >= best.gain * (1 - TIE), axis=0)
    bounds = [_upper_bound(context, *item, beams) for item in case.responses.items()]
    bound = envelope(np.array([gain for gain, _ in bounds]), [mw for _, mw in bounds])
    metrics = measure(best.gain, context.weights), measure(bound.gain, context.weights)
    return Coverage(case, beam_gain, serving, best, bound, *metrics)


def envelopes(context: CodebookContext, beams: Sequence[Excitation]) -> tuple[Envelope, ...]:
    """The envelope of the beams in each case, for codebooks that are only compared."""
    input_mw = [beam.input_mw for beam in beams]
    return tuple(envelope(gains(c.responses, beams), input_mw) for c in context.field_set.cases)


def envelope(gain: Real, input_mw: Sequence[float]) -> Envelope:
    """Over the rows of `gain` (K, N). A larger array can lead in EIRP where it trails in gain."""
    highest = gain.max(axis=0)
    if len(set(input_mw)) == 1:
        return Envelope(highest, eirp_mw(highest, input_mw[0]))
    eirp = [eirp_mw(row, mw) for row, mw in zip(gain, input_mw, strict=True)]
    return Envelope(highest, np.max(eirp, axis=0))


def _upper_bound(
    context: CodebookContext, array: str, response: Complex, beams: Sequence[Excitation]
) -> tuple[Real, float]:
    """The eigenvalue bound (N,) on one array's gain, and the most input power that it takes.

    An imported beam can share its power among ports and chains in any way. Then the bound must too.
    """
    beamformer = context.hardware.beamformers[array]
    if unusual := [beam for beam in beams if beam.array == array and not context.allows(beam)]:
        magnitudes = beamformer.state_losses.max(axis=1) / math.sqrt(response.shape[2])
        input_mw = max(context.input_mw(array), *(beam.input_mw for beam in unusual))
        return eigenvalue_bound(response, magnitudes), input_mw
    magnitudes = np.abs(context.state_weights(array)).max(axis=1)
    chains = [chain for chain in beamformer.usable_chains if chain]
    return eigenvalue_bound(
        response, magnitudes, chains, context.active_ports(array)
    ), context.input_mw(array)
