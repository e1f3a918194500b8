"""Coverage from port weights. Apart from the upper bound, it shares no code with the designer."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bbcompiler.design import Beam
from bbcompiler.design.gains import upper_bound
from bbcompiler.fields import Case
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.util.ndtypes import Complex, Index, Real
from bbcompiler.util.stats import percentiles, statistic, to_db

REPORTED_PERCENTS = (5, 20, 50, 60, 85, 95)
TIE = 1e-9
"""Gains this close count as equal, so that the choice among them is the same on every machine."""


@dataclass(frozen=True)
class Excitation:
    """What one beam applies to the scene's array with this index: a weight (L,) for each port.

    `drive` is its incident power in units of `element_power`: the number of active ports.
    """

    array: int
    weights: Complex
    drive: float


def excite(context: CodebookContext, beams: Sequence[Beam]) -> list[Excitation]:
    """For beams that are only studied. Those that ship are decoded from their words instead."""
    states = [context.hardware.state_weights(array) for array in context.arrays]
    drives = context.drives
    return [
        Excitation(b.array, states[b.array][np.arange(len(b.states)), b.states], drives[b.array])
        for b in beams
    ]


@dataclass(frozen=True)
class Metrics:
    mean_dbi: float
    peak_dbi: float
    percentiles_dbi: dict[str, float]


@dataclass(frozen=True)
class Envelope:
    """Linear gain (N,) in each direction, and EIRP (N,) in units of `element_power`."""

    gain: Real
    eirp: Real


@dataclass(frozen=True)
class Coverage:
    """One case, in every direction that has data.

    `beam_gain` is (K, N), linear. `best` is that of the best beam, which by gain is the `serving`
    (N,) one, and `bound` is what no beam could exceed. The metrics are over the region.
    """

    case: Case
    beam_gain: Real
    serving: Index
    best: Envelope
    bound: Envelope
    metrics: Metrics
    bound_metrics: Metrics


def measure(gain: Real, weights: Real) -> Metrics:
    *levels_dbi, peak_dbi = to_db(percentiles(gain, weights, [*REPORTED_PERCENTS, 100])).tolist()
    by_percent = dict(zip(map(str, REPORTED_PERCENTS), levels_dbi, strict=True))
    return Metrics(float(to_db(statistic(gain, weights, None))), peak_dbi, by_percent)


def cover(context: CodebookContext, case: Case, beams: Sequence[Excitation]) -> Coverage:
    beam_gain = beam_patterns(case.responses, beams)
    best = envelope(beam_gain, [beam.drive for beam in beams])
    serving = np.argmax(beam_gain >= best.gain * (1 - TIE), axis=0)
    bounds = np.array([_array_bound(context, *item) for item in enumerate(case.responses)])
    bound = envelope(bounds, context.drives)
    metrics = measure(best.gain, context.weights), measure(bound.gain, context.weights)
    return Coverage(case, beam_gain, serving, best, bound, *metrics)


def envelope(gains: Real, drives: Sequence[float]) -> Envelope:
    """Over the rows of `gains` (K, N). A larger array can lead in EIRP where it trails in gain."""
    gain = gains.max(axis=0)
    if len(set(drives)) == 1:
        return Envelope(gain, gain * drives[0])
    return Envelope(gain, (gains * np.array(drives)[:, None]).max(axis=0))


def beam_patterns(responses: Sequence[Complex], beams: Sequence[Excitation]) -> Real:
    """The linear gain (K, N) of each beam in each direction."""
    gains = np.empty((len(beams), len(responses[0])))
    for array, response in enumerate(responses):
        if mine := [k for k, beam in enumerate(beams) if beam.array == array]:
            weights = np.array([beams[k].weights for k in mine])
            fields = (weights @ response[:, row].T for row in range(response.shape[1]))
            gains[mine] = sum(field.real**2 + field.imag**2 for field in fields)
    return gains


def _array_bound(context: CodebookContext, array: int, response: Complex) -> Real:
    """The eigenvalue bound (N,), with each port at its strongest state and each chain by itself."""
    amplitude = np.abs(context.hardware.state_weights(context.arrays[array])).max(axis=1)
    chains = context.field_set.arrays[array].chains
    if not chains and np.allclose(amplitude, 1, rtol=0, atol=1e-12):
        return upper_bound(response)  # spares a large array the copy
    bound = np.zeros(len(response))
    for chain in chains or [range(len(amplitude))]:
        if ports := [port for port in chain if amplitude[port]]:
            bound += upper_bound(response[:, :, ports] * amplitude[ports])
    return bound
