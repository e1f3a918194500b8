"""`check`: do these files hold the locked design, and does it still meet its requirements?"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from bbcompiler import emit
from bbcompiler.api import StrPath
from bbcompiler.api.build import output_folder
from bbcompiler.description import load_description
from bbcompiler.firmware_check.files import FirmwareCheck
from bbcompiler.firmware_check.junit import junit_xml
from bbcompiler.firmware_check.output_folder import stale_reports
from bbcompiler.lock import default_lock_path, read_lock
from bbcompiler.pipeline import StaleLockError, compile_module
from bbcompiler.util.diagnostics import Diagnostic, InputError
from bbcompiler.util.writing import write_files

_Failures = dict[str, tuple[Diagnostic, ...]]


@dataclass(frozen=True)
class CheckResult:
    """`failures` maps each thing that was checked to what is wrong with it, if anything.

    `warnings` say what a pass does not cover.
    """

    failures: _Failures
    warnings: tuple[Diagnostic, ...] = ()

    @property
    def passed(self) -> bool:
        return not any(self.failures.values())


def check(
    module: StrPath,
    files: StrPath | Sequence[StrPath] = (),
    *,
    output: StrPath | None = None,
    lock: StrPath | None = None,
    junit: StrPath | None = None,
) -> CheckResult:
    """Compare headers, blobs or linked images with the design. The default is the build's files."""
    module, lock = Path(module), Path(lock) if lock else None
    paths = [Path(files)] if isinstance(files, str | PathLike) else [Path(file) for file in files]
    failures: _Failures = {}
    try:
        findings = _findings(module, paths, output, lock)
        failures = {
            subject: tuple(each for each in found if each.severity == "error")
            for subject, found in findings.items()
        }
    except InputError as error:  # no earlier JUnit file may stand in for this run
        failures = {"the inputs": error.diagnostics}
        raise
    finally:
        if junit and failures:
            cases = {_portable(subject, failures): found for subject, found in failures.items()}
            spare = [module, lock or default_lock_path(module), *map(Path, failures), *paths]
            write_files({Path(junit): junit_xml(module.stem, cases)}, spare)
    warnings = (each for found in findings.values() for each in found if each.severity != "error")
    return CheckResult(failures, tuple(warnings))


def _findings(
    module: Path, paths: list[Path], output: StrPath | None, lock: Path | None
) -> _Failures:
    description = load_description(module)
    lock = lock or default_lock_path(module)
    try:
        compiled = compile_module(
            description, read_lock(lock) if lock.exists() else None, lock, locked=True
        )
    except StaleLockError as stale:
        return {"the lock": (stale.diagnostic,)}
    folder = output_folder(description, output)
    firmware_check = FirmwareCheck(compiled, emit.firmware(compiled), folder)
    files = {
        str(path): firmware_check.check(path)
        for path in firmware_check.with_sources(paths) or firmware_check.built_files()
    }
    if not paths:
        files |= {str(path): (found,) for path, found in stale_reports(folder, compiled)}
    return {"the lock": (), "the requirements": compiled.misses(), **files}


def _portable(subject: str, subjects: Mapping[str, object]) -> str:
    """The bare file name where that is unique, so that CI servers see one test in every run."""
    name = Path(subject).name
    return name if sum(Path(other).name == name for other in subjects) == 1 else subject
