"""Coverage from port weights. Apart from the upper bound, it shares no code with the designer."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bbcompiler.design.gains import upper_bound
from bbcompiler.fields import Case
from bbcompiler.ndtypes import Complex, Index, Real
from bbcompiler.stats import percentiles, statistic, to_db

REPORTED_PERCENTS = (5, 20, 50, 60, 85, 95)


@dataclass(frozen=True)
class Excitation:
    """What one beam applies to the array with this index: a weight (L,) for each port."""

    array: int
    weights: Complex


@dataclass(frozen=True)
class Metrics:
    mean_dbi: float
    peak_dbi: float
    percentiles_dbi: dict[str, float]


@dataclass(frozen=True)
class Coverage:
    """One case on the whole sphere, in linear gain.

    `beam_gain` is (K, N). `gain` (N,) is that of the `serving` (N,) beam, and `bound` (N,) what no
    beam could exceed. The metrics are over the region.
    """

    case: Case
    beam_gain: Real
    serving: Index
    gain: Real
    bound: Real
    metrics: Metrics
    bound_metrics: Metrics


def measure(gain: Real, weights: Real) -> Metrics:
    *levels_dbi, peak_dbi = to_db(percentiles(gain, weights, [*REPORTED_PERCENTS, 100])).tolist()
    by_percent = dict(zip(map(str, REPORTED_PERCENTS), levels_dbi, strict=True))
    return Metrics(float(to_db(statistic(gain, weights, None))), peak_dbi, by_percent)


def cover(case: Case, beams: Sequence[Excitation], weights: Real) -> Coverage:
    beam_gain = beam_patterns(case.responses, beams)
    gain = beam_gain.max(axis=0)
    serving = np.argmax(beam_gain >= gain * (1 - 1e-9), axis=0)  # ties go to the lowest ID
    bound = np.max([upper_bound(response) for response in case.responses], axis=0)
    metrics = measure(gain, weights), measure(bound, weights)
    return Coverage(case, beam_gain, serving, gain, bound, *metrics)


def beam_patterns(responses: Sequence[Complex], beams: Sequence[Excitation]) -> Real:
    """The linear gain (K, N) of each beam in each direction."""
    gains = np.zeros((len(beams), len(responses[0])))
    for array, response in enumerate(responses):
        if mine := [k for k, beam in enumerate(beams) if beam.array == array]:
            weights = np.array([beams[k].weights for k in mine])
            for row in range(response.shape[1]):
                field = weights @ response[:, row].T
                gains[mine] += field.real**2 + field.imag**2
    return gains
