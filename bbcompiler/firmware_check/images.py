"""Find every copy of the tables in a linked image, from the header or the blob, and compare it."""

import re
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from bbcompiler.compiler.result import Compiled
from bbcompiler.emit.blob import HEADER, MAGIC, blob, firmware_digest
from bbcompiler.emit.c_code import MARKER_MAGIC, CTable, c_tables, marker
from bbcompiler.emit.legacy import as_legacy
from bbcompiler.emit.sections import child_codebook
from bbcompiler.firmware_check.blob_reader import Blob, read_blob
from bbcompiler.firmware_check.compare import differences, integers
from bbcompiler.firmware_check.image_reader import Image, Segment, read_image
from bbcompiler.firmware_check.linked_code import has_loader, loader_faults, stamp_faults, stamps
from bbcompiler.util.diagnostics import InputError

# The loader holds the magic as a constant too, but no version and header length behind it.
_BLOB_START = re.compile(re.escape(MAGIC) + rb"[\x01-\x1f]\x00[\x50-\xff]\x00")
_MODULE_PART = len(MARKER_MAGIC) + 4
_CODEBOOK_PART = _MODULE_PART + 4
_STORAGE_PART = _CODEBOOK_PART + 4


@dataclass(frozen=True)
class _LinkedBlob:
    """A damaged blob cannot prove that it is of another `module`, and so counts as ours."""

    segment: Segment
    offset: int
    content: bytes
    module: str

    @property
    def address(self) -> int:
        return self.segment.address + self.offset


def image_faults(compiled: Compiled, data: bytes, path: Path) -> Iterator[tuple[str, str]]:
    """The code and the message of each finding in an image. Other modules' tables are ignored."""
    image = read_image(data, path)
    if image.doubt:
        yield "not-loaded", image.doubt
    blobs = list(_linked_blobs(compiled, image, path))
    ours = [each for each in blobs if each.module == compiled.name]
    for each in ours:
        for code, text in blob_faults(compiled, each.content, path):
            yield code, f"the blob at {each.address:#x}: {text}"
    present = yield from _header_table_faults(compiled, image)
    for name in (codebook.context.name for codebook in compiled.codebooks):
        if not ours and name not in present:
            yield "table-absent", f"found no table of the codebook '{name}' of '{compiled.name}'"
    yield from stamp_faults(compiled, image, has_table=bool(present))
    contents, modules = [each.content for each in ours], [each.module for each in blobs]
    yield from loader_faults(compiled, image, contents, modules)
    if data not in contents:
        yield from _address_faults(compiled, image, ours)


def _linked_blobs(compiled: Compiled, image: Image, path: Path) -> Iterator[_LinkedBlob]:
    for segment in image.segments:
        for match in _BLOB_START.finditer(segment.data):
            content = _blob_at(segment, match.start())
            try:
                module = read_blob(content, path).name
            except InputError:
                module = compiled.name
            yield _LinkedBlob(segment, match.start(), content, module)


def _header_table_faults(
    compiled: Compiled, image: Image
) -> Generator[tuple[str, str], None, set[str]]:
    """Returns the codebooks of which the image has a table."""
    forms = {
        pair[0].members["marker"].tobytes()[:_CODEBOOK_PART]: pair
        for pair in zip(c_tables(compiled), c_tables(as_legacy(compiled)), strict=True)
    }
    ours = marker(compiled, compiled.codebooks[0])[:_MODULE_PART]
    present = set()
    # Code of today's header may read sequences that a table of release 0.1.0 does not have.
    is_stamped = bool(stamps(compiled, image))
    for segment in image.segments:
        for match in re.finditer(re.escape(ours), segment.data):
            where = f"the table at {segment.address + match.start():#x}"
            data = memoryview(segment.data)[match.start() :]
            if not (pair := forms.get(bytes(data[:_CODEBOOK_PART]))):
                yield "table-stale", f"{where} is of a codebook that the design no longer has"
                continue
            table, legacy = pair
            present.add(table.codebook.context.name)
            if is_stamped or any(_table_faults(legacy, data)):
                yield from ((code, f"{where}: {text}") for code, text in _table_faults(table, data))
    return present


def _address_faults(
    compiled: Compiled, image: Image, blobs: Sequence[_LinkedBlob]
) -> Iterator[tuple[str, str]]:
    if (due := compiled.outputs.load_address) is None:
        return
    absent = f"there is no blob at the load_address {due:#x}"
    if not image.is_placed:
        if blobs:
            yield "not-checked", "the file has no fixed addresses, so load_address is not checked"
    elif not blobs:
        parts = (s.data[due - s.address :][:4] for s in image.segments if s.address <= due)
        if has_loader(compiled, image) and any(part.strip(b"\xff") for part in parts):
            yield "blob-misplaced", f"{absent}, but other data"
    elif all(each.address != due for each in blobs):
        if linked := [each for each in blobs if _is_referred_to(each, image)]:
            yield "not-checked", f"{absent}; the code refers to the one at {linked[0].address:#x}"
        else:
            yield "blob-misplaced", f"{absent}; it is at {blobs[0].address:#x}"


def _is_referred_to(linked: _LinkedBlob, image: Image) -> bool:
    """Whether the image holds a blob's address, as it does for a copy that is linked by symbol."""
    address = (linked.segment.run_address or linked.segment.address) + linked.offset
    pointer = (address & 0xFFFFFFFF).to_bytes(4, "little")
    if pointer.count(0) > 2:  # such bytes are everywhere
        return False
    others = (segment.data.replace(linked.content, b"") for segment in image.segments)
    return any(pointer in data or pointer[::-1] in data for data in others)


def blob_faults(compiled: Compiled, data: bytes, path: Path) -> Iterator[tuple[str, str]]:
    if firmware_digest(data) is None:
        compiled = as_legacy(compiled)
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
                if table.child_codebook != (child := child_codebook(codebook)):
                    found.append(
                        _other_children(codebook.context.name, table.child_codebook, child)
                    )
                faults += [("table-differs", text) for text in found]
            else:
                faults.append(("table-absent", f"it has no codebook '{codebook.context.name}'"))
    yield from faults or [("table-differs", "its names, board, directory or kind of CRC differ")]


def _blob_at(segment: Segment, start: int) -> bytes:
    size = int.from_bytes(segment.data[start + 12 : start + 16], "little")
    return segment.data[start : start + max(size, HEADER.size)]


def _despite_crc(data: bytes, path: Path) -> Blob | None:
    try:
        return read_blob(data, path, check_crc=False)
    except InputError:
        return None


def _table_faults(table: CTable, data: memoryview) -> Iterator[tuple[str, str]]:
    expected = table.members["marker"].tobytes()
    digest = data[_STORAGE_PART : len(expected)]
    if digest != expected[_STORAGE_PART:]:
        yield "table-stale", _stale(digest.hex(), expected[_STORAGE_PART:].hex())
    if data[:_STORAGE_PART] != expected[:_STORAGE_PART]:
        yield (
            "table-stale",
            "it is for another bank, word format, child codebook or neighbour count",
        )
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


def _other_children(codebook: str, found: str | None, expected: str | None) -> str:
    has, due = (f"children in '{name}'" if name else "no children" for name in (found, expected))
    return f"codebook '{codebook}' has {has}, expected {due}"


def _stale(found: str, expected: str) -> str:
    return f"it is stale: its design digest starts {found[:16]}, expected {expected[:16]}"
