"""Where pointed beams have their peaks, and what they give in their directions."""

from collections.abc import Iterator, Sequence

import numpy as np

from bbcompiler.model import Excitation
from bbcompiler.model.excitation import gains
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.util.diagnostics import Diagnostic
from bbcompiler.util.ndtypes import Real
from bbcompiler.util.stats import to_db
from bbcompiler.validate.coverage import Coverage, own_patterns
from bbcompiler.validate.main_lobes import peaks_near

_STRAY_DB = 3.0


def peaks_by_case(context: CodebookContext, beams: Sequence[Excitation], aims: Real) -> Real:
    """The direction (C, K, 3) of each beam's peak in each weighted case."""
    cases = context.field_set.weighted_cases
    peaks = np.empty((len(cases), len(beams), 3))
    for row, case in zip(peaks, cases, strict=True):
        for array, own in case.own.items():
            if mine := [k for k, beam in enumerate(beams) if beam.array == array]:
                patterns = gains({array: own.response}, [beams[k] for k in mine], case.frequency_hz)
                row[mine] = peaks_near(own.frame, patterns, aims[mine])
    return peaks


def direction_gains(context: CodebookContext, beams: Sequence[Excitation], aims: Real) -> Real:
    """The linear gain (K,) of each beam in its aim (K, 3), averaged over the cases."""
    gain = np.zeros(len(beams))
    for case in context.field_set.weighted_cases:
        responses = {array: own.towards(aims) for array, own in case.own.items()}
        for k, beam in enumerate(beams):
            there = {beam.array: responses[beam.array][[k]]}
            gain[k] += case.weight * gains(there, [beam], case.frequency_hz).item()
    return gain


def squints_deg(peaks: Real, frequencies: int) -> Real:
    """The widest angle (K,) between the `peaks` (C, K, 3) of one beam in one scenario."""
    by_scenario = peaks.reshape(-1, frequencies, *peaks.shape[1:])
    return np.max(
        [apart_deg(by_scenario, by_scenario[:, [f]]) for f in range(frequencies)], (0, 1, 2)
    )


def stray_beams(
    context: CodebookContext,
    direction_gains_dbi: Sequence[float],
    cases: Sequence[Coverage],
    beams: Sequence[Excitation],
) -> Iterator[Diagnostic]:
    """Warn of beams that give far less in their directions than at their peaks."""
    peaks = np.zeros(len(beams))
    for each in (each for each in cases if each.case.weight):
        patterns = own_patterns(each.case, beams, each.beam_gain)
        peaks += each.case.weight * np.array([pattern.max() for pattern in patterns])
    falls_db = to_db(peaks) - direction_gains_dbi
    if len(stray := np.flatnonzero(falls_db > _STRAY_DB)):
        yield Diagnostic(
            "beam-off-direction",
            f"{len(stray)} beam(s) of '{context.name}' have their directions outside their 3 dB "
            f"widths; that of beam {falls_db.argmax()} is {falls_db.max():.1f} dB below its peak",
            "Scan less far or relax the masks. 'max_pointing_error' makes this a requirement.",
            context.at("directions"),
            "warning",
        )


def apart_deg(one: Real, other: Real) -> Real:
    """The angles between unit vectors (..., 3), in steps of 0.001°."""
    chords = np.linalg.norm(one - other, axis=-1)
    return np.degrees(2 * np.arcsin((chords / 2).clip(0, 1))).round(3)
