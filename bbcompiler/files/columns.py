"""Small CSV files whose columns are found by name."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from bbcompiler.diagnostics import Findings, Position, refuse, suggest
from bbcompiler.files.reading import MIB
from bbcompiler.files.table import Row, parse_number, read_rows

MAX_BYTES = 32 * MIB


@dataclass(frozen=True)
class Entry:
    """One row, by column name."""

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
            if cell.casefold() in (name.strip().casefold(), as_text(name).strip().casefold()):
                return name
        message = f"{column} '{cell}' is not in the description"
        raise refuse("unknown-name", message, suggest(cell, names), self.position)


def as_text(name: str) -> str:
    """A cell that no spreadsheet takes for a formula, and no reader for a comment."""
    return f"'{name}" if name.lstrip()[:1] in tuple("=+-@#") else name


def column_names(row: Row) -> list[str]:
    """The cells of a header as plain names: `Phase [deg]` is `phase_deg`."""
    return [
        "_".join(re.findall("[a-z0-9]+", cell.lower().replace("°", "deg"))) for cell in row.cells
    ]


def read_entries(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> list[Entry]:
    return entries_of(read_rows(path, MAX_BYTES), path, required, optional)


def entries_of(
    rows: Sequence[Row], path: Path, required: Sequence[str], optional: Sequence[str]
) -> list[Entry]:
    """The rows below the header. An unknown column is refused, since it may be a misspelled one."""
    start = next((i for i, row in enumerate(rows) if {*required} <= {*column_names(row)}), None)
    if start is None or start + 1 == len(rows):
        message = f"found no rows under a header with the columns {', '.join(required)}"
        raise refuse("column-missing", message, "Name the columns in a first line.", Position(path))

    findings = Findings()
    names, known = column_names(rows[start]), [*required, *optional]
    header = Position(path, rows[start].line, 1, rows[start].text)
    for index, name in enumerate(names):
        if name and name not in known:
            findings.error(
                "column-unknown", f"unknown column '{name}'", suggest(name, known), header
            )
        elif name and name in names[:index]:
            findings.error("column-unknown", f"two columns are '{name}'", "Remove one.", header)
    entries = []
    for row in rows[start + 1 :]:
        position = Position(path, row.line, 1, row.text)
        cells = {name: cell for name, cell in zip(names, row.cells, strict=False) if name}
        if len(cells) < len({*names} - {""}) or any(row.cells[len(names) :]):
            message = f"the row has {len(row.cells)} cells, and the header {len(names)}"
            findings.error("bad-row", message, "Give one cell per column.", position)
        elif column_names(row) != names:
            entries.append(Entry(cells, position))
    if not entries:
        findings.error("column-missing", "no row holds data", "Add the rows.", header)
    findings.conclude()
    return entries
