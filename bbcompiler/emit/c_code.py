"""The generated C: the tables in NAME.h and NAME.c, and the blob's loader in NAME_loader.c."""

import hashlib
from dataclasses import dataclass

import numpy as np

from bbcompiler.compiler.result import Compiled, PackedCodebook
from bbcompiler.description.module import c_name
from bbcompiler.emit.blob import blob, stored_crc
from bbcompiler.emit.sections import Sections, flatten, step_bytes
from bbcompiler.emit.templates import render

MARKER_MAGIC = b"\x89BBT\r\n\x1a\n"


@dataclass(frozen=True)
class CTable:
    """One codebook as a C struct, whose `members` are in order.

    The marker is a member, not an object of its own, so no linker can keep the words and drop it.
    """

    codebook: PackedCodebook
    symbol: str
    members: Sections
    after: int


def marker(compiled: Compiled, codebook: PackedCodebook) -> bytes:
    """The bytes by which `check` finds a table in a linked image.

    They are the magic; four bytes of hash each for the module, the codebook and its storage; and
    eight bytes of the design digest. The storage is the bank, the word format and the neighbour
    count, which the header gives only as macros and so leave no other trace in an image.
    """
    table = codebook.table
    storage = f"{table.bank} {table.word_bits} {table.byte_order} {compiled.outputs.neighbours}"
    parts = (
        hashlib.sha256(text.encode()).digest()[:4]
        for text in (compiled.name, table.codebook, storage)
    )
    return MARKER_MAGIC + b"".join(parts) + bytes.fromhex(compiled.lock.digest)[:8]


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
        tables.append(CTable(codebook, symbol, members, flat.after))
    return tables


def header(compiled: Compiled) -> bytes:
    return _render("tables.h.j2", compiled)


def source(compiled: Compiled) -> bytes:
    return _render("tables.c.j2", compiled)


def _render(template: str, compiled: Compiled) -> bytes:
    return render(
        template,
        design=compiled,
        name=c_name(compiled.name),
        crc=stored_crc(blob(compiled)),
        tables=c_tables(compiled),
        step_bytes=step_bytes,
    )


def loader_header(compiled: Compiled) -> bytes:
    return render("loader.h.j2", module=compiled.name, name=c_name(compiled.name))


def loader_source(compiled: Compiled) -> bytes:
    crc = compiled.outputs.crc
    return render("loader.c.j2", module=compiled.name, name=c_name(compiled.name), crc=crc)
