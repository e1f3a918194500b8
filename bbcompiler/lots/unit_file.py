"""The file of units: an offsets file with one more column, `unit`.

A unit's rows may stand anywhere in it. They are grouped in a scratch database, so that memory
does not grow with the lot.
"""

import json
import os
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path

from bbcompiler.hardware import OFFSET_COLUMNS
from bbcompiler.lots.scratch import scratch_database
from bbcompiler.lots.serials import MAX_NAME_BYTES, file_name, folded
from bbcompiler.util.columns import NamedRow, find_columns
from bbcompiler.util.delimited import Row, is_comment, is_error_value, to_number
from bbcompiler.util.diagnostics import Diagnostic, Findings, InputError, Position, refuse
from bbcompiler.util.digest import digest
from bbcompiler.util.long_table import LongTable

MAX_UNITS = 10_000_000
MAX_ROWS_OF_A_UNIT = 300_000
_ROWS_AT_ONCE = 1000
_NAMES = ("unit", "array", "bank")

_SCHEMA = """
CREATE TABLE rows (line INTEGER PRIMARY KEY, serial TEXT, text TEXT, cells TEXT);
CREATE INDEX rows_by_serial ON rows (serial);
CREATE TABLE units (line INTEGER PRIMARY KEY, serial TEXT UNIQUE, folded TEXT);
CREATE INDEX units_by_folded ON units (folded);
"""


@dataclass(frozen=True)
class Unit:
    """One manufactured module, and its `rows` of offsets. `position` is that of the first.

    A unit with a `fault` has no rows.
    """

    serial: str
    position: Position
    rows: tuple[NamedRow, ...]
    fault: Diagnostic | None = None

    @property
    def line(self) -> int:
        return self.position.line or 0

    @cached_property
    def measurement(self) -> str:
        """A digest of the serial number and the rows, whatever their order and spelling."""
        rows = ([(name, _meaning(cell)) for name, cell in row.cells.items()] for row in self.rows)
        return digest([self.serial, sorted(repr(sorted(row)) for row in rows)])[:32]


def _meaning(cell: str) -> str | float:
    number = to_number(cell)
    return cell.casefold() if number is None else number + 0.0  # -0.0 becomes 0.0


@contextmanager
def read_units(path: Path) -> Iterator["UnitFile"]:
    """Raises `InputError` for what is wrong with the whole file, and not with one unit."""
    with scratch_database(_SCHEMA) as database:
        yield UnitFile(LongTable.at(path), database)


class UnitFile:
    """The units, in the order of their first rows. `notes` are warnings about the file."""

    def __init__(self, table: LongTable, database: sqlite3.Connection) -> None:
        self.path, self._database, self._findings = table.path, database, Findings()
        rows = self._without_comments(table.rows())
        self._columns, data = find_columns(rows, self.path, ["unit", "port"], OFFSET_COLUMNS)
        self._signs = self._columns.decimal_signs()
        self._numbers = [k for name, k in self._columns.places.items() if name not in _NAMES]
        self._count = 0
        while batch := list(islice(data, _ROWS_AT_ONCE)):
            self._store(batch)
        if table.is_guessed:
            self._warn_of_encoding()
        self.notes = self._findings.conclude()

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Unit]:
        for (serial,) in self._database.execute("SELECT serial FROM units ORDER BY line"):
            yield self[serial]

    def __contains__(self, serial: str) -> bool:
        text = serial.encode(errors="replace").decode()  # a file's name may be any bytes
        return any(self._database.execute("SELECT 1 FROM units WHERE serial = ?", [text]))

    def __getitem__(self, serial: str) -> Unit:
        query = "SELECT line, text, cells FROM rows WHERE serial = ? ORDER BY line LIMIT ?"
        found = self._database.execute(query, [serial, MAX_ROWS_OF_A_UNIT + 1])
        rows = [Row(line, text, json.loads(cells)) for line, text, cells in found]
        position = self._at(rows[0].line, rows[0].text)
        try:
            self._check_serial(serial, position)
            if len(rows) > MAX_ROWS_OF_A_UNIT:
                message = f"it has more than the limit of {MAX_ROWS_OF_A_UNIT} rows"
                raise refuse("file-too-large", message, "Check the column 'unit'.", position)
            named = tuple(map(self._columns.named, rows))
            # The whole file shows which sign is the decimal one, but a doubt costs only one unit.
            signs = replace(self._signs, doubts={})
            signs.see(rows, self._numbers)
            signs.conclude()
        except InputError as error:
            return Unit(serial, position, (), error.diagnostics[0])
        return Unit(serial, position, named)

    def _without_comments(self, rows: Iterable[Row]) -> Iterator[Row]:
        """A serial number that starts with # would make its unit vanish, so that gets a warning."""
        has_warned = False
        for row in rows:
            if not is_comment(row):
                yield row
            elif not has_warned and sum(to_number(cell) is not None for cell in row.cells) > 1:
                has_warned = True
                message = "rows of numbers that start with # are comments, and give no unit"
                remedy = "If serial numbers start with #, let another column come first."
                self._findings.warn("row-ignored", message, remedy, self._at(row.line, row.text))

    def _store(self, rows: Sequence[Row]) -> None:
        place = self._columns.places["unit"]
        stored = [
            (row.line, "".join(row.cells[place : place + 1]), row.text, json.dumps(row.cells))
            for row in rows
        ]
        self._database.executemany("INSERT INTO rows VALUES (?, ?, ?, ?)", stored)
        first_lines = {serial: line for line, serial, _, _ in reversed(stored)}
        units = [(line, serial, folded(serial)) for serial, line in first_lines.items()]
        added = self._database.executemany("INSERT OR IGNORE INTO units VALUES (?, ?, ?)", units)
        self._count += added.rowcount
        if self._count > MAX_UNITS:
            message = f"the file has more than the limit of {MAX_UNITS} units"
            raise refuse("file-too-large", message, "Split the lot.", Position(self.path))
        last = max(self._numbers, default=0)
        self._signs.see([row for row in rows if len(row.cells) > last], self._numbers)

    def _warn_of_encoding(self) -> None:
        for line, serial in self._database.execute("SELECT line, serial FROM units ORDER BY line"):
            if not serial.isascii():
                message = f"the file is not Unicode, and '{serial}' was read as Windows-1252"
                remedy = "If that is not the serial number, save the file as UTF-8."
                self._findings.warn("encoding-assumed", message, remedy, self._at(line))
                return

    def _check_serial(self, serial: str, position: Position) -> None:
        if not serial or is_error_value(serial):
            remedy = "Give the serial number in every row."
            raise refuse("bad-name", "this row has no serial number", remedy, position)
        try:
            name = os.fsencode(file_name(serial))
        except UnicodeEncodeError:
            message, remedy = "no file can have this name in this locale", "Set PYTHONUTF8=1."
            raise refuse("bad-name", message, remedy, position) from None
        if len(name) > MAX_NAME_BYTES:
            message = f"its file name would be longer than {MAX_NAME_BYTES} bytes"
            raise refuse("bad-name", message, "Shorten the serial number.", position)
        query = "SELECT line, serial FROM units WHERE folded = ? AND serial != ? ORDER BY line"
        if twin := self._database.execute(query, [folded(serial), serial]).fetchone():
            message = f"some file systems cannot tell it from '{twin[1]}' in line {twin[0]}"
            remedy = "Spell one unit in one way, and let two differ in more than letter case."
            raise refuse("name-clash", message, remedy, position)

    def _at(self, line: int, text: str = "") -> Position:
        return Position(self.path, line, 1, text[:200])
