"""`check`: do these files hold the locked design, and does it still meet its requirements?"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from bbcompiler import emit
from bbcompiler.api import StrPath
from bbcompiler.api.build import output_folder
from bbcompiler.description import load_description
from bbcompiler.diagnostics import Diagnostic
from bbcompiler.files.writing import write_files
from bbcompiler.gate.files import Gate
from bbcompiler.gate.junit import junit_xml
from bbcompiler.lock import default_lock_path, read_lock
from bbcompiler.pipeline import StaleLockError, compile_module


@dataclass(frozen=True)
class CheckResult:
    """`failures` maps each thing that was checked to what is wrong with it, if anything."""

    failures: dict[str, tuple[Diagnostic, ...]]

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
    description = load_description(Path(module))
    lock_path = Path(lock) if lock else default_lock_path(Path(module))
    paths = [Path(files)] if isinstance(files, str | PathLike) else [Path(file) for file in files]
    earlier = read_lock(lock_path) if lock_path.exists() else None
    failures: dict[str, tuple[Diagnostic, ...]]
    try:
        compiled = compile_module(description, earlier, lock_path, locked=True)
    except StaleLockError as stale:
        failures = {"the lock": (stale.diagnostic,)}
    else:
        gate = Gate(compiled, emit.firmware(compiled), output_folder(description, output))
        paths = gate.with_sources(paths) or gate.built_files()
        failures = {"the lock": (), "the requirements": compiled.misses()}
        failures |= {str(path): gate.check(path) for path in paths}
    if junit:
        cases = {_portable(subject, failures): found for subject, found in failures.items()}
        xml = junit_xml(description.module.name, cases)
        write_files({Path(junit): xml}, spare=[Path(module), lock_path, *paths])
    return CheckResult(failures)


def _portable(subject: str, subjects: Mapping[str, object]) -> str:
    """The bare file name where that is unique, so that CI servers see one test in every run."""
    name = Path(subject).name
    return name if sum(Path(other).name == name for other in subjects) == 1 else subject
