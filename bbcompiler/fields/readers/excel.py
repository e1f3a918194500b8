"""Excel workbooks (.xlsx). Each sheet is read as the table that it would be if saved as CSV."""

from dataclasses import replace

from bbcompiler.fields.pattern import FieldFile
from bbcompiler.fields.readers import table
from bbcompiler.fields.readers.document import Document
from bbcompiler.fields.readers.sheet import find_sheet
from bbcompiler.util.diagnostics import Diagnostic, InputError, Position, refuse
from bbcompiler.util.digest import digest
from bbcompiler.util.reading import MIB
from bbcompiler.util.workbook import is_workbook, read_sheets

NAME = "a table in an Excel workbook (.xlsx)"
MAX_BYTES = 256 * MIB
"""Unpacked. That is some six million cells."""


def recognises(document: Document) -> bool:
    return is_workbook(document.data)


def read(document: Document) -> FieldFile:
    texts = read_sheets(document.data, document.path, MAX_BYTES)
    sheets = {name: replace(document, data=text.encode()) for name, text in texts.items()}
    tables = [
        name for name, sheet in sheets.items() if table.recognises(replace(sheet, columns={}))
    ]
    chosen = [name for name in tables if _has_fields(sheets[name])] or tables[:1]
    if not chosen:
        message, remedy = "no sheet of this workbook holds a table", "Put titles above the numbers."
        raise refuse("format-unknown", message, remedy, Position(document.path))
    files = {name: _read_sheet(name, sheets[name]) for name in chosen}
    file = files[chosen[0]] if len(files) == 1 else _joined(files)
    if others := [f"'{name}'" for name in sheets if name not in chosen]:
        message = (
            f"no fields were found on the sheet(s) {', '.join(others)} of {document.path.name}"
        )
        remedy = "If they hold some, give them the same titles."
        note = Diagnostic("sheet-ignored", message, remedy, severity="warning")
        file = replace(file, notes=(*file.notes, note))
    return replace(file, format=f"Excel workbook, {file.format}")


def _has_fields(document: Document) -> bool:
    sheet = find_sheet(replace(document, columns={}))
    assert sheet is not None
    mapped = {own.casefold() for own in document.columns.values()}
    return any(
        title.part in ("im", "phase")
        or title.variable in ("theta", "phi", "elevation")
        or title.text.casefold() in mapped
        for title in sheet.titles
    )


def _read_sheet(name: str, document: Document) -> FieldFile:
    try:
        return table.read(document)
    except InputError as error:
        placed = (
            replace(d, message=f"on the sheet '{name}', {d.message}") for d in error.diagnostics
        )
        raise InputError(*placed) from None


def _joined(files: dict[str, FieldFile]) -> FieldFile:
    """Sheets that do not tell their ports or frequencies apart give their own names to them."""
    found = [(name, pattern) for name, file in files.items() for pattern in file.patterns]
    patterns = [pattern for _, pattern in found]
    swept = [file.swept for file in files.values() if file.swept]
    if len({(pattern.port, pattern.frequency_hz) for pattern in patterns}) < len(patterns):
        patterns = [replace(own, port=f"{name} {own.port}".strip()) for name, own in found]
        swept.append("their sheet")
    return FieldFile(
        next(iter(files.values())).format,
        tuple(patterns),
        digest([file.digest for file in files.values()]),
        ", ".join(dict.fromkeys(swept)),
        tuple(dict.fromkeys(note for file in files.values() for note in file.notes)),
    )
