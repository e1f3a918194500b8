"""`evaluate`: validate and report on a codebook that was made elsewhere."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bbcompiler import emit
from bbcompiler.api import StrPath
from bbcompiler.api.build import BuildResult, reports_of
from bbcompiler.compiled import Codebook, ForeignCodebook, Judged
from bbcompiler.description import load_description
from bbcompiler.description.method import MethodSpec
from bbcompiler.design.model import Progress, no_progress
from bbcompiler.diagnostics import Findings, Position
from bbcompiler.digest import digest
from bbcompiler.exchange import read_codebooks
from bbcompiler.files.reading import InputFile
from bbcompiler.files.writing import write_files
from bbcompiler.job import Job, load_module
from bbcompiler.pose.problem import pose
from bbcompiler.pose.settings import settings_of
from bbcompiler.realize import realize
from bbcompiler.search import solve
from bbcompiler.validate import Excitation, validate

_SAME_WEIGHT = 1e-3  # 0.06°: a file's rounding, far below any phase step


def evaluate(
    module: StrPath,
    table: StrPath,
    output: StrPath | None = None,
    *,
    codebook: str | None = None,
    report: bool = True,
    progress: Progress = no_progress,
) -> BuildResult:
    """Judge the beams of a CSV file as a build would, and beside the best table of their size.

    `codebook` names the description's codebook whose cases and requirements apply. The JSON and the
    report go to `output` (default: `build/evaluated/`); no firmware and no lock is written.
    """
    loaded, path = load_module(load_description(Path(module))), Path(table)
    findings = Findings()
    tables = read_codebooks(path, loaded, codebook, findings)
    codebooks = []
    for job, beams in tables:
        excitations = list(beams.values())
        best, states = _best_of_size(job, len(beams), progress), _states(job, excitations)
        if states is None:
            findings.warn(
                "not-storable",
                f"the beams for '{job.name}' are judged as the file gives them, but the board "
                "cannot set all those phases and amplitudes",
                "Round them to the board's states to see what would ship.",
                Position(path),
            )
        validation = validate(job, excitations, best.entry.certified_mean_dbi if states else None)
        codebooks.append(ForeignCodebook(job, validation, tuple(beams), states, best))

    phases = [[facts.phase_deg for facts in each.validation.beams] for each in codebooks]
    inputs = (*loaded.inputs, InputFile(path, "codebook", digest(phases)))
    judged = Judged(
        replace(loaded, inputs=inputs, notes=loaded.notes + findings.conclude()), codebooks
    )
    folder = Path(output) if output else loaded.description.folder / "build" / "evaluated"
    summary = emit.summary(judged)
    reports = reports_of(judged, summary, report, progress)
    files = {folder / name: data for name, data in reports.items()}
    write_files(files, spare=[Path(module), *(file.path for file in inputs)])
    diagnostics = judged.module.notes + judged.misses()
    return BuildResult(judged.passed, summary, tuple(files), (), diagnostics)


def _best_of_size(job: Job, count: int, progress: Progress) -> Codebook:
    """By mean gain alone: no requirement, capacity or share of an array holds it back."""
    problem = pose(replace(job, requirements=()))
    apertures = tuple(replace(aperture, min_beams=0) for aperture in problem.apertures)
    settings = settings_of(MethodSpec.model_validate({"beams": count}))
    entry = solve(job, replace(problem, apertures=apertures), settings, None, progress)
    return realize(job, entry, ())


def _states(job: Job, beams: Sequence[Excitation]) -> tuple[tuple[int, ...], ...] | None:
    """The states that give these very weights, if the board has them all."""
    states = []
    for beam in beams:
        errors = np.abs(job.radio.state_weights(job.arrays[beam.array]) - beam.weights[:, None])
        if errors.min(axis=1).max() > _SAME_WEIGHT:
            return None
        states.append(tuple(errors.argmin(axis=1).tolist()))
    return tuple(states)
