"""The rows below a table's header, as arrays.

NumPy parses every stretch that is nothing but well-formed rows. Any other stretch is read row by
row, which also finds the place of a fault.
"""

import re
from bisect import bisect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bbcompiler.fields.readers.sheet import Sheet
from bbcompiler.util.delimited import (
    DecimalSigns,
    Row,
    all_rows,
    is_comment,
    is_error_value,
    to_number,
)
from bbcompiler.util.ndtypes import Index, Real

_STRETCH = 1 << 19  # characters
_LONGEST_QUOTE = 2000
_NAME_BYTES = 32  # a longer name is read row by row
_NO_VALUE = {"", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--", "?"}

Group = tuple[tuple[str, ...], int]
"""The named cells of a row, and the place in `Sheet.statements` of what holds for it."""


@dataclass(frozen=True)
class Body:
    """N rows: their `numbers` (N, columns) with NaN for no value, and their `lines` in the file.

    `group` (N,) points into `groups`. `commented` are the lines of rows that a `#` has disabled.
    """

    numbers: Real
    lines: Index
    groups: list[Group]
    group: Index
    commented: list[int]


def read_body(sheet: Sheet, numeric: Sequence[int], named: Sequence[int]) -> Body:
    signs = DecimalSigns(sheet.document.path, sheet.separator)
    reader = _Reader(sheet, numeric, named, signs)
    parts = [
        reader.at_once(text, line) or reader.row_by_row(text, line)
        for text, line in _stretches(sheet)
    ]
    signs.conclude()
    numbers, lines, group = map(np.concatenate, zip(*parts, strict=True))
    body = Body(numbers, lines, list(reader.groups), group, reader.commented)
    _check_variables(sheet, body, numeric, named)
    return body


def _stretches(sheet: Sheet) -> Iterator[tuple[str, int]]:
    """Whole lines, with the number of the first. No quoted cell is cut."""
    text, start, line = sheet.document.text, sheet.body_offset, sheet.last_line + 1
    while True:
        stop = text.find("\n", start + _STRETCH) + 1 or len(text)
        if text.find('"', start, stop) >= 0 and text.count('"', start, stop) % 2:
            closing = text.find('"', stop, stop + _LONGEST_QUOTE)
            stop = text.find("\n", max(closing, stop - 1)) + 1 or len(text)
        yield text[start:stop], line
        if stop == len(text):
            return
        start, line = stop, line + text.count("\n", start, stop)


def _check_variables(
    sheet: Sheet, body: Body, numeric: Sequence[int], named: Sequence[int]
) -> None:
    """A row must say where it belongs."""

    def refuse(row: int, column: int, cell: str = "") -> None:
        title, at = sheet.titles[column].text, sheet.row_at(body.lines[row])
        if cell:
            message = f"'{cell[:40]}' under '{title}' is not a valid value"
            raise sheet.fault("bad-number", message, "Correct it, or remove the row.", at)
        message = f"'{title}' has no value in this row"
        raise sheet.fault("bad-row", message, "Fill it in, or remove the row.", at)

    for k, column in enumerate(numeric):
        if sheet.titles[column].variable and not (known := np.isfinite(body.numbers[:, k])).all():
            refuse(int(np.argmin(known)), column)
    for k, column in enumerate(named):
        variable, cells = sheet.titles[column].variable, [own[k] for own, _ in body.groups]
        for group, cell in enumerate(cells if variable and any(cells) else ()):
            if (
                not cell
                or is_error_value(cell)
                or (variable == "frequency" and not _has_digit(cell))
            ):
                refuse(int(np.argmax(body.group == group)), column, cell)


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


@dataclass
class _Reader:
    """Both ways to read a stretch give its numbers, lines and groups."""

    sheet: Sheet
    numeric: Sequence[int]
    named: Sequence[int]
    signs: DecimalSigns
    groups: dict[Group, int] = field(default_factory=dict)
    commented: list[int] = field(default_factory=list)

    @cached_property
    def _stated_lines(self) -> list[int]:
        return list(self.sheet.statements)

    @cached_property
    def _record(self) -> np.dtype[np.void]:
        kinds = dict.fromkeys(self.numeric, "f8") | dict.fromkeys(self.named, f"S{_NAME_BYTES}")
        return np.dtype([(str(k), kinds.get(k, "S1")) for k in range(len(self.sheet.titles))])

    @cached_property
    def _names_have_hashes(self) -> bool:
        """Whether the ports are called #1, #2 and so on, so that no row is a comment."""
        sheet = self.sheet
        plain_row = re.compile(r'^[ \t"]*+[^#\n].*\d', re.M)
        return sheet.titles[0].variable == "port" and not plain_row.search(
            sheet.document.text, sheet.body_offset
        )

    def _group(self, cells: tuple[str, ...], line: int) -> int:
        return self.groups.setdefault((cells, bisect(self._stated_lines, line)), len(self.groups))

    def at_once(self, text: str, line: int) -> tuple[Real, Index, Index] | None:
        separator, commas = self.sheet.separator, False
        if separator != "," and "," in text:
            if "." in text or "," not in self.signs.shown:
                return None
            text, commas = text.replace(",", "."), True
        elif "," in self.signs.shown:  # a point may then mark thousands
            return None
        lines = text.rstrip().split("\n")
        states = bisect(self._stated_lines, line - 1) != bisect(
            self._stated_lines, line + len(lines)
        )
        if "#" in text or states or not lines[0].strip():
            return None
        try:
            delimiter = separator.strip(" ") or None
            records = np.loadtxt(
                lines, self._record, comments=None, delimiter=delimiter, quotechar='"', ndmin=1
            )
        except ValueError:
            return None
        keys, key_of_row = _distinct([records[str(column)] for column in self.named], len(records))
        cells = [cell for key in keys for cell in key]
        if len(records) != len(lines) or any(
            len(cell) == _NAME_BYTES or b'"' in cell or b"," in cell for cell in cells
        ):
            return None
        if "." in text and not commas:
            self.signs.is_shown(".", text[:_LONGEST_QUOTE].replace(separator, ";"))
        sign = "," if commas else "."
        names = (tuple(c.decode("latin-1").strip().replace(".", sign) for c in key) for key in keys)
        group = np.array([self._group(own, line) for own in names])[key_of_row]
        numbers = np.array([records[str(column)] for column in self.numeric]).T  # column by column
        return numbers, line + np.arange(len(lines)), group

    def row_by_row(self, text: str, line: int) -> tuple[Real, Index, Index]:
        rows = list(self._data_rows(text, line))
        titles = self.sheet.titles
        self.signs.see(
            rows, [*self.numeric, *(k for k in self.named if titles[k].variable == "frequency")]
        )
        try:
            cells = [row.cells[k].replace(",", ".") for row in rows for k in self.numeric]
            numbers = np.array(cells, float)
        except ValueError:
            numbers = np.array([self._number(row, k) for row in rows for k in self.numeric])
        group = [self._group(tuple(row.cells[k] for k in self.named), row.line) for row in rows]
        lines = np.array([row.line for row in rows], int)
        return numbers.reshape(len(rows), len(self.numeric)), lines, np.array(group, int)

    def _data_rows(self, text: str, line: int) -> Iterator[Row]:
        """The rows of data, without repeats of the header, rules, and notes with no number."""
        sheet, width = self.sheet, len(self.sheet.titles)
        for row in all_rows(text, sheet.separator, sheet.document.path, line):
            if row.text == sheet.row.text:
                continue
            if is_comment(row) and not (self._names_have_hashes and len(row.cells) >= width):
                if len(row.cells) >= width and _numbers_in(row) > max(2, width // 2 - 1):
                    self.commented.append(row.line)
            elif len(row.cells) == width and row.cells[0][-1:].isdigit():
                yield row
            elif self._holds_data(row):
                if len(row.cells) < width or any(row.cells[width:]):
                    cut = len(row.cells) < width and sheet.document.text.endswith(row.text)
                    message = f"this row has {len(row.cells)} cells, and the header {width}"
                    remedy = "Complete the row; write NaN where there is no value."
                    raise sheet.fault("file-truncated" if cut else "bad-row", message, remedy, row)
                yield row

    def _holds_data(self, row: Row) -> bool:
        count = _numbers_in(row)
        if row.line in self.sheet.statements:
            return count > 2  # at least an angle and a pair
        if self.sheet.separator == " ":  # where a note has cells too
            return count > 2 or any(to_number(cell) is not None for cell in row.cells[:2])
        return count > 0

    def _number(self, row: Row, column: int) -> float:
        cell = row.cells[column]
        if (number := to_number(cell)) is not None:
            return number
        if cell.lower() in _NO_VALUE:
            return np.nan
        if cell.lower().lstrip("+-") in ("inf", "infinity"):
            return float(cell)
        message = f"'{cell[:40]}' under '{self.sheet.titles[column].text}' is not a number"
        remedy = "Write no unit and no thousands separator; leave it empty if there is no value."
        raise self.sheet.fault("bad-number", message, remedy, row)


def _numbers_in(row: Row) -> int:
    """The cells that hold a number, or once did."""
    return sum(to_number(cell) is not None or is_error_value(cell) for cell in row.cells)


def _distinct(columns: list[NDArray[np.bytes_]], rows: int) -> tuple[list[list[bytes]], Index]:
    """The distinct rows of these columns as they first come, and each row's place among them."""
    # Whole numbers sort far faster than text does.
    words = (word for cells in columns for word in cells.copy().view("u8").reshape(rows, -1).T)
    varying = [word for word in words if (word != word[0]).any()]
    order = np.lexsort(varying) if varying else np.arange(rows)
    starts = np.arange(rows) == 0
    for word in varying:
        starts[1:] |= np.diff(word[order]) != 0
    firsts = order[starts]
    place = np.empty(rows, int)
    place[order] = np.argsort(np.argsort(firsts))[np.cumsum(starts) - 1]
    return [[bytes(cells[row]) for cells in columns] for row in np.sort(firsts)], place
