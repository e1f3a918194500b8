"""Delimited text as spreadsheets and scripts save it: any encoding, separator and decimal sign."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from bbcompiler.util.diagnostics import Position, refuse
from bbcompiler.util.reading import read_text

_LINES_SAMPLED = 200
_QUOTED_CELL = r'(?<![^,;\t\n])"(?:[^"]|""){0,2000}+"(?![^,;\t\n])'
_LINE = re.compile(rf'(?:[^"\n]++|{_QUOTED_CELL}|")*+\n?')
_DECLARED = re.compile(r'\s*"?sep=([^\n"])"?[,;\t]*\n', re.I)
# Fortran writes D for E, and drops the letter where the exponent has three digits.
_NUMBER = re.compile(r"([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+))(?:[ed]([+-]?\d+)|([+-]\d{3}))?", re.I)


@dataclass(frozen=True)
class Row:
    """One line of a table: its number from 1, its text, and its stripped cells."""

    line: int
    text: str
    cells: list[str]


def read_table_text(path: Path, limit: int) -> str:
    """The delimited text of a table file of at most `limit` bytes."""
    return read_text(path, limit).content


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
    lines = [re.sub(r'"[^"]*"', "", line) for _, line in islice(_lines(text), _LINES_SAMPLED)]
    counts = {sign: sum(sign in line.strip(" \t") for line in lines) for sign in ";\t,"}
    best = max(counts.values())
    return next((sign for sign, count in counts.items() if count > 0.6 * best), None)


def split_rows(text: str, separator: str, path: Path) -> Iterator[Row]:
    """The rows that are neither blank nor a `#` comment."""
    for number, line in _lines(text):
        try:
            cells = split_cells(line, separator)
        except csv.Error as error:
            remedy = "Check that it is the right file, and save it as CSV."
            position = Position(path, number)
            raise refuse(
                "bad-row", f"this is no row of a table: {error}", remedy, position
            ) from None
        if any(cells) and not cells[0].startswith("#"):
            yield Row(number, line, cells)


def split_cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in line.split()]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines with their numbers. A line break within a quoted cell becomes a blank."""
    declared = _DECLARED.match(text)
    start = declared.end() if declared else 0
    number = text.count("\n", 0, start) + 1
    for match in _LINE.finditer(text, start):
        line = match[0].rstrip("\n\x1a").replace("\n", " ")  # DOS ends a file with Ctrl-Z
        if line.strip() and not line.lstrip().startswith("#"):
            yield number, line
        number += match[0].count("\n")


def to_number(cell: str) -> float | None:
    """The number in a cell, if it holds one. A comma is the decimal sign."""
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


def csv_bytes(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
