"""`check`: do these files hold the locked design, and does it still meet its requirements?"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from bbcompiler import emit
from bbcompiler.api import StrPath
from bbcompiler.api.build import output_folder
from bbcompiler.compiler.result import Compiled
from bbcompiler.description import Description, load_description
from bbcompiler.firmware_check.files import FirmwareCheck
from bbcompiler.firmware_check.junit import junit_xml
from bbcompiler.firmware_check.output_folder import stale_reports
from bbcompiler.firmware_check.units import against_ledger, against_offsets, is_in_a_lot
from bbcompiler.lock import default_lock_path, read_lock
from bbcompiler.lots.design import LotDesign
from bbcompiler.lots.ledger import FOLDER
from bbcompiler.lots.serials import SUFFIX, file_name, serial_of
from bbcompiler.lots.unit_file import read_units
from bbcompiler.pipeline import StaleLockError, compile_module
from bbcompiler.util.diagnostics import (
    Diagnostic,
    InputError,
    Position,
    Progress,
    no_progress,
    refuse,
)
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
    units: StrPath | None = None,
    unit: str | None = None,
) -> CheckResult:
    """Compare headers, blobs or linked images with the design. The default is the build's files.

    With the file of `units`, each file is the blob of the `unit` given, or of the one it is named
    for. Without it, a blob in the folder of a lot is compared with its row in lot.csv.
    """
    module, lock = Path(module), Path(lock) if lock else None
    paths = [Path(files)] if isinstance(files, str | PathLike) else [Path(file) for file in files]
    failures: _Failures = {}
    try:
        findings = _findings(module, paths, output, lock, units, unit)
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
            spare += [Path(units)] if units else []
            write_files({Path(junit): junit_xml(module.stem, cases)}, spare)
    warnings = (each for found in findings.values() for each in found if each.severity != "error")
    return CheckResult(failures, tuple(warnings))


def locked_design(
    description: Description, lock: StrPath | None, progress: Progress = no_progress
) -> Compiled:
    """The design of record, validated anew. Raises `StaleLockError` where that takes a search."""
    path = Path(lock) if lock else default_lock_path(description.source.path)
    earlier = read_lock(path) if path.exists() else None
    return compile_module(description, earlier, path, locked=True, progress=progress)


def _findings(
    module: Path,
    paths: list[Path],
    output: StrPath | None,
    lock: Path | None,
    units: StrPath | None,
    unit: str | None,
) -> _Failures:
    if unit is not None and not (units and isinstance(unit, str)):
        remedy = "Give the serial number as text, and the file that lists it with --units."
        raise refuse("bad-argument", f"the unit {unit!r} cannot be looked up", remedy)
    description = load_description(module)
    try:
        compiled = locked_design(description, lock)
    except StaleLockError as stale:
        return {"the lock": (stale.diagnostic,)}
    folder = output_folder(description, output)
    if units:
        files = _of_units(compiled, paths, folder / FOLDER, Path(units), unit)
    else:
        files = _of_files(compiled, paths, folder)
    return {"the lock": (), "the requirements": compiled.misses(), **files}


def _of_files(compiled: Compiled, paths: list[Path], folder: Path) -> _Failures:
    in_lots = [path for path in paths if is_in_a_lot(path)]
    by_row = dict(against_ledger(LotDesign(compiled), in_lots)) if in_lots else {}
    firmware_check = FirmwareCheck(compiled, emit.firmware(compiled), folder)
    files = {
        str(path): by_row[path] if path in by_row else firmware_check.check(path)
        for path in firmware_check.with_sources(paths) or firmware_check.built_files()
    }
    if not paths:
        files |= {str(path): (found,) for path, found in stale_reports(folder, compiled)}
    return files


def _of_units(
    compiled: Compiled, paths: list[Path], folder: Path, units: Path, unit: str | None
) -> _Failures:
    """The default is the blob of `unit` in the lot's `folder`, or else all blobs there."""
    paths = paths or ([folder / file_name(unit)] if unit else sorted(folder.glob(f"*{SUFFIX}")))
    if not paths:
        remedy = "Run 'bbcompile lot', or name the blobs."
        raise refuse("no-such-file", "there is no unit's blob here", remedy, Position(folder))
    design = LotDesign(compiled)
    with read_units(units) as listed:
        return {
            str(path): against_offsets(design, listed, unit or serial_of(path.name), path)
            for path in paths
        }


def _portable(subject: str, subjects: Mapping[str, object]) -> str:
    """The bare file name where that is unique, so that CI servers see one test in every run."""
    name = Path(subject).name
    return name if sum(Path(other).name == name for other in subjects) == 1 else subject
