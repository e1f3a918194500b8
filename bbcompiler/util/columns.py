"""Small CSV files whose columns are found by name."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from bbcompiler.util.delimited import Row, parse_number, read_rows, to_number
from bbcompiler.util.diagnostics import Findings, Position, closest, refuse, suggest
from bbcompiler.util.reading import MIB

MAX_BYTES = 32 * MIB
_MOST_TITLES = 100


@dataclass(frozen=True)
class NamedRow:
    """One row, with its cells by column name."""

    cells: Mapping[str, str]
    position: Position

    def number(self, column: str, most: float = 1e9) -> float:
        value = parse_number(self.cells[column], self.position)
        if not abs(value) <= most:
            message = f"{column} cannot be {self.cells[column]}"
            raise refuse("out-of-range", message, f"Keep it within ±{most:g}.", self.position)
        return value

    def index(self, column: str, count: int) -> int:
        value = self.number(column)
        if not (value.is_integer() and 0 <= value < count):
            message = f"there is no {column} {self.cells[column]}"
            raise refuse("out-of-range", message, f"Count from 0 to {count - 1}.", self.position)
        return int(value)

    def choice(self, column: str, names: Collection[str]) -> str:
        """One of `names`, which differ in more than letter case."""
        cell = self.cells[column]
        for name in names:
            if _folded(cell) in (_folded(name), _folded(as_text(name))):
                return name
        message = f"{column} '{cell}' is not in the description"
        raise refuse("unknown-name", message, suggest(cell, names), self.position)


def _folded(text: str) -> str:
    return unicodedata.normalize("NFC", text).strip().casefold()


def as_text(name: str) -> str:
    """A name as a cell that no spreadsheet takes for a formula, and no reader for a comment."""
    return f"'{name}" if name.lstrip()[:1] in tuple("=+-@#") else name


def column_names(row: Row) -> list[str]:
    """The cells of a header as plain names: `Phase [deg]` is `phase_deg`."""
    return [
        "_".join(re.findall("[a-z0-9]+", cell.lower().replace("°", "deg"))) for cell in row.cells
    ]


def read_named_rows(
    path: Path, required: Sequence[str], optional: Sequence[str] = ()
) -> list[NamedRow]:
    return named_rows(read_rows(path, MAX_BYTES), path, required, optional)


def named_rows(
    rows: Sequence[Row],
    path: Path,
    required: Sequence[str],
    optional: Sequence[str],
    others: bool = False,
) -> list[NamedRow]:
    """The rows below the header. With `others`, the format allows columns of any other name."""
    start = _header_index(rows, path, required)
    names, known, body = column_names(rows[start]), [*required, *optional], rows[start + 1 :]
    header = Position(path, rows[start].line, 1, rows[start].text)
    findings = Findings()
    for index, name in enumerate(names):
        if name in known and name in names[:index]:
            findings.error("column-unknown", f"two columns are '{name}'", "Remove one.", header)
        elif name and name not in known and not (others or _is_remarks(name, index, body, known)):
            findings.error(
                "column-unknown", f"unknown column '{name}'", suggest(name, known), header
            )

    entries = []
    used = {name: index for index, name in enumerate(names) if name in known}
    for row in body:
        position = Position(path, row.line, 1, row.text)
        if len(row.cells) <= max(used.values()) or any(row.cells[len(names) :]):
            message = f"the row has {len(row.cells)} cells, and the header {len(names)}"
            findings.error("bad-row", message, "Give one cell per column.", position)
        elif column_names(row) != names:
            entries.append(
                NamedRow({name: row.cells[index] for name, index in used.items()}, position)
            )
    if not entries:
        findings.error("column-missing", "no row holds data", "Add the rows.", header)
    findings.conclude()
    return entries


def _header_index(rows: Sequence[Row], path: Path, required: Sequence[str]) -> int:
    """The row that is the header. Title lines may stand above it."""
    lacking = [
        [name for name in required if name not in column_names(row)] for row in rows[:_MOST_TITLES]
    ]
    if [] in lacking:
        return lacking.index([])
    fewest = min(lacking, key=len, default=required)
    message = f"no header line has a column {' or '.join(map(repr, fewest))}"
    remedy = f"Start the file with a line that names the columns {', '.join(required)}."
    raise refuse("column-missing", message, remedy, Position(path))


def _is_remarks(name: str, index: int, body: Sequence[Row], known: Sequence[str]) -> bool:
    """Whether a column is free text. Numbers, or a near miss of a known name, may be data."""
    cells = [row.cells[index] for row in body if index < len(row.cells) and row.cells[index]]
    has_text = not cells or any(to_number(cell) is None for cell in cells)
    return has_text and closest(name, known) is None
