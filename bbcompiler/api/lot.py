"""`lot`: refit the locked design to each unit of a production lot, and write its blob."""

from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from bbcompiler.api import StrPath
from bbcompiler.api.build import output_folder
from bbcompiler.api.check import locked_design
from bbcompiler.description import load_description
from bbcompiler.lots.design import LotDesign
from bbcompiler.lots.folder import LotFolder, open_folder
from bbcompiler.lots.ledger import FOLDER, LedgerRow
from bbcompiler.lots.tally import MOST_LISTED, Tally, tally
from bbcompiler.lots.unit_file import UnitFile, read_units
from bbcompiler.lots.workers import Workers, local_workers
from bbcompiler.pipeline import StaleLockError
from bbcompiler.util.diagnostics import Diagnostic, Position, Progress, no_progress, refuse


@dataclass(frozen=True)
class LotResult:
    """How many `units` the lot has, and how many of them `failed` or are `malformed`.

    `resumed` were done by an earlier run. `files` are lot.csv and the report. `diagnostics` name
    the first 50 units without a blob. If the design itself fails they say why, and `units` is 0.
    """

    passed: bool
    units: int = 0
    failed: int = 0
    malformed: int = 0
    resumed: int = 0
    files: tuple[Path, ...] = ()
    diagnostics: tuple[Diagnostic, ...] = ()


def lot(
    module: StrPath,
    units: StrPath,
    output: StrPath | None = None,
    *,
    lock: StrPath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    progress: Progress = no_progress,
) -> LotResult:
    """Write `output`/lot/UNIT.bin for each unit that meets all requirements, and list all units.

    The work goes to `jobs` processes, by default one for each core, or to the Dask `scheduler`.
    A unit that an earlier run did from the same design and the same offsets is not done again.
    """
    _check_arguments(jobs, scheduler)
    description = load_description(Path(module))
    try:
        compiled = locked_design(description, lock, progress)
    except StaleLockError as stale:
        return LotResult(False, diagnostics=(stale.diagnostic,))
    if not compiled.passed:
        return LotResult(False, diagnostics=compiled.module.notes + compiled.misses())

    design, path = LotDesign(compiled), output_folder(description, output) / FOLDER
    progress("Reading the units", 0.0)
    with ExitStack() as stack:
        listed = stack.enter_context(read_units(Path(units)))
        design.check_columns(listed)
        workers = stack.enter_context(_workers(design, len(listed), jobs, scheduler))
        folder = stack.enter_context(open_folder(path, design))
        notes = compiled.module.notes + listed.notes + folder.resume(listed, progress)
        resumed = len(folder)
        faults = _refit_pending(listed, folder, workers, progress)
        found = tally(folder.rows, len(compiled.codebooks))
        notes += (_warning(listed, *found.warned),) if found.warned else ()
        folder.finish(_report(design, found, notes, progress) if report else None)
    notes += tuple(faults.get(line) or _missed(row, listed, line) for line, row in found.rejected)
    files = (folder.ledger, folder.report) if report else (folder.ledger,)
    counts = found.units, found.failed, found.malformed, resumed
    return LotResult(not found.rejected, *counts, files, notes)


def _check_arguments(jobs: int | None, scheduler: str | None) -> None:
    if jobs is not None and scheduler is not None:
        raise refuse("bad-argument", "jobs and scheduler exclude each other", "Give one of them.")
    if jobs is not None and not (isinstance(jobs, int) and jobs >= 1):
        raise refuse("bad-argument", f"jobs cannot be {jobs!r}", "Give a whole number from 1.")
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        remedy = "Give an address, such as tcp://HOST:8786."
        raise refuse("bad-argument", f"the scheduler cannot be {scheduler!r}", remedy)
    if scheduler and not find_spec("distributed"):
        remedy = "Run 'pip install \".[cluster]\"' in the checkout of bbcompile."
        raise refuse("bad-argument", "a scheduler needs Dask, which is not installed", remedy)


def _workers(
    design: LotDesign, unit_count: int, jobs: int | None, scheduler: str | None
) -> AbstractContextManager[Workers]:
    if scheduler is None:
        return local_workers(design, jobs, unit_count)
    from bbcompiler.lots.cluster import cluster_workers  # brings Dask

    return cluster_workers(design, scheduler)


def _refit_pending(
    listed: UnitFile, folder: LotFolder, workers: Workers, progress: Progress
) -> dict[int, Diagnostic]:
    """Returns the faults of the first malformed units, by their lines."""
    faults: dict[int, Diagnostic] = {}
    done, step = len(folder), f"Refitting {len(listed)} units"
    progress(step, done / len(listed))
    for outcomes in workers(folder.pending(listed) if done < len(listed) else ()):
        folder.add(outcomes)
        if len(faults) < MOST_LISTED:
            faults |= {each.line: each.fault for each in outcomes if each.fault}
        done += len(outcomes)
        progress(step, done / len(listed))
    return faults


def _missed(row: LedgerRow, listed: UnitFile, line: int) -> Diagnostic:
    remedy = "Such a unit has no blob. Measure it again, or set it aside."
    message = f"unit '{row.unit}': {row.fault}"
    return Diagnostic("requirement-missed", message, remedy, Position(listed.path, line))


def _warning(listed: UnitFile, line: int, row: LedgerRow, count: int) -> Diagnostic:
    message = f"the offsets of {count} unit(s) are in doubt; in '{row.unit}', {row.warning}"
    remedy = "The column 'warning' of lot.csv names each."
    return Diagnostic("offsets-doubtful", message, remedy, Position(listed.path, line), "warning")


def _report(
    design: LotDesign, found: Tally, notes: tuple[Diagnostic, ...], progress: Progress
) -> bytes:
    progress("Drawing the report", 0.0)
    from bbcompiler.report.lot import lot_report  # brings the plotting library

    return lot_report(design.compiled, found, notes)
