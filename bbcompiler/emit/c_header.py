"""NAME.h: the tables as C99 and C++ constants."""

from bbcompiler.compiled import Compiled
from bbcompiler.emit.blob import blob, stored_crc
from bbcompiler.emit.sections import flatten
from bbcompiler.emit.templates import render


def header(compiled: Compiled) -> bytes:
    tables = [(codebook, flatten(codebook.table)) for codebook in compiled.codebooks]
    return render("tables.h.j2", design=compiled, crc=stored_crc(blob(compiled)), tables=tables)
