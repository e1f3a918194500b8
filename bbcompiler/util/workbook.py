"""Excel workbooks (.xlsx), as one comma-separated text for each sheet."""

import io
import warnings
import zipfile
from collections.abc import Iterable
from pathlib import Path

from bbcompiler.util.diagnostics import InputError, Position, refuse
from bbcompiler.util.reading import MIB, ZIP_MAGIC, damage_reported


def is_workbook(data: bytes) -> bool:
    return data.startswith(ZIP_MAGIC) and b"xl/workbook.xml" in data


def read_sheets(data: bytes, path: Path, limit: int) -> dict[str, str]:
    """By name, the sheets that hold anything. A line has the number of its row.

    A formula gives the value that was saved with it. `limit` is in bytes, unpacked.
    """
    import openpyxl

    with damage_reported(path), warnings.catch_warnings(action="ignore"):  # of styles it lacks
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limit:
                raise _too_large(path, limit)
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        texts = {}
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some writers state too few rows
            texts[sheet.title] = _as_text(sheet.iter_rows(values_only=True), path, limit)
    return {name: text for name, text in texts.items() if text.strip()}


def _as_text(rows: Iterable[tuple[object, ...]], path: Path, limit: int) -> str:
    lines: list[tuple[str, int]] = []
    width = filled = 0
    for row in rows:
        cells = [_as_cell(value) for value in row]
        while cells and not cells[-1]:
            cells.pop()
        lines.append((",".join(cells), len(cells)))
        width, filled = max(width, len(row)), filled + bool(row)
        if width * filled + len(lines) > limit:
            raise _too_large(path, limit)
    width = max((count for _, count in lines), default=0)
    return "".join(f"{line}{',' * (width - count) * bool(count)}\n" for line, count in lines)


def _as_cell(value: object) -> str:
    if isinstance(value, int | float):
        return repr(value)
    text = "" if value is None else " ".join(str(value).splitlines()).strip()
    return text and '"' + text.replace('"', '""') + '"'


def _too_large(path: Path, limit: int) -> InputError:
    message = f"the workbook unpacks to more than the limit of {limit // MIB} MiB"
    return refuse("file-too-large", message, "Save the sheet as CSV.", Position(path))
