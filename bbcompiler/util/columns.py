"""Small CSV files whose columns are found by name."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from bbcompiler.util.delimited import (
    DecimalSigns,
    Row,
    find_separator,
    parse_number,
    read_table_text,
    split_rows,
)
from bbcompiler.util.diagnostics import Findings, Position, refuse, suggest
from bbcompiler.util.reading import MIB

MAX_BYTES = 32 * MIB
MAX_LINES = 300_000
"""Of a calibration file: room for 256 states on each of 1024 ports."""
_MOST_TITLES = 100
_MOST_COLUMNS = 1000
_ROWS_AT_ONCE = 1000
_UNIT = re.compile(
    r"[\[(]?(?:deg(?:rees?)?|[°º˚]|rad(?:ians?)?|db[im]?|[kmg]?hz|m?w|[-–]*)[\])]?", re.I
)
_REMARKS = re.compile(
    r"(?:^|_)(?:(?:note|comment|remark|description|info|date|time|timestamp|operator|author|serial"
    r"|kommentar|commentaire|remarque|comentario|nota)s?|bemerkung(?:en)?|notiz(?:en)?|by)(?:_\d+)?$"
    r"|^(?:note|comment|remark)s?_|备注|備考|비고|примечани|комментари"
)
_REMARKS_REMEDY = "A column of remarks needs a title such as 'note'."


@dataclass(frozen=True, slots=True)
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
        if cell in names:
            return cell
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
    return [_plain(cell) for cell in row.cells[:_MOST_COLUMNS]]


def _plain(title: str) -> str:
    text = re.sub("[°º˚]", " deg ", title[:200].lower())
    return "_".join(re.findall("[a-z0-9]+", text) or re.findall(r"[^\W_]+", text))


def read_named_rows(
    path: Path, required: Sequence[str], optional: Sequence[str] = ()
) -> Iterator[NamedRow]:
    """The rows one by one, so that a caller can give up on a large file that is wrong."""
    text = read_table_text(path, MAX_BYTES)
    if text.rstrip(",; \t\n").count("\n") >= MAX_LINES:  # a spreadsheet may add empty rows
        message = f"the file has more than the limit of {MAX_LINES} lines"
        raise refuse("file-too-large", message, "Check that it is the right file.", Position(path))
    rows = split_rows(text, find_separator(text) or ",", path)
    return _named_rows(rows, path, required, optional, others=False)


def named_rows(
    rows: Iterable[Row],
    path: Path,
    required: Sequence[str],
    optional: Sequence[str],
    others: bool = False,
) -> list[NamedRow]:
    """The rows below the header. With `others`, the format allows columns of any other name."""
    return list(_named_rows(iter(rows), path, required, optional, others))


def _named_rows(
    rows: Iterator[Row], path: Path, required: Sequence[str], optional: Sequence[str], others: bool
) -> Iterator[NamedRow]:
    columns, rows = find_columns(rows, path, required, optional, others)
    signs = columns.decimal_signs()
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        yield from map(columns.named, batch)
        signs.see(batch, list(columns.places.values()))
    signs.conclude()


@dataclass(frozen=True)
class Columns:
    """The `places` of the known columns among the `count` that the `header` has.

    `untitled` are the places of those that must hold no number.
    """

    path: Path
    header: Row
    count: int
    places: Mapping[str, int]
    untitled: tuple[int, ...]

    def named(self, row: Row) -> NamedRow:
        place = Position(self.path, row.line, 1, row.text[:200])
        if len(row.cells) <= max(self.places.values()) or any(row.cells[self.count :]):
            message = f"the row has {len(row.cells)} cells, and the header {self.count}"
            raise refuse("bad-row", message, "Give one cell per column.", place)
        for k in self.untitled:
            if re.match(r"[-+−]?[.,]?\d", "".join(row.cells[k : k + 1])):
                message = f"column {k + 1} holds a number, but has no title"
                raise refuse("column-unknown", message, _REMARKS_REMEDY, place)
        return NamedRow({name: row.cells[index] for name, index in self.places.items()}, place)

    def decimal_signs(self) -> DecimalSigns:
        return DecimalSigns(self.path, ";" if ";" in self.header.text else ",")


def find_columns(
    rows: Iterator[Row],
    path: Path,
    required: Sequence[str],
    optional: Sequence[str],
    others: bool = False,
) -> tuple[Columns, Iterator[Row]]:
    """Read the header. Returns its columns and the rows of data, of which there must be some."""
    header = _find_header(rows, path, required)
    names = titles = column_names(header)
    known, below = [*required, *optional], list(islice(rows, 1))
    if below and all(_UNIT.fullmatch(cell) for cell in below[0].cells):
        names = _with_units(names, below.pop(), known, path)
    position = Position(path, header.line, 1, header.text[:200])
    _check_names(names, known, others, position)
    places = {name: index for index, name in enumerate(names) if name in known}
    # A column without a title may count the rows, as pandas writes it, and hold nothing else.
    untitled = tuple(k for k, name in enumerate(names) if k and not name and not others)
    data = (row for row in chain(below, rows) if not _is_header(row, header, titles))
    if (first := next(data, None)) is None:
        remedy = "Add the rows. One that starts with # is a comment."
        raise refuse("column-missing", "no row holds data", remedy, position)
    return Columns(path, header, len(names), places, untitled), chain([first], data)


def _is_header(row: Row, header: Row, titles: list[str]) -> bool:
    """Whether a row repeats the header, as where files were joined."""
    starts_alike = row.cells[0][:2].lower() == header.cells[0][:2].lower()
    return starts_alike and (row.cells == header.cells or column_names(row) == titles)


def _find_header(rows: Iterator[Row], path: Path, required: Sequence[str]) -> Row:
    """Title lines may stand above the header."""
    fewest = list(required)
    for row in islice(rows, _MOST_TITLES):
        names = column_names(row)
        if not (lacking := [name for name in required if name not in names]):
            return row
        fewest = min(fewest, lacking, key=len)
    message = f"no header line has a column {' or '.join(map(repr, fewest))}"
    remedy = f"Start the file with a line that names the columns {', '.join(required)}."
    raise refuse("column-missing", message, remedy, Position(path))


def _with_units(names: list[str], units: Row, known: Sequence[str], path: Path) -> list[str]:
    """The names, completed by the row of units below them: `Phase` over `deg` is `phase_deg`."""
    completed = list(names)
    for k, (name, cell) in enumerate(zip(names, units.cells, strict=False)):
        unit = re.sub("degrees?", "deg", _plain(cell))
        if unit and name in known and not name.endswith(f"_{unit}") and "_" in name:
            position = Position(path, units.line, 1, units.text[:200])
            message = f"{name} cannot be in {cell}"
            raise refuse("bad-unit", message, "Convert the column's values.", position)
        if unit and name and name not in known:
            completed[k] = f"{name}_{unit}"
    return completed


def _check_names(names: list[str], known: Sequence[str], others: bool, header: Position) -> None:
    """Only its title tells that a column holds remarks: data may be words too, or have units."""
    findings = Findings()
    for index, name in enumerate(names):
        if name in known and name in names[:index]:
            findings.error("column-unknown", f"two columns are '{name}'", "Remove one.", header)
        elif name and name not in known and not others and not _REMARKS.search(name):
            remedy = f"{suggest(name, known)} {_REMARKS_REMEDY}"
            findings.error("column-unknown", f"unknown column '{name}'", remedy, header)
    findings.conclude()
