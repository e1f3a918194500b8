"""The tables as C, in NAME.h and NAME.c."""

import hashlib
from dataclasses import astuple, dataclass

import numpy as np

from bbcompiler.compiler.result import Compiled, PackedCodebook
from bbcompiler.description.module import c_name
from bbcompiler.emit.blob import blob, firmware_digest, stored_crc
from bbcompiler.emit.features import board_names, needs_of
from bbcompiler.emit.sections import (
    FlatTable,
    Sections,
    child_codebook,
    flatten,
    is_mixed,
    step_bytes,
)
from bbcompiler.emit.templates import render

MARKER_MAGIC = b"\x89BBT\r\n\x1a\n"
STAMP_MAGIC = b"\x89BBS\r\n\x1a\n"
STAMP_DIGEST_BYTES = 8


@dataclass(frozen=True)
class CTable:
    """One codebook as a C struct, whose `members` are in order.

    The marker is a member, not an object of its own, so no linker can keep the words and drop it.
    """

    codebook: PackedCodebook
    symbol: str
    members: Sections
    flat: FlatTable

    @property
    def child_codebook(self) -> str | None:
        return child_codebook(self.codebook)


def marker(compiled: Compiled, codebook: PackedCodebook) -> bytes:
    """The bytes by which `check` finds a table in a linked image.

    They are the magic; four bytes of hash each for the module, the codebook and its storage; and
    eight bytes of the design digest. The storage is the banks, the word formats, the neighbour
    count and the child codebook, which the header gives only as macros and so leave no other trace
    in an image.
    """
    table = codebook.table
    storage = f"{table.bank} {table.word_bits} {table.byte_order} {compiled.outputs.neighbours}"
    if is_mixed(compiled.module.hardware):
        storage += f" {[(array, *astuple(own)) for array, own in table.storage.items()]}"
    if child := child_codebook(codebook):
        storage += f" {child}"
    parts = map(_short_hash, (compiled.name, table.codebook, storage))
    return MARKER_MAGIC + b"".join(parts) + bytes.fromhex(compiled.lock.digest)[:8]


def stamp(module: str, digest: str) -> bytes:
    """What each object that includes the header leaves in the image, whatever it uses of it.

    A compiler may fold words and counts into code and drop the table. The stamp still tells which
    header they came from, by the start of the firmware digest.
    """
    return STAMP_MAGIC + _short_hash(module) + bytes.fromhex(digest)[:STAMP_DIGEST_BYTES]


def _short_hash(text: str) -> bytes:
    return hashlib.sha256(text.encode()).digest()[:4]


def c_tables(compiled: Compiled) -> list[CTable]:
    tables = []
    for codebook in compiled.codebooks:
        flat = flatten(codebook)
        mark = np.frombuffer(marker(compiled, codebook), np.uint8)
        # Wide items first: then no compiler pads between the members.
        widest_first = sorted(flat.sections.items(), key=lambda item: -min(item[1].itemsize, 4))
        sections = {section: items for section, items in widest_first if len(items)}
        size = mark.nbytes + 4 + sum(items.nbytes for items in sections.values())
        members: Sections = {"marker": mark, "size": np.array([size], np.uint32), **sections}
        symbol = f"{c_name(compiled.name)}_{c_name(codebook.context.name)}"
        tables.append(CTable(codebook, symbol, members, flat))
    return tables


def header(compiled: Compiled) -> bytes:
    return _render("tables.h.j2", compiled)


def source(compiled: Compiled) -> bytes:
    return _render("tables.c.j2", compiled)


def _render(template: str, compiled: Compiled) -> bytes:
    content = blob(compiled)
    digest = firmware_digest(content)
    return render(
        template,
        design=compiled,
        name=c_name(compiled.name),
        boards=board_names(compiled),
        needs=needs_of(compiled),
        crc=stored_crc(content),
        firmware_digest=digest,
        stamp=digest and stamp(compiled.name, digest),
        tables=c_tables(compiled),
        step_bytes=step_bytes,
    )
