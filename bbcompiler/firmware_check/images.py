"""Find every copy of the tables in a linked image, from the header or the blob, and compare it."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import numpy as np

from bbcompiler.compiler.result import Compiled
from bbcompiler.emit.blob import HEADER, MAGIC, blob
from bbcompiler.emit.c_code import MARKER_MAGIC, CTable, c_tables, marker
from bbcompiler.firmware_check.blob_reader import Blob, read_blob
from bbcompiler.firmware_check.compare import differences, integers
from bbcompiler.firmware_check.image_reader import Segment, read_image
from bbcompiler.util.diagnostics import InputError

# The loader holds the magic as a constant too, but no version and header length behind it.
_BLOB_START = re.compile(re.escape(MAGIC) + rb"[\x01-\x1f]\x00[\x50-\xff]\x00")
_MODULE_PART = len(MARKER_MAGIC) + 4
_CODEBOOK_PART = _MODULE_PART + 4
_STORAGE_PART = _CODEBOOK_PART + 4


def image_faults(compiled: Compiled, data: bytes, path: Path) -> Iterator[tuple[str, str]]:
    """The code and the message of each fault in an image. Other modules' tables are ignored."""
    tables = {
        table.members["marker"].tobytes()[:_CODEBOOK_PART]: table for table in c_tables(compiled)
    }
    ours = marker(compiled, compiled.codebooks[0])[:_MODULE_PART]
    absent = [codebook.context.name for codebook in compiled.codebooks]
    for segment in read_image(data, path):
        for match in _BLOB_START.finditer(segment.data):
            content = _blob_at(segment, match.start())
            if not _is_foreign(compiled, content, path):
                absent = []
                where = f"the blob at {segment.address + match.start():#x}"
                yield from (
                    (code, f"{where}: {text}")
                    for code, text in blob_faults(compiled, content, path)
                )
        for match in re.finditer(re.escape(ours), segment.data):
            where = f"the table at {segment.address + match.start():#x}"
            table = tables.get(segment.data[match.start() : match.start() + _CODEBOOK_PART])
            if table is None:
                yield "table-stale", f"{where} is of a codebook that the design no longer has"
                continue
            absent = [name for name in absent if name != table.codebook.context.name]
            faults = _table_faults(table, memoryview(segment.data)[match.start() :])
            yield from ((code, f"{where}: {text}") for code, text in faults)
    for name in absent:
        yield "table-absent", f"found no table of the codebook '{name}' of '{compiled.name}'"


def blob_faults(compiled: Compiled, data: bytes, path: Path) -> Iterator[tuple[str, str]]:
    if data == blob(compiled):
        return
    faults = []
    try:
        read_blob(data, path)
    except InputError as error:
        faults = [(found.code, found.message) for found in error.diagnostics]
    if read := _despite_crc(data, path):  # a wrong word is worth naming, whatever the CRC says
        if read.digest != compiled.lock.digest:
            faults.append(("table-stale", _stale(read.digest, compiled.lock.digest)))
        for codebook in compiled.codebooks:
            if table := read.tables.get(codebook.context.name):
                found = differences(codebook, integers(table.sections))
                faults += [("table-differs", text) for text in found]
            else:
                faults.append(("table-absent", f"it has no codebook '{codebook.context.name}'"))
    yield from faults or [("table-differs", "its names, directory or kind of CRC differ")]


def _blob_at(segment: Segment, start: int) -> bytes:
    size = int.from_bytes(segment.data[start + 12 : start + 16], "little")
    return segment.data[start : start + max(size, HEADER.size)]


def _despite_crc(data: bytes, path: Path) -> Blob | None:
    try:
        return read_blob(data, path, check_crc=False)
    except InputError:
        return None


def _is_foreign(compiled: Compiled, data: bytes, path: Path) -> bool:
    """Whether a blob is another module's. Only an undamaged one can prove that."""
    try:
        return read_blob(data, path).name != compiled.name
    except InputError:
        return False


def _table_faults(table: CTable, data: memoryview) -> Iterator[tuple[str, str]]:
    expected = table.members["marker"].tobytes()
    digest = data[_STORAGE_PART : len(expected)]
    if digest != expected[_STORAGE_PART:]:
        yield "table-stale", _stale(digest.hex(), expected[_STORAGE_PART:].hex())
    if data[:_STORAGE_PART] != expected[:_STORAGE_PART]:
        yield "table-stale", "it is for another bank, word format or number of neighbours"
    # The size member tells the processor's byte order.
    size, stored = int(table.members["size"][0]), data[len(expected) : len(expected) + 4]
    order: Literal["little", "big"] = "big" if stored == size.to_bytes(4, "big") else "little"
    if stored != size.to_bytes(4, order) or len(data) < size:
        yield (
            "table-differs",
            f"it does not have the {size} bytes of '{table.codebook.context.name}'",
        )
        return
    found, offset = {}, 0
    for member, items in table.members.items():
        found[member] = np.frombuffer(data, items.dtype.newbyteorder(order), len(items), offset)
        offset += items.nbytes
    yield from (("table-differs", text) for text in differences(table.codebook, integers(found)))


def _stale(found: str, expected: str) -> str:
    return f"it is stale: its design digest starts {found[:16]}, expected {expected[:16]}"
