"""Read a blob, checking every length before it is used."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bbcompiler.diagnostics import Position, refuse
from bbcompiler.emit.blob import CRC, ENTRY, HEADER, MAGIC, VERSION, crc32, stored_crc
from bbcompiler.emit.sections import Sections, section_types


@dataclass(frozen=True)
class BlobTable:
    bank: str
    word_bits: int
    byte_order: str
    sections: Sections


@dataclass(frozen=True)
class Blob:
    name: str
    digest: str
    crc: int
    arrays: tuple[str, ...]
    tables: dict[str, BlobTable]


def read_blob(data: bytes, path: Path) -> Blob:
    try:
        return _parse(data)
    except (ValueError, IndexError) as error:
        message = f"the blob is not usable: {error}"
        raise refuse("blob-damaged", message, "Build or copy it again.", Position(path)) from None


def _parse(data: bytes) -> Blob:
    if not data.startswith(MAGIC[: len(data)]):
        raise ValueError("it does not start with the magic bytes")
    if len(data) < HEADER.size + CRC.size:
        raise ValueError(f"it is truncated to {len(data)} bytes")
    _, version, start, length, digest, name, arrays, count, step = HEADER.unpack_from(data)
    if version != VERSION:
        raise ValueError(f"it has format version {version}, and this release reads {VERSION}")
    if length != len(data):
        raise ValueError(f"it has {len(data)} bytes, but its header says {length}")
    if crc32(data[: -CRC.size]) != stored_crc(data):
        raise ValueError("its CRC does not match its content")
    if step < ENTRY.size or start + count * step > length:
        raise ValueError("its directory does not fit in it")

    tables = {}
    for index in range(count):
        codebook, bank, word_bits, big, *spans = ENTRY.unpack_from(data, start + index * step)
        sections = {}
        for at, (section, dtype) in enumerate(section_types(word_bits).items()):
            dtype = dtype.newbyteorder(">" if big and section == "words" else "<")
            sections[section] = np.frombuffer(data, dtype, spans[2 * at + 1], spans[2 * at])
        table = BlobTable(_text(data, bank), word_bits, "big" if big else "little", sections)
        tables[_text(data, codebook)] = table
    array_names = data[arrays : data.index(b"\0\0", arrays)].decode().split("\0")
    return Blob(_text(data, name), digest.hex(), stored_crc(data), tuple(array_names), tables)


def _text(data: bytes, offset: int) -> str:
    return data[offset : data.index(b"\0", offset)].decode()
