"""NAME.bin. docs/blob.md describes the format, and `firmware_check.blob_reader` reads it."""

import struct
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from bbcompiler.compiler.result import Compiled, Validated
from bbcompiler.emit.sections import flatten

MAGIC = b"\x89BBC\r\n\x1a\n"  # as in PNG, a transfer in text mode breaks it
VERSION = 1
HEADER = struct.Struct("<8sHHI32sIIHH5I")
ENTRY = struct.Struct("<IIBBBB12II")
CRC = struct.Struct("<I")


def blob(compiled: Compiled) -> bytes:
    count = len(compiled.codebooks)
    data = bytearray(HEADER.size + count * ENTRY.size)

    def append(content: bytes) -> int:
        offset = len(data)
        data.extend(content + bytes(-len(content) % 4))
        return offset

    def append_names(*names: str) -> int:
        return append(b"".join(name.encode() + b"\0" for name in names))

    name = append_names(compiled.name)
    arrays = append_names(*compiled.module.hardware.beamformers, "")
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
        ENTRY.pack_into(data, HEADER.size + index * ENTRY.size, *entry, flat.after)

    crc = compiled.outputs.crc
    start = (MAGIC, VERSION, HEADER.size, len(data) + CRC.size, bytes.fromhex(compiled.lock.digest))
    HEADER.pack_into(data, 0, *start, name, arrays, count, ENTRY.size, *astuple(crc))
    return bytes(data) + CRC.pack(crc(bytes(data)))


def stored_type(section: str, dtype: np.dtype[Any], big_words: bool) -> np.dtype[Any]:
    """A section's type in the blob: little-endian, but for words in the chip's byte order."""
    return dtype.newbyteorder(">" if big_words and section == "words" else "<")


def stored_crc(content: bytes) -> int:
    return CRC.unpack(content[-CRC.size :])[0]


@dataclass(frozen=True)
class BlobFacts:
    """What the JSON and the report say of the blob."""

    size: int
    crc: int
    crc_name: str


def blob_facts(validated: Validated) -> BlobFacts | None:
    """None where no blob is written: after an evaluation, or after a missed requirement."""
    if not (isinstance(validated, Compiled) and validated.passed):
        return None
    content = blob(validated)
    return BlobFacts(len(content), stored_crc(content), validated.outputs.crc.name)
