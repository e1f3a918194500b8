"""NAME.bin. docs/blob.md describes the format; `gate.blob_reader` reads it."""

import struct

import crcmod

from bbcompiler.compiled import Compiled
from bbcompiler.emit.sections import flatten

MAGIC = b"\x89BBC\r\n\x1a\n"  # as in PNG, a transfer in text mode breaks it
VERSION = 1
HEADER = struct.Struct("<8sHHI32sIIHH")
ENTRY = struct.Struct("<IIBB2x6I")
CRC = struct.Struct("<I")

crc32 = crcmod.mkCrcFun(0x104C11DB7, initCrc=0, rev=True, xorOut=0xFFFFFFFF)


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
    arrays = append_names(*(array.name for array in compiled.radio.arrays), "")
    for index, codebook in enumerate(compiled.codebooks):
        table = codebook.table
        big = table.byte_order == "big"
        entry = [append_names(table.codebook), append_names(table.bank), table.word_bits, big]
        for section, items in flatten(table).items():
            dtype = items.dtype.newbyteorder(">" if big and section == "words" else "<")
            entry += [append(items.astype(dtype).tobytes()), len(items)]
        ENTRY.pack_into(data, HEADER.size + index * ENTRY.size, *entry)

    lengths = (HEADER.size, len(data) + CRC.size)
    digest = bytes.fromhex(compiled.digest)
    HEADER.pack_into(data, 0, MAGIC, VERSION, *lengths, digest, name, arrays, count, ENTRY.size)
    return bytes(data) + CRC.pack(crc32(bytes(data)))


def stored_crc(content: bytes) -> int:
    return CRC.unpack(content[-CRC.size :])[0]
