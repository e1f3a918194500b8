"""Validate a codebook that was made elsewhere, and compare it with the best of its size."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bbcompiler.compiler.result import ImportedCodebook
from bbcompiler.compiler.search import solve
from bbcompiler.design import Settings
from bbcompiler.model import DEFAULT_GAIN, OFF, Beam, Codebook, Excitation
from bbcompiler.problem_setup.capacity import restrictions
from bbcompiler.problem_setup.context import SAME_WAVE, CodebookContext
from bbcompiler.problem_setup.problem import set_up_problem
from bbcompiler.util.diagnostics import Findings, Position, Progress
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
    excitations = list(by_label.values())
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
    is_allowed = all(map(context.allows, excitations))
    if context.spec.active_ports and not is_allowed:
        findings.warn(
            "active-ports-differ",
            f"not every beam for '{context.name}' has exactly {context.spec.active_ports} "
            "port(s) of each RF chain on, at the amplitude 1; all are judged as written",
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
    is_covered = is_exact and is_storable and is_allowed
    validation = validate(
        context, excitations, certificate if is_covered else None, binding, progress
    )
    stored = beams if is_storable else None
    return ImportedCodebook(context, validation, tuple(by_label), stored, best_metrics, certificate)


def _best_of_size(context: CodebookContext, size: int, progress: Progress) -> Codebook:
    """By mean gain alone: no requirement, memory or `beams_per_array` holds it back."""
    problem = set_up_problem(replace(context, requirements=()))
    arrays = tuple(replace(array, min_beams=0) for array in problem.arrays)
    return solve(context, replace(problem, arrays=arrays), Settings("best", size), progress)


def _as_beam(context: CodebookContext, wanted: Excitation) -> Beam | None:
    """The beam that gives these very waves, if the board has one."""
    beamformer = context.hardware.beamformers[wanted.array]
    phase_states = tuple(beamformer.nearest_states(wanted.waves).tolist())
    is_off = (wanted.amplitude == 0) & bool(context.memory.off_codes)
    gain_states = tuple(np.where(is_off, OFF, DEFAULT_GAIN).tolist())
    beam = Beam(wanted.array, phase_states, gain_states, wanted.drive_dbm)
    return beam if np.abs(beamformer.excite(beam).waves - wanted.waves).max() <= SAME_WAVE else None
