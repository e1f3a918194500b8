"""NAME.bin. docs/blob.md describes the format, and `firmware_check.blob_reader` reads it."""

import hashlib
import struct
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from bbcompiler.compiler.result import Compiled, Validated
from bbcompiler.emit.legacy import Legacy
from bbcompiler.emit.sections import flatten

MAGIC = b"\x89BBC\r\n\x1a\n"  # as in PNG, a transfer in text mode breaks it
VERSION = 1
HEADER = struct.Struct("<8sHHI32sIIHH5I")
ENTRY = struct.Struct("<IIBBBB12II")
CRC = struct.Struct("<I")
# These follow the header and each entry, where their lengths leave room.
IDENTITY = struct.Struct("<32sI")  # the firmware digest, and the offset of the boards' names
SWITCHES = struct.Struct("<II")  # offset, count


def blob(compiled: Compiled) -> bytes:
    count = len(compiled.codebooks)
    extended = not isinstance(compiled, Legacy)
    header_size = HEADER.size + extended * IDENTITY.size
    entry_size = ENTRY.size + extended * SWITCHES.size
    data = bytearray(header_size + count * entry_size)

    def append(content: bytes) -> int:
        offset = len(data)
        data.extend(content + bytes(-len(content) % 4))
        return offset

    def append_names(*names: str) -> int:
        return append(b"".join(name.encode() + b"\0" for name in names))

    name = append_names(compiled.name)
    arrays = append_names(*compiled.module.hardware.beamformers, "")
    if extended:
        boards = append_names(compiled.module.hardware.board.name, "")
        IDENTITY.pack_into(data, HEADER.size, b"", boards)
    for index, codebook in enumerate(compiled.codebooks):
        table, flat = codebook.table, flatten(codebook)
        big = table.byte_order == "big"
        entry = [append_names(table.codebook), append_names(table.bank), table.word_bits, big]
        entry += [table.has_memory, compiled.outputs.neighbours]
        for section, items in flat.sections.items():
            entry += [
                append(items.astype(stored_type(section, items.dtype, big)).tobytes()),
                len(items),
            ]
        place = header_size + index * entry_size
        ENTRY.pack_into(data, place, *entry, flat.after)
        if extended:
            switches = flat.switches.astype(flat.switches.dtype.newbyteorder("<"))
            SWITCHES.pack_into(data, place + ENTRY.size, append(switches.tobytes()), len(switches))

    crc = compiled.outputs.crc
    start = (MAGIC, VERSION, header_size, len(data) + CRC.size, bytes.fromhex(compiled.lock.digest))
    HEADER.pack_into(data, 0, *start, name, arrays, count, entry_size, *astuple(crc))
    if extended:
        IDENTITY.pack_into(data, HEADER.size, hashlib.sha256(data).digest(), boards)
    return bytes(data) + CRC.pack(crc(bytes(data)))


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
