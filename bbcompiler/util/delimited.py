"""Delimited text as spreadsheets and scripts save it: any encoding, separator and decimal sign."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from bbcompiler.util.diagnostics import Position, refuse
from bbcompiler.util.reading import decode, read_bytes
from bbcompiler.util.workbook import is_workbook, read_sheets

_LINES_SAMPLED = 200
_QUOTED_CELL = r'(?<![^,;\t\n])"(?:[^"]|""){0,2000}+"(?![^,;\t\n])'
_LINE = re.compile(rf'((?:[ \t,;]*+\n)*+)((?:[^"\n]++|{_QUOTED_CELL}|")*+\n?)')
_DECLARED = re.compile(r'\s*"?sep=([^\n"])"?[,;\t]*\n', re.I)
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]*)?")
# Fortran writes D for E, and drops the letter where the exponent has three digits.
_NUMBER = re.compile(r"([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+))(?:[ed]([+-]?\d+)|([+-]\d{3}))?", re.I)
# What a spreadsheet writes for a broken formula, in any language, or for a column too narrow.
_ERROR_VALUE = re.compile(r"#(?:[¡¿]?[A-ZÀ-Я][A-ZÀ-Я/0_.]{1,15}[!?]|N/?[ADVB]|NOME\?|#{3,})")
_WHOLE = r"(?<![^\n;\t ])[-+−]?{}(?![^\n;\t ])"
_GROUPED = {sign: re.compile(_WHOLE.format(rf"[1-9]\d{{0,2}}[{sign}]\d{{3}}")) for sign in ",."}
_DECIMAL = {
    sign: re.compile(
        _WHOLE.format(rf"(?![1-9]\d{{0,2}}[{sign}]\d{{3}}(?![\de]))\d*[{sign}]\d+(?:e[-+]?\d+)?"),
        re.I,
    )
    for sign in ",."
}


@dataclass(frozen=True, slots=True)
class Row:
    """One line of a table: its number from 1, its text, and its stripped cells."""

    line: int
    text: str
    cells: list[str]


def read_table_text(path: Path, limit: int) -> str:
    """The delimited text of a table file or an Excel workbook, of at most `limit` bytes."""
    data = read_bytes(path, limit)
    if not is_workbook(data):
        return decode(data, path).content
    sheets = read_sheets(data, path, limit)
    tables = [name for name, text in sheets.items() if re.search(r"(?:^|,)-?\d", text, re.M)]
    if len(tables) > 1:
        message = f"several sheets hold numbers: {', '.join(tables)}"
        remedy = "Save the one that is meant in a file of its own."
        raise refuse("sheet-ambiguous", message, remedy, Position(path))
    return sheets[tables[0]] if tables else next(iter(sheets.values()), "")


def read_rows(path: Path, limit: int) -> list[Row]:
    """The rows of a file of at most `limit` bytes. Title lines are kept."""
    return split_table(read_table_text(path, limit), path)


def split_table(text: str, path: Path) -> list[Row]:
    """The rows of a text, by the separator that it shows."""
    return list(split_rows(text, find_separator(text) or ",", path))


def find_separator(text: str) -> str | None:
    """The declared separator, or the one in most lines. A comma wins no tie: it may be decimal."""
    if declared := _DECLARED.match(text):
        return declared[1]
    sample = (line for _, line in _lines(text) if not line.lstrip().startswith("#"))
    lines = [re.sub(r'"[^"]*"', "", line) for line in islice(sample, _LINES_SAMPLED)]
    counts = {sign: sum(sign in line.strip(" \t") for line in lines) for sign in ";\t,"}
    best = max(counts.values())
    return next((sign for sign, count in counts.items() if count > 0.6 * best), None)


def split_rows(text: str, separator: str, path: Path) -> Iterator[Row]:
    """The rows that are neither blank nor a comment."""
    return (row for row in all_rows(text, separator, path) if not is_comment(row))


def is_comment(row: Row) -> bool:
    """A comment starts with `#`. So does `#REF!`, which is a cell that has lost its value."""
    return row.cells[0].startswith("#") and not (
        is_error_value(row.cells[0]) and any(row.cells[1:])
    )


def is_error_value(cell: str) -> bool:
    return _ERROR_VALUE.fullmatch(cell) is not None


def all_rows(text: str, separator: str, path: Path, first_line: int = 1) -> Iterator[Row]:
    """The rows that are not blank."""
    for number, line in _lines(text, first_line):
        try:
            cells = split_cells(line, separator)
        except csv.Error as error:
            remedy = "Check that it is the right file, and save it as CSV."
            position = Position(path, number)
            raise refuse(
                "bad-row", f"this is no row of a table: {error}", remedy, position
            ) from None
        if any(cells):
            yield Row(number, line, cells)


def split_cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in line.split()]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _lines(text: str, first_line: int = 1) -> Iterator[tuple[int, str]]:
    """The lines with their numbers. A line break within a quoted cell becomes a blank."""
    declared = _DECLARED.match(text)
    start = declared.end() if declared else 0
    number = text.count("\n", 0, start) + first_line
    for match in _LINE.finditer(text, start):
        number += match[1].count("\n")
        line = match[2].rstrip("\n\x1a").replace("\n", " ")  # DOS ends a file with Ctrl-Z
        if line.strip():
            yield number, line
        number += match[2].count("\n")


def to_number(cell: str) -> float | None:
    """The number in a cell, if it holds one. A comma is the decimal sign."""
    if _PLAIN_NUMBER.fullmatch(cell):
        return float(cell)
    match = _NUMBER.fullmatch(cell.strip().replace("−", "-"))
    return float(f"{match[1].replace(',', '.')}e{match[2] or match[3] or 0}") if match else None


def parse_number(cell: str, position: Position) -> float:
    """The finite number that a cell must hold."""
    number = to_number(cell)
    if number is None or not math.isfinite(number):
        message = f"'{cell[:40]}' is not a finite number" if cell.strip() else "a number is missing"
        remedy = "Write it like -12.5, with no unit and no thousands separator."
        raise refuse("bad-number", message, remedy, position)
    return number


@dataclass
class DecimalSigns:
    """Watches the numbers of a table for one like 1,234, which may mean 1234.

    Such a number passes where others show that its sign is the decimal one, as 1,5 or 0,123 do.
    If none shows either sign, it is the point, and between semicolons also the comma.
    """

    path: Path
    separator: str
    shown: set[str] = field(default_factory=set)
    doubts: dict[str, tuple[str, Row]] = field(default_factory=dict)

    def see(self, rows: Sequence[Row], columns: Sequence[int]) -> None:
        text = "\n".join([";".join([row.cells[k] for k in columns]) for row in rows])
        for sign in ",.":
            if sign not in text or self.is_shown(sign, text) or sign in self.doubts:
                continue
            if doubt := _GROUPED[sign].search(text):
                self.doubts[sign] = doubt[0], rows[text.count("\n", 0, doubt.start())]

    def is_shown(self, sign: str, text: str) -> bool:
        if sign not in self.shown and _DECIMAL[sign].search(text):
            self.shown.add(sign)
        return sign in self.shown

    def conclude(self) -> None:
        decimal = self.shown or ({",", "."} if self.separator == ";" else {"."})
        if not self.shown and len(self.doubts) > 1:
            decimal = {"."}
        for sign, (cell, row) in self.doubts.items():
            if sign not in decimal:
                message = f"'{cell}' may be {cell.replace(sign, '')} or {cell.replace(',', '.')}"
                remedy = "Save the numbers with no thousands separator, and with a decimal point."
                position = Position(self.path, row.line, 1, row.text[:200])
                raise refuse("ambiguous-number", message, remedy, position)


def csv_bytes(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
