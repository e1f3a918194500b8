"""The folder of a lot. Wherever a run stops, each blob in it has a row that describes it.

So a row goes into the ledger before its blob appears, and a blob goes before its row is dropped.
"""

import hashlib
import os
import sqlite3
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import chain
from pathlib import Path

from bbcompiler.lots.design import LotDesign, Outcome
from bbcompiler.lots.ledger import (
    FAILED,
    HEADER,
    LEDGER,
    LedgerRow,
    is_ledger,
    ledger_lines,
    read_ledger,
    rows_of,
)
from bbcompiler.lots.scratch import scratch_database
from bbcompiler.lots.serials import SUFFIX, file_name, serial_of
from bbcompiler.lots.unit_file import Unit, UnitFile
from bbcompiler.util.diagnostics import Diagnostic, Position, Progress, refuse
from bbcompiler.util.signatures import kind_of_file
from bbcompiler.util.writing import refuse_to_overwrite

REPORT = "lot.html"
_LOCK = ".lock"
_STAGED = ".staged"
_REPORT_MARK = b": lot report</title>"

_SCHEMA = """
CREATE TABLE earlier (measurement TEXT PRIMARY KEY, unit TEXT, file TEXT, rows BLOB);
CREATE INDEX earlier_by_file ON earlier (file);
CREATE TABLE done (line INTEGER PRIMARY KEY, file TEXT, rows BLOB);
CREATE INDEX done_by_file ON done (file);
CREATE TABLE stale (file BLOB);
"""


@contextmanager
def open_folder(path: Path, design: LotDesign) -> Iterator["LotFolder"]:
    """The folder at `path`, for this run alone."""
    with _writing(path):
        path.mkdir(parents=True, exist_ok=True)
    with _locked(path / _LOCK), scratch_database(_SCHEMA) as database:
        try:
            yield LotFolder(path, design, database)
        finally:
            with suppress(OSError):
                for leftover in path.glob(f".*{_STAGED}"):
                    leftover.unlink()


