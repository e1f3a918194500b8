"""NAME.spi.txt: the load sequence, one frame a line."""

from bbcompiler.compiled import Compiled
from bbcompiler.emit.templates import render


def has_frames(compiled: Compiled) -> bool:
    return any(beam.load for codebook in compiled.codebooks for beam in codebook.table.beams)


def spi_text(compiled: Compiled) -> bytes:
    return render("spi.txt.j2", design=compiled)
