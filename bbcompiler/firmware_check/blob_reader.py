"""Read a blob, checking every length before it is used."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bbcompiler.emit.blob import (
    CRC,
    ENTRY,
    HEADER,
    IDENTITY,
    MAGIC,
    VERSION,
    firmware_digest,
    stored_crc,
    stored_type,
)
from bbcompiler.emit.sections import Sections, section_types
from bbcompiler.util.crc import Crc
from bbcompiler.util.diagnostics import Position, refuse
from bbcompiler.util.reading import MIB, read_bytes

MAX_BYTES = 128 * MIB


@dataclass(frozen=True)
class BlobTable:
    bank: str
    word_bits: int
    byte_order: str
    sections: Sections

    def records_of(self, beam: int) -> list[tuple[int, list[int]]]:
        """The chip and the words of each record of one beam."""
        row, words = self.sections["beams"][beam], self.sections["words"]
        records = self.sections["records"][row["first_record"] :][: row["record_count"]].tolist()
        return [(chip, words[first : first + count].tolist()) for chip, count, first in records]

    def words_text(self, beam: int) -> str:
        digits = -(-self.word_bits // 4)
        return ", ".join(
            f"chip {chip}: {' '.join(f'{word:0{digits}X}' for word in words)}"
            for chip, words in self.records_of(beam)
        )


@dataclass(frozen=True)
class Blob:
    """A blob of release 0.1.0 has no `board` and no `firmware_digest`."""

    name: str
    board: str | None
    firmware_digest: str | None
    digest: str
    size: int
    crc: Crc
    crc_value: int
    arrays: tuple[str, ...]
    tables: dict[str, BlobTable]


def is_blob_file(path: Path) -> bool:
    """Judged by the name or by most of the magic, so that a damaged blob is still taken for one."""
    try:
        with path.open("rb") as file:
            head = file.read(4)
    except OSError:
        head = b""  # whoever reads it next says why
    matching = sum(a == b for a, b in zip(head, MAGIC, strict=False))
    return matching >= 3 or path.suffix.lower() == ".bin"


def load_blob(path: Path) -> Blob:
    return read_blob(read_bytes(path, MAX_BYTES), path)


def read_blob(data: bytes, path: Path, *, check_crc: bool = True) -> Blob:
    try:
        return _parse(data, check_crc)
    except ValueError as error:
        message = f"the blob is not usable: {error}"
        raise refuse("blob-damaged", message, "Build or copy it again.", Position(path)) from None


def _parse(data: bytes, check_crc: bool) -> Blob:
    if not data.startswith(MAGIC[: len(data)]):
        raise ValueError("it does not start with the magic bytes; was it copied as text?")
    if len(data) < HEADER.size + CRC.size:
        raise ValueError(f"it is truncated to {len(data)} bytes")
    _, version, start, size, digest, name, arrays, count, step, *rule = HEADER.unpack_from(data)
    if version != VERSION:
        raise ValueError(f"it has format version {version}, and this release reads {VERSION}")
    if size != len(data):
        cause = "it is truncated" if len(data) < size else "it is too long"
        raise ValueError(f"{cause}: it has {len(data)} bytes, but its header says {size}")
    crc = Crc(rule[0], rule[1], rule[2], bool(rule[3]), rule[4])
    if fault := crc.fault():
        raise ValueError(f"it is damaged: {fault}")
    if check_crc and crc(data[: -CRC.size]) != stored_crc(data):
        raise ValueError("it is damaged: its CRC does not match its content")
    if step < ENTRY.size or start + count * step > size:
        raise ValueError("its directory does not fit in it")

    names: list[str] = []
    while array := _text(data, arrays):
        names.append(array)
        arrays += len(array.encode()) + 1
    tables = dict(_table(data, start + index * step) for index in range(count))
    if any((table.sections["beams"]["array"] >= len(names)).any() for table in tables.values()):
        raise ValueError("a beam belongs to no array")
    identity = firmware_digest(data)  # computed, so that a patched blob does not keep its own
    board = _text(data, IDENTITY.unpack_from(data, HEADER.size)[1]) if identity else None
    facts = digest.hex(), size, crc, stored_crc(data), tuple(names)
    return Blob(_text(data, name), board, identity, *facts, tables)


def _table(data: bytes, entry: int) -> tuple[str, BlobTable]:
    codebook, bank, word_bits, big, _, _, *spans = ENTRY.unpack_from(data, entry)
    if not 1 <= word_bits <= 32:
        raise ValueError(f"it has words of {word_bits} bits")
    sections = {}
    for index, (section, dtype) in enumerate(section_types(word_bits).items()):
        offset, count = spans[2 * index : 2 * index + 2]
        if offset + count * dtype.itemsize > len(data):
            raise ValueError(f"its {section} do not fit in it")
        sections[section] = np.frombuffer(data, stored_type(section, dtype, big), count, offset)
    for rows, part in (("beams", "record"), ("records", "word")):
        ends = sections[rows][f"first_{part}"].astype(np.int64) + sections[rows][f"{part}_count"]
        if (ends > len(sections[f"{part}s"])).any():
            raise ValueError(f"its {rows} point past its {part}s")
    table = BlobTable(_text(data, bank), word_bits, "big" if big else "little", sections)
    return _text(data, codebook), table


def _text(data: bytes, offset: int) -> str:
    if (end := data.find(b"\0", offset)) < 0:
        raise ValueError("a name does not fit in it")
    try:
        return data[offset:end].decode()
    except UnicodeDecodeError:
        raise ValueError("a name is not UTF-8") from None
