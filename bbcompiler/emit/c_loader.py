"""NAME_loader.h and NAME_loader.c: a freestanding reader of the blob."""

from bbcompiler.compiled import Compiled
from bbcompiler.description.module import c_name
from bbcompiler.emit.templates import render


def header(compiled: Compiled) -> bytes:
    return render("loader.h.j2", module=compiled.name, name=c_name(compiled.name))


def source(compiled: Compiled) -> bytes:
    crc = compiled.outputs.crc
    return render("loader.c.j2", module=compiled.name, name=c_name(compiled.name), crc=crc)
