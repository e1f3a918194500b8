"""The rows of a table that may be far larger than memory, as people save it."""

import codecs
import io
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Self

from bbcompiler.util.columns import MAX_BYTES
from bbcompiler.util.delimited import Row, all_rows, find_separator, read_table_text
from bbcompiler.util.diagnostics import Position, refuse
from bbcompiler.util.reading import MIB, ZIP_MAGIC, encoding_of, opened, refuse_containers

_BLOCK_CHARACTERS = 1 << 16
_MOST_LINES_OF_A_ROW = 2000  # after which an open quote is taken for a plain character
_WINDOWS = "cp1252"


@dataclass(frozen=True)
class LongTable:
    """`encoding` is None for a workbook, which is read whole."""

    path: Path
    encoding: str | None

    @classmethod
    def at(cls, path: Path) -> Self:
        with opened(path) as stream:
            head = stream.read(_BLOCK_CHARACTERS)
        if head.startswith(ZIP_MAGIC):
            return cls(path, None)
        refuse_containers(head, path)
        encoding = encoding_of(head)
        return cls(path, _WINDOWS if encoding == "utf-8" and not _is_utf_8(path) else encoding)

    @property
    def is_guessed(self) -> bool:
        """Whether the file is not Unicode, and is taken as Windows-1252."""
        return self.encoding == _WINDOWS

    def rows(self) -> Iterator[Row]:
        """The rows that are not blank, comments included."""
        separator, line = None, 1
        for block in self._blocks():
            separator = separator or find_separator(block) or ","
            yield from all_rows(block, separator, self.path, line)
            line += block.count("\n")

    def _blocks(self) -> Iterator[str]:
        """Runs of whole rows."""
        if self.encoding is None:
            yield read_table_text(self.path, MAX_BYTES)
            return
        errors = "replace" if self.is_guessed else "strict"
        with opened(self.path) as stream, io.TextIOWrapper(stream, self.encoding, errors) as text:
            lines = iter(lambda: self._line(text), "")
            try:
                while block := text.read(_BLOCK_CHARACTERS):
                    block += next(lines, "")
                    for line in islice(lines, _MOST_LINES_OF_A_ROW * (block.count('"') % 2)):
                        block += line
                        if line.count('"') % 2:
                            break
                    yield block
            except UnicodeError:
                message = f"the file starts as {self.encoding.upper()}, but does not go on so"
                remedy = "Save it again as UTF-8."
                raise refuse("file-encoding", message, remedy, Position(self.path)) from None

    def _line(self, text: io.TextIOBase) -> str:
        if len(line := text.readline(MIB)) == MIB:
            message, remedy = "a line is longer than 1 MiB", "Check that it is the right file."
            raise refuse("file-too-large", message, remedy, Position(self.path))
        return line


def _is_utf_8(path: Path) -> bool:
    with opened(path) as stream:
        try:
            for _ in codecs.iterdecode(iter(lambda: stream.read(_BLOCK_CHARACTERS), b""), "utf-8"):
                pass
        except UnicodeDecodeError:
            return False
    return True
