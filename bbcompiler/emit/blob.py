"""NAME.bin. docs/blob.md describes the format, and `firmware_check.blob_reader` reads it."""

import hashlib
import struct
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bbcompiler.compiler.result import Compiled, PackedCodebook, Validated
from bbcompiler.emit.features import board_names, is_plain, needs_of
from bbcompiler.emit.legacy import Legacy
from bbcompiler.emit.sections import child_codebook, flatten, word_format

MAGIC = b"\x89BBC\r\n\x1a\n"  # as in PNG, a transfer in text mode breaks it
VERSION = 1
VERSION_WITH_NEEDS = 2
HEADER = struct.Struct("<8sHHI32sIIHH5I")
ENTRY = struct.Struct("<IIBBBB12II")
CRC = struct.Struct("<I")
# These follow the header, where its length leaves room.
IDENTITY = struct.Struct("<32sI")  # the firmware digest, and the offset of the boards' names
NEEDS = struct.Struct("<I")
# These follow each entry, likewise. A span is an offset and a number of items.
SWITCHES = struct.Struct("<II")  # a span
EXTRAS = struct.Struct("<8II")  # the spans of EXTRA_SECTIONS and the storage; the child codebook

EXTRA_SECTIONS = ("powers", "child_starts", "children")
STORAGE = np.dtype(
    [(name, "u1") for name in ("word_bits", "is_big_endian", "has_memory", "spare")]
    + [(name, "u4") for name in ("bank", "before", "after")]
)
NO_CODEBOOK = 0xFFFFFFFF


class _Content(bytearray):
    """A blob as it grows. Each part starts at a multiple of 4."""

    def add(self, part: bytes) -> int:
        offset = len(self)
        self.extend(part + bytes(-len(part) % 4))
        return offset

    def add_names(self, *names: str) -> int:
        return self.add(b"".join(name.encode() + b"\0" for name in names))

    def add_section(self, name: str, items: NDArray[Any], big_words: bool = False) -> list[int]:
        stored = items.astype(stored_type(name, items.dtype, big_words))
        return [self.add(stored.tobytes()), len(items)]


def blob(compiled: Compiled) -> bytes:
    """The header and the entries end where a design has nothing for their later fields."""
    count, needs = len(compiled.codebooks), needs_of(compiled)
    extended = not isinstance(compiled, Legacy)
    header_size = HEADER.size + extended * IDENTITY.size + bool(needs) * NEEDS.size
    entry_size = ENTRY.size + extended * SWITCHES.size + (not is_plain(compiled)) * EXTRAS.size
    data = _Content(header_size + count * entry_size)

    name = data.add_names(compiled.name)
    arrays = data.add_names(*compiled.module.hardware.boards, "")
    if extended:
        boards = data.add_names(*board_names(compiled), "")
        IDENTITY.pack_into(data, HEADER.size, b"", boards)
    if needs:
        NEEDS.pack_into(data, HEADER.size + IDENTITY.size, needs)
    for index, codebook in enumerate(compiled.codebooks):
        place = header_size + index * entry_size
        data[place : place + entry_size] = _add_table(data, compiled, codebook)[:entry_size]

    crc, version = compiled.outputs.crc, VERSION_WITH_NEEDS if needs else VERSION
    start = (MAGIC, version, header_size, len(data) + CRC.size, bytes.fromhex(compiled.lock.digest))
    HEADER.pack_into(data, 0, *start, name, arrays, count, entry_size, *astuple(crc))
    if extended:
        IDENTITY.pack_into(data, HEADER.size, hashlib.sha256(data).digest(), boards)
    return bytes(data) + CRC.pack(crc(bytes(data)))


def _add_table(data: _Content, compiled: Compiled, codebook: PackedCodebook) -> bytes:
    """Add the names and the sections of a codebook, and return its whole directory entry."""
    table, flat, word = codebook.table, flatten(codebook), word_format(compiled.module.hardware)
    entry = [data.add_names(table.codebook), data.add_names(table.bank), *word]
    entry += [table.has_memory, compiled.outputs.neighbours]
    extras: list[int] = []
    for name, items in flat.sections.items():
        spans = extras if name in EXTRA_SECTIONS else entry
        spans += data.add_section(name, items, word.is_big_endian)
    switches = data.add_section("switches", flat.switches)

    rows = []
    for array, around in zip(compiled.module.hardware.boards, flat.around, strict=False):
        own = table.storage.get(array)
        facts = (own.word_bits, own.byte_order == "big", own.has_memory) if own else (0, 0, 0)
        rows.append((*facts, 0, data.add_names(own.bank if own else ""), *around))
    extras += data.add_section("storage", np.array(rows, STORAGE))
    names, child = [each.context.name for each in compiled.codebooks], child_codebook(codebook)
    extras.append(names.index(child) if child else NO_CODEBOOK)
    return ENTRY.pack(*entry, flat.after) + SWITCHES.pack(*switches) + EXTRAS.pack(*extras)


def stored_type(section: str, dtype: np.dtype[Any], big_words: bool) -> np.dtype[Any]:
    """A section's type in the blob: little-endian, but for words in the chip's byte order."""
    return dtype.newbyteorder(">" if big_words and section == "words" else "<")


def stored_crc(content: bytes) -> int:
    return CRC.unpack(content[-CRC.size :])[0]


def firmware_digest(content: bytes) -> str | None:
    """The SHA-256 of a blob less its CRC, with zeros in this digest's own place, if it has one."""
    if int.from_bytes(content[10:12], "little") < HEADER.size + IDENTITY.size:
        return None
    blank = content[: HEADER.size] + bytes(32) + content[HEADER.size + 32 : -CRC.size]
    return hashlib.sha256(blank).hexdigest()


@dataclass(frozen=True)
class BlobFacts:
    """What the JSON and the report say of the blob."""

    size: int
    crc: int
    crc_name: str
    firmware_digest: str | None


def blob_facts(validated: Validated) -> BlobFacts | None:
    """None where no blob is written: after an evaluation, or after a missed requirement."""
    if not (isinstance(validated, Compiled) and validated.passed):
        return None
    content = blob(validated)
    crc_name = validated.outputs.crc.name
    return BlobFacts(len(content), stored_crc(content), crc_name, firmware_digest(content))
