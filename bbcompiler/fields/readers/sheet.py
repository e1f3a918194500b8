"""The header and the cells of a table, before they are given a meaning."""

import csv
import re
from bisect import bisect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from bbcompiler.fields.readers.document import NUMBER, Document
from bbcompiler.fields.readers.titles import Title, parse_title, parse_unit
from bbcompiler.util.delimited import Row, split_cells, split_rows, to_number
from bbcompiler.util.diagnostics import InputError, Position, refuse, suggest
from bbcompiler.util.ndtypes import Index, Real

MAX_COLUMNS = 1 << 16

_LINES_SEARCHED = 200
_CELLS_AT_ONCE = 1 << 17
_LINE = re.compile(r"^.*$", re.M)
_SPACED_TITLE = re.compile(r'"[^"]*"|\S+(?:\s*\[[^\]]{0,20}\]|\s+\([^)]{0,20}\))*')
_STATED_FREQUENCY = re.compile(
    rf"freq[a-z]{{0,7}}[^\w\n]{{1,4}}?({NUMBER}|\d+,\d+)[^\w\n]{{0,3}}([kmg]?hz)", re.I
)
_NO_VALUE = {"", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--", "?"}


@dataclass(frozen=True)
class Sheet:
    """A table's header `row` and titles. The data starts after line `last_line`."""

    document: Document
    row: Row
    separator: str
    titles: tuple[Title, ...]
    last_line: int

    @cached_property
    def stated_frequencies(self) -> dict[int, str]:
        """By line, what lines such as `Frequency = 28 GHz` state for the rows below them."""
        text, found, line, offset = self.document.text, {}, 1, 0
        for match in _STATED_FREQUENCY.finditer(text):
            line, offset = line + text.count("\n", offset, match.start()), match.start()
            found[line] = "" if line in found else match[1] + match[2]
        above = [line for line in found if line < self.row.line]
        if len(above) > 1:  # the start and the stop of a sweep, say
            found |= dict.fromkeys(above, "")
        found.pop(self.row.line, None)
        return found

    def fault(self, code: str, message: str, remedy: str, row: Row | None = None) -> InputError:
        row = row or self.row
        return refuse(
            code, message, remedy, Position(self.document.path, row.line, 1, row.text[:200])
        )

    def read(
        self, numeric: Sequence[int], named: Sequence[int]
    ) -> tuple[Real, list[tuple[str, ...]], Index]:
        """The numbers (rows, columns) with NaN for no value, and the groups of the `named` cells.

        The groups are returned as each distinct tuple, and the index (rows,) of each row's. The
        last item of a tuple is the frequency stated above its rows, or empty.
        """
        groups: dict[tuple[str, ...], int] = {}
        tables: list[Real] = [np.empty((0, len(numeric)))]
        indices: list[int] = []
        rows = self._data_rows()
        lines, stated = list(self.stated_frequencies), ["", *self.stated_frequencies.values()]
        while chunk := list(islice(rows, max(1, _CELLS_AT_ONCE // len(self.titles)))):
            tables.append(self._numbers(chunk, numeric))
            keys = (
                (*(row.cells[column] for column in named), stated[bisect(lines, row.line)])
                for row in chunk
            )
            indices += [groups.setdefault(key, len(groups)) for key in keys]
        return np.concatenate(tables), list(groups), np.array(indices)

    def _data_rows(self) -> Iterator[Row]:
        """The rows of data, without repeats of the header, rules, and notes with no number."""
        text, width = self.document.text, len(self.titles)
        for row in split_rows(text, self.separator, self.document.path):
            if row.line <= self.last_line or row.text == self.row.text:
                continue
            if len(row.cells) == width and row.cells[0][-1:].isdigit():
                yield row
            elif self._holds_data(row):
                if len(row.cells) < width or any(row.cells[width:]):
                    cut = len(row.cells) < width and text.endswith(row.text)
                    message = f"this row has {len(row.cells)} cells, and the header {width}"
                    remedy = "Complete the row; write NaN where there is no value."
                    raise self.fault("file-truncated" if cut else "bad-row", message, remedy, row)
                yield row

    def _holds_data(self, row: Row) -> bool:
        is_number = [to_number(cell) is not None for cell in row.cells]
        if row.line in self.stated_frequencies:
            return sum(is_number) > 2  # at least an angle and a pair
        return any(is_number[: 2 if self.separator == " " else None])

    def _numbers(self, rows: Sequence[Row], columns: Sequence[int]) -> Real:
        cells = [row.cells[column] for row in rows for column in columns]
        try:
            table = np.array(cells, float)
        except ValueError:
            table = np.array([self._number(row, column) for row in rows for column in columns])
        table = table.reshape(len(rows), len(columns))
        variables = [k for k, column in enumerate(columns) if self.titles[column].variable]
        for row, k in np.argwhere(~np.isfinite(table[:, variables]))[:1]:
            message = f"'{self.titles[columns[variables[k]]].text}' has no value in this row"
            raise self.fault("bad-row", message, "Fill it in, or remove the row.", rows[row])
        return table

    def _number(self, row: Row, column: int) -> float:
        cell = row.cells[column]
        if (number := to_number(cell)) is not None:
            return number
        if cell.lower() in _NO_VALUE:
            return np.nan
        if cell.lower().lstrip("+-") in ("inf", "infinity"):
            return float(cell)
        message = f"'{cell[:40]}' under '{self.titles[column].text}' is not a number"
        raise self.fault("bad-number", message, "Leave a cell empty where there is no value.", row)


def find_sheet(document: Document) -> Sheet | None:
    """The header is the last line of words above the numbers. It may stand in a comment."""
    lines: list[Row] = []
    for number, match in enumerate(islice(_LINE.finditer(document.text), _LINES_SEARCHED), 1):
        if not match[0].strip(' \t,;"-=_'):
            continue
        for separator in ";\t, ":
            cells = _cells(match[0], separator)
            if 2 * sum(to_number(cell) is not None for cell in cells) >= max(
                sum(map(bool, cells)), 4
            ):
                if sheet := _sheet_above(document, lines, separator, cells):
                    return sheet
                break
        lines.append(Row(number, match[0], []))
    return None


def _cells(line: str, separator: str) -> list[str]:
    if line.count(separator) > 32 * MAX_COLUMNS or len(line) > 128 * MAX_COLUMNS:
        return []
    try:
        return split_cells(line, separator)[: MAX_COLUMNS + 1]
    except csv.Error:
        return []


def _sheet_above(
    document: Document, lines: list[Row], separator: str, first: list[str]
) -> Sheet | None:
    units: list[str] = []
    for row in reversed(lines[-5:]):
        text = row.text.lstrip("#%/ ")
        cells = _cells(text, separator)
        if separator in " \t" and len(cells) != len(first):
            separator, cells = " ", [cell.strip('"') for cell in _SPACED_TITLE.findall(text)]
            first = " ".join(first).split()
        while len(cells) > len(first) and not cells[-1]:
            cells.pop()
        if len(cells) < len(first) - first.count("") or not 2 < len(cells) <= MAX_COLUMNS:
            continue
        if not units and all(not cell.strip("-") or parse_unit(cell) for cell in cells):
            units = cells  # a row of units below the titles
        elif all(to_number(cell) is None for cell in cells):
            header = replace(row, cells=cells)
            titles = _titles(document, header, units)
            return Sheet(document, header, separator, titles, lines[-1].line if units else row.line)
    return None


def _titles(document: Document, header: Row, units: list[str]) -> tuple[Title, ...]:
    texts = list(header.cells)
    for k, unit in enumerate(units[: len(texts)]):
        texts[k] += f" [{parse_unit(unit)}]" if parse_unit(unit) else ""
    titles = [parse_title(text[:2000]) for text in texts]
    places = {" ".join(cell.casefold().split()): k for k, cell in enumerate(header.cells)}
    position = Position(document.path, header.line, 1, header.text[:200])
    for standard, own in document.columns.items():
        column = places.get(" ".join(own.casefold().split()))
        title = parse_title(standard)
        if column is None:
            message = f"'columns' names '{own}', which this table lacks"
            raise refuse("column-missing", message, suggest(own, header.cells), position)
        if not (title.variable or title.part or standard.lower().startswith("ignore")):
            message = f"'{standard}' under 'columns' is no standard title"
            remedy = "Write 'standard: own', such as 'theta_deg: Tilt' or 'e_phi_re_mv: I2'."
            raise refuse("bad-value", message, remedy, position)
        titles[column] = replace(
            title, text=header.cells[column], unit=title.unit or titles[column].unit
        )
    return tuple(titles)