class LotFolder:
    """Call `resume`, then `add` the outcomes of the `pending` units, then `finish`."""

    def __init__(self, path: Path, design: LotDesign, database: sqlite3.Connection) -> None:
        self.path, self._design, self._database = path, design, database
        self.ledger, self.report = path / LEDGER, path / REPORT

    def __len__(self) -> int:
        """The number of units that are done."""
        return self._database.execute("SELECT count(*) FROM done").fetchone()[0]

    def resume(self, units: UnitFile, progress: Progress) -> tuple[Diagnostic, ...]:
        """Keep what an earlier run did of these units with this design, and remove all else."""
        with _writing(self.path):
            self._refuse_foreign_records()
            if self.ledger.is_file() and self.ledger.stat().st_size:
                self._keep_valid(units, progress)
            gone = self._find_stale(units)
            self.report.unlink(missing_ok=True)
            for (name,) in self._database.execute("SELECT file FROM stale"):
                (self.path / os.fsdecode(name)).unlink()
            self._rewrite_ledger()
        if not gone:
            return ()
        message = f"the blobs of {gone} unit(s) that {units.path.name} does not list are removed"
        remedy = "Give each lot an output folder of its own."
        return (Diagnostic("output-removed", message, remedy, Position(self.path), "warning"),)

    def pending(self, units: Iterable[Unit]) -> Iterator[Unit]:
        query = "SELECT 1 FROM done WHERE line = ?"
        return (u for u in units if not self._database.execute(query, [u.line]).fetchone())

    def add(self, outcomes: Sequence[Outcome]) -> None:
        blobs = {self.path / each.rows[0].file: each.blob for each in outcomes if each.blob}
        with _writing(self.ledger), self.ledger.open("ab", buffering=0) as ledger:
            _stage({path: [content] for path, content in blobs.items()})
            length = ledger.tell()
            try:
                lines = b"".join(ledger_lines(each.rows) for each in outcomes)
                while lines:  # a full disk takes a part, and refuses the rest
                    lines = lines[ledger.write(lines) :]
                os.fsync(ledger.fileno())
                for path in blobs:
                    _staged(path).replace(path)
            except BaseException:
                for path in blobs:
                    path.unlink(missing_ok=True)
                ledger.truncate(length)
                raise
        for each in outcomes:
            self._mark_done(each.line, each.rows)

    def rows(self) -> Iterator[tuple[int, list[LedgerRow]]]:
        """For each unit that is done, in their file's order: its first line there, and its rows."""
        for line, rows in self._database.execute("SELECT line, rows FROM done ORDER BY line"):
            yield line, rows_of(rows)

    def finish(self, report: bytes | None) -> None:
        """Put the rows in order, so that a resumed run leaves the same bytes as any other."""
        with _writing(self.path):
            self._rewrite_ledger()
            if report:
                _stage({self.report: [report]})
                _staged(self.report).replace(self.report)

    def _refuse_foreign_records(self) -> None:
        tests = {self.ledger: is_ledger, self.report: _is_report}
        refuse_to_overwrite(
            path
            for path, is_ours in tests.items()
            if path.exists() and not (path.is_file() and (is_ours(path) or not path.stat().st_size))
        )

    def _keep_valid(self, units: UnitFile, progress: Progress) -> None:
        execute, name = self._database.execute, self._design.compiled.name
        for rows in read_ledger(self.ledger):
            if rows[0].module != name:
                message = f"this folder holds a lot of '{rows[0].module}', and not of '{name}'"
                remedy = "Give each lot an output folder of its own."
                raise refuse("output-clash", message, remedy, Position(self.ledger))
            lines = ledger_lines(rows) if self._design.vouches_for(rows) else None
            entry = rows[0].measurement, rows[0].unit, _composed(rows[0].file), lines
            execute("INSERT OR REPLACE INTO earlier VALUES (?, ?, ?, ?)", entry)
        query = "SELECT rows FROM earlier WHERE measurement = ? AND rows IS NOT NULL"
        for count, unit in enumerate(units):
            progress("Checking the earlier run", count / len(units))
            found = execute(query, [unit.measurement]).fetchone()
            if found and self._still_holds(rows := rows_of(found[0])):
                self._mark_done(unit.line, rows)

    def _still_holds(self, rows: Sequence[LedgerRow]) -> bool:
        """A malformed unit is read anew, since its fault names a line."""
        if not rows[0].file:
            return rows[0].status == FAILED
        path = self.path / rows[0].file
        return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == rows[0].sha256

    def _find_stale(self, units: UnitFile) -> int:
        """List the blobs that no kept row describes. Returns how many are of no unit of the lot."""
        execute, gone = self._database.execute, 0
        with os.scandir(self.path) as entries:
            for name in (entry.name for entry in entries if entry.name.endswith(SUFFIX)):
                key, path = [_composed(name)], self.path / name
                if execute("SELECT 1 FROM done WHERE file = ?", key).fetchone():
                    continue
                serial = serial_of(name)
                is_due = file_name(serial) == name and serial in units
                was_listed = execute("SELECT 1 FROM earlier WHERE file = ?", key).fetchone()
                if path.is_file() and (was_listed or kind_of_file(path) == "blob"):
                    execute("INSERT INTO stale VALUES (?)", [os.fsencode(name)])
                    gone += not is_due
                elif is_due:
                    refuse_to_overwrite([path])
        return gone

    def _mark_done(self, line: int, rows: Sequence[LedgerRow]) -> None:
        entry = line, _composed(rows[0].file), ledger_lines(rows)
        self._database.execute("INSERT INTO done VALUES (?, ?, ?)", entry)

    def _rewrite_ledger(self) -> None:
        found = self._database.execute("SELECT rows FROM done ORDER BY line")
        _stage({self.ledger: chain([HEADER], (rows for (rows,) in found))})
        _staged(self.ledger).replace(self.ledger)


def _is_report(path: Path) -> bool:
    with path.open("rb") as file:
        return _REPORT_MARK in file.read(4096)


def _composed(name: str) -> str:
    """A file name in one form, since some file systems list accents apart from their letters."""
    return unicodedata.normalize("NFC", name.encode(errors="replace").decode())


def _staged(path: Path) -> Path:
    return path.with_name(f".{path.name}{_STAGED}")


def _stage(contents: dict[Path, Iterable[bytes]]) -> None:
    """Put files on the disk under hidden names. Writing all before any sync saves the disk time."""
    with ExitStack() as stack:
        files = [stack.enter_context(_staged(path).open("wb")) for path in contents]
        for file, parts in zip(files, contents.values(), strict=True):
            file.writelines(parts)
            file.flush()
        for file in files:
            os.fsync(file.fileno())


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        message = f"cannot write there: {error.strerror}"
        remedy = "Free some space, or close programs that hold it open. The next run resumes."
        raise refuse("write-failed", message, remedy, Position(path)) from None


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """SQLite's lock works on every system, and ends with its process however that ends."""
    with ExitStack() as stack:
        try:
            lock = stack.enter_context(closing(sqlite3.connect(path, timeout=0)))
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                message, remedy = "another run is writing this lot", "Wait for it to end."
                raise refuse("output-clash", message, remedy, Position(path.parent)) from None
            message, remedy = f"cannot lock the folder: {error}", "Check its permissions."
            raise refuse("write-failed", message, remedy, Position(path.parent)) from None
        try:
            yield
        finally:
            if os.name == "nt":  # which removes no open file
                lock.close()
            with suppress(OSError):
                path.unlink()
