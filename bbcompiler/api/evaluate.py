"""`evaluate`: validate and report on a codebook that was made elsewhere."""

from dataclasses import replace
from pathlib import Path

from bbcompiler import emit
from bbcompiler.api import StrPath
from bbcompiler.api.build import BuildResult, reports_of
from bbcompiler.codebook_io import read_codebooks
from bbcompiler.compiler.imported import validate_imported
from bbcompiler.compiler.result import Validated
from bbcompiler.description import load_description
from bbcompiler.firmware_check.output_folder import OutputFolder
from bbcompiler.problem_setup.load import load_module
from bbcompiler.util.diagnostics import Findings, Position, Progress, no_progress
from bbcompiler.util.digest import digest
from bbcompiler.util.reading import InputFile
from bbcompiler.util.writing import write_files


def evaluate(
    module: StrPath,
    table: StrPath,
    output: StrPath | None = None,
    *,
    codebook: str | None = None,
    report: bool = True,
    progress: Progress = no_progress,
) -> BuildResult:
    """Judge the beams of a CSV file as a build would, and beside the best codebook of their size.

    `codebook` names the description's codebook whose cases and requirements apply. The JSON and the
    report go to `output` (default: `build/evaluated/`); no firmware and no lock is written.
    """
    return run_evaluation(module, table, output, codebook, report, progress)[0]


def run_evaluation(
    module: StrPath,
    table: StrPath,
    output: StrPath | None,
    codebook: str | None,
    report: bool,
    progress: Progress,
) -> tuple[BuildResult, Validated]:
    """`evaluate`, which also gives the command line the typed result to print from."""
    loaded, path = load_module(load_description(Path(module))), Path(table)
    findings = Findings()
    codebooks = [
        validate_imported(context, beams, Position(path), findings, progress)
        for context, beams in read_codebooks(path, loaded, codebook, findings)
    ]
    phases = [[b.phase_deg.tolist() for b in each.validation.excitations] for each in codebooks]
    inputs = (*loaded.inputs, InputFile(path, "codebook", digest(phases)))
    validated = Validated(
        replace(loaded, inputs=inputs, notes=loaded.notes + findings.conclude()), codebooks
    )
    folder = Path(output) if output else loaded.description.folder / "build" / "evaluated"
    summary = emit.summary(validated)
    reports = reports_of(validated, summary, report, progress)
    files = OutputFolder(folder, validated.name).update_reports(reports)
    write_files(files, spare=[Path(module), *(file.path for file in inputs)])
    diagnostics = validated.notes + validated.misses()
    written = tuple(path for path in reversed(files) if files[path] is not None)
    return BuildResult(validated.passed, summary, written, (), diagnostics), validated
