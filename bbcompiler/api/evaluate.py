"""`evaluate`: validate and report on a codebook that was made elsewhere."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bbcompiler import emit
from bbcompiler.api import StrPath
from bbcompiler.api.build import BuildResult, reports_of
from bbcompiler.codebook_io import read_codebooks
from bbcompiler.compiler.pack import pack_and_verify
from bbcompiler.compiler.result import ImportedCodebook, PackedCodebook, Validated
from bbcompiler.compiler.search import solve
from bbcompiler.description import load_description
from bbcompiler.description.method import MethodSpec
from bbcompiler.problem_setup.context import CodebookContext, load_module
from bbcompiler.problem_setup.problem import set_up_problem, settings_of
from bbcompiler.util.diagnostics import Findings, Position, Progress, no_progress
from bbcompiler.util.digest import digest
from bbcompiler.util.reading import InputFile
from bbcompiler.util.writing import write_files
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
    for context, beams in tables:
        excitations = list(beams.values())
        best, states = _best_of_size(context, len(beams), progress), _states(context, excitations)
        if states is None:
            findings.warn(
                "not-storable",
                f"the beams for '{context.name}' are judged as the file gives them, but the board "
                "cannot set all those phases and amplitudes",
                "Round them to the board's states to see what would ship.",
                Position(path),
            )
        validation = validate(
            context, excitations, best.entry.certified_mean_dbi if states else None
        )
        codebooks.append(ImportedCodebook(context, validation, tuple(beams), states, best))

    phases = [[facts.phase_deg for facts in each.validation.beams] for each in codebooks]
    inputs = (*loaded.inputs, InputFile(path, "codebook", digest(phases)))
    validated = Validated(
        replace(loaded, inputs=inputs, notes=loaded.notes + findings.conclude()), codebooks
    )
    folder = Path(output) if output else loaded.description.folder / "build" / "evaluated"
    summary = emit.summary(validated)
    reports = reports_of(validated, summary, report, progress)
    files = {folder / name: data for name, data in reports.items()}
    write_files(files, spare=[Path(module), *(file.path for file in inputs)])
    diagnostics = validated.module.notes + validated.misses()
    return BuildResult(validated.passed, summary, tuple(files), (), diagnostics)


def _best_of_size(context: CodebookContext, count: int, progress: Progress) -> PackedCodebook:
    """By mean gain alone: no requirement, capacity or share of an array holds it back."""
    problem = set_up_problem(replace(context, requirements=()))
    arrays = tuple(replace(array_model, min_beams=0) for array_model in problem.arrays)
    settings = settings_of(MethodSpec.model_validate({"beams": count}))
    entry = solve(context, replace(problem, arrays=arrays), settings, None, progress)
    return pack_and_verify(context, entry, ())


def _states(
    context: CodebookContext, beams: Sequence[Excitation]
) -> tuple[tuple[int, ...], ...] | None:
    """The states that give these very weights, if the board has them all."""
    states = []
    for beam in beams:
        errors = np.abs(
            context.hardware.state_weights(context.arrays[beam.array]) - beam.weights[:, None]
        )
        if errors.min(axis=1).max() > _SAME_WEIGHT:
            return None
        states.append(tuple(errors.argmin(axis=1).tolist()))
    return tuple(states)
