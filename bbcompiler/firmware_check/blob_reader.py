"""Read a blob, checking every length before it is used."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bbcompiler.emit.blob import (
    CRC,
    ENTRY,
    EXTRA_SECTIONS,
    EXTRAS,
    HEADER,
    IDENTITY,
    MAGIC,
    NEEDS,
    NO_CODEBOOK,
    STORAGE,
    SWITCHES,
    VERSION,
    VERSION_WITH_NEEDS,
    firmware_digest,
    stored_crc,
    stored_type,
)
from bbcompiler.emit.features import Needs
from bbcompiler.emit.sections import NO_POWER_LIMIT, Sections, section_types
from bbcompiler.util.crc import Crc
from bbcompiler.util.diagnostics import Position, refuse
from bbcompiler.util.reading import MIB, read_bytes

MAX_BYTES = 128 * MIB


@dataclass(frozen=True)
class BlobTable:
    """`banks` is by array where the arrays differ in their boards, and else empty."""

    bank: str
    word_bits: int
    byte_order: str
    sections: Sections
    banks: tuple[str, ...]
    child_codebook: str | None

    def bank_of(self, beam: int) -> str:
        return self.banks[self.sections["beams"][beam]["array"]] if self.banks else self.bank

    def extras_of(self, beam: int) -> dict[str, Any]:
        """A beam's bank and, where the table has them, its powers and its children."""
        extras: dict[str, Any] = {"bank": self.bank_of(beam)}
        if len(powers := self.sections["powers"]):
            dbm = [None if each == NO_POWER_LIMIT else each / 100 for each in powers[beam].tolist()]
            extras |= {"power_limit_dbm": dbm[0], "element_power_dbm": dbm[1]}
        if self.child_codebook:
            start, end = self.sections["child_starts"][beam : beam + 2]
            extras["children"] = self.sections["children"][start:end].tolist()
        return extras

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
    """A blob of release 0.1.0 has no `board` and no `firmware_digest`.

    Where the arrays differ in their boards, `board` lists that of each array.
    """

    version: int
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
    if version not in (VERSION, VERSION_WITH_NEEDS):
        known = f"{VERSION} and {VERSION_WITH_NEEDS}"
        raise ValueError(f"it has format version {version}, and this release reads {known}")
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
    if version == VERSION_WITH_NEEDS:
        _check_needs(data[HEADER.size + IDENTITY.size : start])

    array_names = _texts(data, arrays)
    entries = [data[at : at + step] for at in range(start, start + count * step, step)]
    names = [_text(data, ENTRY.unpack_from(entry)[0]) for entry in entries]
    tables = {name: _table(data, entry, names) for name, entry in zip(names, entries, strict=True)}
    for table in tables.values():
        if (table.sections["beams"]["array"] >= len(array_names)).any():
            raise ValueError("a beam belongs to no array")
        if len(table.banks) not in (0, len(array_names)):
            raise ValueError("it does not name one bank for each array")
    identity = firmware_digest(data)  # computed, so that a patched blob does not keep its own
    board = None
    if identity:
        board = ", ".join(_texts(data, IDENTITY.unpack_from(data, HEADER.size)[1]))
    facts = digest.hex(), size, crc, stored_crc(data), array_names
    return Blob(version, _text(data, name), board, identity, *facts, tables)


def _check_needs(header_end: bytes) -> None:
    if len(header_end) < NEEDS.size:
        raise ValueError(f"its header is too short for format version {VERSION_WITH_NEEDS}")
    if unknown := NEEDS.unpack_from(header_end)[0] & ~sum(Needs):
        raise ValueError(f"it needs features of a later release ({unknown:#x})")


def _table(data: bytes, entry: bytes, codebooks: list[str]) -> BlobTable:
    _, bank, word_bits, big, _, _, *spans, _ = ENTRY.unpack_from(entry)
    if not 1 <= word_bits <= 32:
        raise ValueError(f"it has words of {word_bits} bits")
    if len(entry) >= ENTRY.size + SWITCHES.size + EXTRAS.size:
        *extra_spans, child = EXTRAS.unpack_from(entry, ENTRY.size + SWITCHES.size)
    else:
        extra_spans, child = [0, 0] * (len(EXTRA_SECTIONS) + 1), NO_CODEBOOK
    spans += extra_spans
    types = section_types(word_bits) | {"storage": STORAGE}
    sections = {
        name: _section(data, name, stored_type(name, dtype, big), offset, count)
        for (name, dtype), offset, count in zip(types.items(), spans[::2], spans[1::2], strict=True)
    }
    if child != NO_CODEBOOK and child >= len(codebooks):
        raise ValueError("its children are in no codebook")
    _check_references(sections, has_children=child != NO_CODEBOOK)
    banks = tuple(_text(data, at) for at in sections.pop("storage")["bank"].tolist())
    child_codebook = None if child == NO_CODEBOOK else codebooks[child]
    order = "big" if big else "little"
    return BlobTable(_text(data, bank), word_bits, order, sections, banks, child_codebook)


def _section(data: bytes, name: str, dtype: np.dtype[Any], offset: int, count: int) -> NDArray[Any]:
    if offset + count * dtype.itemsize > len(data):
        raise ValueError(f"its section of {name} does not fit in it")
    return np.frombuffer(data, dtype, count, offset)


def _check_references(sections: Sections, has_children: bool) -> None:
    for rows, part in (("beams", "record"), ("records", "word")):
        ends = sections[rows][f"first_{part}"].astype(np.int64) + sections[rows][f"{part}_count"]
        if (ends > len(sections[f"{part}s"])).any():
            raise ValueError(f"its {rows} point past its {part}s")
    beam_count, starts = len(sections["beams"]), sections["child_starts"].tolist()
    if len(sections["powers"]) not in (0, beam_count):
        raise ValueError("it does not have one power limit for each beam")
    bounds = [*starts, len(sections["children"])]
    if len(starts) != has_children * (beam_count + 1) or bounds != sorted(bounds):
        raise ValueError("it does not have one child list for each beam")


def _texts(data: bytes, offset: int) -> tuple[str, ...]:
    """Names one after another, ended by an empty one."""
    names = []
    while name := _text(data, offset):
        names.append(name)
        offset += len(name.encode()) + 1
    return tuple(names)


def _text(data: bytes, offset: int) -> str:
    if (end := data.find(b"\0", offset)) < 0:
        raise ValueError("a name does not fit in it")
    try:
        return data[offset:end].decode()
    except UnicodeDecodeError:
        raise ValueError("a name is not UTF-8") from None
