"""A field file being read: its text, its rows of numbers and the places of its faults."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from bbcompiler.fields.readers.numbers import parse_rows
from bbcompiler.util.diagnostics import InputError, Position, refuse
from bbcompiler.util.ndtypes import Real
from bbcompiler.util.reading import ZIP_MAGIC, Text, decode

MAX_SAMPLES = 1 << 23
"""The directions of one pattern. A whole sphere in steps of 0.1° has 6.5 million."""
HEAD = 1 << 16
"""The characters within which a format must show."""

NUMBER = r"[+-]?(?:\d{1,40}(?:\.\d{0,40})?|\.\d{1,40})(?:e[+-]?\d{1,4})?"
COUNT = r"\d{1,12}(?:\.0{0,20})?"

_BINARY_START = (ZIP_MAGIC, b"\x89HDF", b"\x93NUMPY", b"MATLAB ")
_VALUE = re.compile(rf"{NUMBER}|[+-]?(?:nan|inf|infinity)", re.I)
_ROW_START = re.compile(r"^[ \t]*(?:[+-]?\.?\d|[+-]?(?:nan|inf)\b)", re.I | re.M)
_NUMERIC_LINE = re.compile(r'^[-−+.,;" \t]*+\d[-−+.,;" \t\ded]*+$', re.I | re.M)
_UNUSUAL = re.compile(r'[,;"−]|[\d.]d|\d[+-]\d', re.I)
_OTHER_SEPARATOR = re.compile(r'[\s;"](?:(?<=[;"])|(?<=[^,\s]\s)\s*+[^,\s])')
_COMMENT = re.compile(r"^[ \t]*(?:#|//|\*\*|%|!).*", re.M)
_SPACES = str.maketrans({",": " ", ";": " ", '"': " ", "−": "-"})
_EXPORT_AGAIN = "The file is cut short or damaged; export it again."


@dataclass(frozen=True)
class Document:
    """`columns` maps standard column titles to those that a table uses.

    With `halves`, a table may hold half of each value, such as the magnitudes without the phases.
    """

    path: Path
    data: bytes
    columns: Mapping[str, str] = field(default_factory=dict)
    halves: bool = False

    @property
    def is_binary(self) -> bool:
        return self.data.startswith(_BINARY_START)

    @cached_property
    def decoded(self) -> Text:
        return decode(self.data, self.path)

    @cached_property
    def text(self) -> str:
        return self.decoded.content.replace("\xa0", " ")

    @cached_property
    def plain(self) -> str:
        """The same lines with blanks between numbers, decimal points and E exponents."""
        return _plain(self.text)

    @cached_property
    def head(self) -> str:
        """The start of `plain`, by which a format is known without respelling the whole file."""
        return _plain(_first_lines(self.text, HEAD))

    def rows(
        self, start: int, stop: int, width: int, without: re.Pattern[str] | None = None
    ) -> Real:
        """The (rows, width) numbers between two offsets of `plain`, less the text around them.

        `without` matches words within the rows that are passed over.
        """
        first = _ROW_START.search(self.plain, start, stop)
        if first is None:
            return np.empty((0, width))
        body = self.plain[first.start() : stop]
        body = without.sub("", body) if without else body
        table = parse_rows(body, width)
        if table is None:
            body = _without_footer(_COMMENT.sub("", _respell(body)))
            table = parse_rows(body, width)
        if table is None:
            raise self._bad_row(body, first.start(), width)
        if stop >= len(self.plain):
            self._check_last_number()
        return table

    def counted_rows(self, start: int, stop: int, width: int, count: int) -> Real:
        """Like `rows`, where a header has announced their number."""
        self.check_size(count, start - 1)
        table = self.rows(start, stop, width)
        if len(table) != count:
            raise self.miscounted("rows", count, len(table), start - 1, stop >= len(self.plain))
        return table

    def check_size(self, count: int, offset: int) -> None:
        if count > MAX_SAMPLES:
            message = f"the header announces {count} directions; the limit is {MAX_SAMPLES}"
            raise self.fault("grid-too-large", message, offset, "Export a coarser grid.")
        if count < 1:
            raise self.fault("count-mismatch", "the header announces no directions", offset)

    def miscounted(self, what: str, due: int, found: int, offset: int, last: bool) -> InputError:
        code = "file-truncated" if last and found < due else "count-mismatch"
        return self.fault(code, f"the header announces {due} {what}, but {found} follow", offset)

    def fault(
        self, code: str, message: str, offset: int, remedy: str = _EXPORT_AGAIN
    ) -> InputError:
        """An error at the line that holds this offset of `plain`."""
        return self._at_line(code, message, self.plain.count("\n", 0, max(offset, 0)), remedy)

    def _at_line(self, code: str, message: str, index: int, remedy: str) -> InputError:
        text = self.text.split("\n", index + 1)[index][:200]
        return refuse(code, message, remedy, Position(self.path, index + 1, 1, text))

    def _bad_row(self, body: str, offset: int, width: int) -> InputError:
        lines = body.split("\n")
        for index, line in enumerate(lines):  # noqa: B007
            cells = line.split()
            if cells and (len(cells) != width or not all(map(_VALUE.fullmatch, cells))):
                break
        at_end = not "".join(lines[index + 1 :]).strip() and len(cells) <= width
        cut = at_end and not self.plain.endswith("\n")
        code, message = ("bad-row", f"a row must hold {width} numbers")
        if cut and self.plain.count("\n", offset) == index:
            code, message = "file-truncated", "the file ends within a row"
        return self._at_line(
            code, message, self.plain.count("\n", 0, offset) + index, _EXPORT_AGAIN
        )

    def _check_last_number(self) -> None:
        """A cut within the very last number leaves the count right, and its exponent short."""
        lines = self.plain[-4096:].split("\n")[-9:]
        if len(lines) < 9 or not all(line.strip() for line in lines) or lines[-1][-1].isspace():
            return
        *before, last = (len(line.split()[-1].lower().partition("e")[2]) for line in lines)
        if last < min(before) == max(before) and _ROW_START.match(lines[-1]):
            raise self.fault("file-truncated", "the file ends within a number", len(self.plain))


def _without_footer(body: str) -> str:
    end = len(body)
    while (start := body.rfind("\n", 0, end)) >= 0 and not _ROW_START.match(body, start + 1, end):
        end = start
    return body[:end]


def _first_lines(text: str, limit: int) -> str:
    return text if len(text) <= limit else text[: text.rfind("\n", 0, limit) + 1]


def _plain(text: str) -> str:
    lines = _NUMERIC_LINE.findall(_first_lines(text, HEAD // 8))
    return text if lines and not _UNUSUAL.search("\n".join(lines)) else _respell(text)


def _respell(text: str) -> str:
    lines = _NUMERIC_LINE.findall(_first_lines(text, HEAD))
    # Commas are decimal where something else stands between the numbers.
    parted = (line for line in lines if _OTHER_SEPARATOR.search(line))
    if any(re.search(r"\d,\d", line) for line in parted):
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    text = re.sub(r"(?<=[\d.])[dD](?=[+-]?\d)", "e", text.translate(_SPACES))
    text = re.sub(r"(\.\d+)([+-]\d{3})(?![\d.])", r"\1e\2", text)  # Fortran drops this E
    return re.sub(r"(?<=\d)-(?=\d*\.)", " -", text)  # fixed columns may touch
