"""Validate a codebook that was made elsewhere, and compare it with the best of its size."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bbcompiler.compiler.result import ImportedCodebook
from bbcompiler.compiler.search import solve
from bbcompiler.design import Settings
from bbcompiler.model import Beam, Codebook, Excitation
from bbcompiler.problem_setup.capacity import restrictions
from bbcompiler.problem_setup.context import SAME_WAVE, CodebookContext
from bbcompiler.problem_setup.problem import set_up_problem
from bbcompiler.util.diagnostics import Findings, Position, Progress, refuse
from bbcompiler.validate import validate
from bbcompiler.validate.coverage import envelopes, measure_gain


def validate_imported(
    context: CodebookContext,
    by_label: Mapping[str, Excitation],
    position: Position,
    findings: Findings,
    progress: Progress,
) -> ImportedCodebook:
    """The best codebook's certificate covers this one only if the designer could have chosen it."""
    _check_count(context, len(by_label), position)
    excitations = [_across_the_band(context, each) for each in by_label.values()]
    beams = tuple(beam for each in excitations if (beam := _as_beam(context, each)))
    is_storable = len(beams) == len(excitations)
    if not is_storable:
        findings.warn(
            "not-storable",
            f"the beams for '{context.name}' are judged as the file gives them, but the board "
            "cannot set all those phases and amplitudes",
            "Round them to the board's states to see what would ship.",
            position,
        )
    if key := "like" if context.spec.like else "children" if context.spec.children else None:
        message = (
            f"'{context.name}' is judged on its own, and not against the codebook of its '{key}'"
        )
        findings.note("left-out", message, "Only a build compares two codebooks.", context.at(key))
    is_allowed = all(map(context.allows, excitations))
    if context.spec.active_ports and not is_allowed:
        findings.warn(
            "active-ports-differ",
            f"not every beam for '{context.name}' has exactly {context.spec.active_ports} "
            "port(s) of each RF chain on"
            + ", at the amplitude 1" * (not context.spec.amplitude)
            + "; all are judged as written",
            "Check that the file is for this codebook.",
            position,
        )
    best = _best_of_size(context, len(excitations), progress)
    best_metrics = measure_gain(context, envelopes(context, context.excite(best.beams)))
    certificate, binding = best.certificate, restrictions(context, len(by_label), None)
    if certificate:
        certificate = replace(certificate, restrictions=binding)
    is_exact = certificate and certificate.reported_bound_dbi is not None
    if certificate and is_exact:
        certificate = replace(certificate, mean_dbi=best_metrics.mean_db)
    is_covered = is_exact and is_storable and is_allowed and not context.spec.amplitude
    validation = validate(
        context, excitations, certificate if is_covered else None, binding, progress
    )
    stored = beams if is_storable else None
    return ImportedCodebook(context, validation, tuple(by_label), stored, best_metrics, certificate)


def _best_of_size(context: CodebookContext, size: int, progress: Progress) -> Codebook:
    """By mean gain and phases alone: no requirement, memory or `beams_per_array` holds it back."""
    problem = set_up_problem(context.for_mean_gain()).unrestricted()
    settings = Settings("best", size, certificate=not context.spec.directions)
    return solve(context, problem, settings, progress)


def _check_count(context: CodebookContext, count: int, position: Position) -> None:
    if (aims := len(context.spec.aims_deg)) not in (0, count):
        message = f"the file has {count} beams for the {aims} directions of '{context.name}'"
        raise refuse("bad-value", message, "Give one beam for each, in their order.", position)


def _across_the_band(context: CodebookContext, wanted: Excitation) -> Excitation:
    """A file gives the waves at the middle frequency. They change as the nearest states do."""
    if not context.beamformer(wanted.array).frequencies_hz:
        return wanted
    nearest = context.memory.excite(context.memory.nearest_beam(wanted))
    is_on = nearest.waves != 0
    by_frequency = {
        hz: wanted.waves * np.divide(waves, nearest.waves, out=np.ones_like(waves), where=is_on)
        for hz, waves in nearest.waves_by_frequency.items()
    }
    return replace(wanted, waves_by_frequency=by_frequency)


def _as_beam(context: CodebookContext, wanted: Excitation) -> Beam | None:
    """The beam that gives these very waves, if the board has one."""
    beam = context.memory.nearest_beam(wanted)
    is_same = np.abs(context.memory.excite(beam).waves - wanted.waves).max() <= SAME_WAVE
    return beam if is_same else None
