"""`build`: compile a description and write its outputs."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bbcompiler import emit
from bbcompiler.api import StrPath
from bbcompiler.compiler.result import Compiled, Validated
from bbcompiler.description import Description, load_description
from bbcompiler.emit.depfile import depfile_text
from bbcompiler.firmware_check.output_folder import OutputFolder
from bbcompiler.lock import Lock, default_lock_path, read_lock
from bbcompiler.pipeline import StaleLockError, compile_module
from bbcompiler.util import jsontext
from bbcompiler.util.diagnostics import (
    Diagnostic,
    Findings,
    InputError,
    Progress,
    no_progress,
    refuse,
)
from bbcompiler.util.reading import BOARDS
from bbcompiler.util.writing import write_files


@dataclass(frozen=True)
class BuildResult:
    """What a build or an evaluation did.

    `summary` is the content of NAME.json, or empty if a stale lock stopped the build. `changes`
    says why and how the lock was rewritten. `diagnostics` are warnings and reasons for failure.
    """

    passed: bool
    summary: dict[str, Any]
    files: tuple[Path, ...]
    changes: tuple[str, ...]
    diagnostics: tuple[Diagnostic, ...]


def build(
    module: StrPath,
    output: StrPath | None = None,
    *,
    lock: StrPath | None = None,
    redesign: bool = False,
    locked: bool = False,
    report: bool = True,
    depfile: StrPath | None = None,
    progress: Progress = no_progress,
) -> BuildResult:
    """Compile a module description into `output` (default: `build/` beside it).

    A design that misses a requirement writes only the JSON and the report. Bad input raises
    `InputError` and writes nothing. No file is replaced that bbcompile did not write.
    """
    return run_build(module, output, lock, redesign, locked, report, depfile, progress)[0]


def run_build(
    module: StrPath,
    output: StrPath | None,
    lock: StrPath | None,
    redesign: bool,
    locked: bool,
    report: bool,
    depfile: StrPath | None,
    progress: Progress,
) -> tuple[BuildResult, Compiled | None]:
    """`build`, which also gives the command line the typed design to print from."""
    if redesign and locked:
        raise refuse("bad-argument", "redesign and locked exclude each other", "Give one of them.")
    description = load_description(Path(module))
    lock_path = Path(lock) if lock else default_lock_path(Path(module))
    earlier = _earlier_lock(lock_path, redesign)
    folder = OutputFolder(output_folder(description, output), description.module.name)
    try:
        compiled = compile_module(
            description, earlier, lock_path, redesign=redesign, locked=locked, progress=progress
        )
    except StaleLockError as stale:
        write_files(folder.withdrawn(stale.diagnostic))
        return BuildResult(False, {}, (), (), (stale.diagnostic,)), None

    firmware = emit.firmware(compiled) if compiled.passed else {}
    summary = emit.summary(compiled) | folder.listing(compiled, firmware)
    outputs = folder.update(compiled, firmware, reports_of(compiled, summary, report, progress))
    inputs = _inputs(compiled)
    changes: tuple[str, ...] = ()
    if compiled.passed:
        changes = compiled.changes if earlier else ("there was none to build from",)

    # The lock goes first and the firmware last, so `check` fails all the way from one to the other.
    files: list[tuple[Path, bytes | None]] = []
    findings = Findings()
    if changes:
        files.append((lock_path, compiled.lock.text().encode()))
    if depfile and compiled.passed:
        targets = [folder.path / name for name in firmware]
        text = depfile_text(Path(depfile), targets, [*inputs, lock_path], findings)
        files.append((Path(depfile), text))
    files += outputs.items()
    write_files(files, spare=inputs if changes else [*inputs, lock_path])
    findings.add(*folder.notes(firmware, outputs))
    diagnostics = compiled.notes + findings.conclude() + compiled.misses()
    written = tuple(path for path, content in reversed(files) if content is not None)
    return BuildResult(compiled.passed, summary, written, changes, diagnostics), compiled


def output_folder(description: Description, output: StrPath | None) -> Path:
    return Path(output) if output else description.folder / "build"


def reports_of(
    validated: Validated, summary: Mapping[str, Any], html: bool, progress: Progress
) -> dict[str, bytes]:
    """By file name, the outputs that are written whatever the verdict."""
    files = {f"{validated.name}.json": jsontext.dumps(summary).encode()}
    if html:
        progress("Drawing the report", 0.0)
        from bbcompiler.report import html_report  # brings the plotting library

        files[f"{validated.name}.html"] = html_report(validated)
    return files


def _earlier_lock(path: Path, redesign: bool) -> Lock | None:
    try:
        return read_lock(path) if path.exists() else None
    except InputError as error:
        # A redesign may replace a damaged lock, but not some other file that --lock names.
        if redesign and error.diagnostics[0].code == "lock-invalid" and _was_a_lock(path):
            return None
        raise


def _was_a_lock(path: Path) -> bool:
    content = path.read_bytes()
    try:
        json.loads(content)
    except (ValueError, RecursionError):
        if path.name.endswith("lock.json"):
            return True
    return b"bbcompile-lock" in content


def _inputs(compiled: Compiled) -> list[Path]:
    """The user's files that the outputs depend on. A built-in board is part of the compiler."""
    description = compiled.module.description
    paths: Iterable[Path] = (
        description.source.path,
        *(file.path for file in compiled.module.inputs if file.path.parent != BOARDS),
        *map(description.resolve, compiled.outputs.templates),
    )
    return list(dict.fromkeys(paths))
