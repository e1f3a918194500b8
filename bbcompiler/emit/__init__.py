"""The output files, as bytes. Emitters format the finished design and compute nothing."""

from collections.abc import Callable

from bbcompiler.codebook_io import port_csv, wizard_csv
from bbcompiler.compiler.result import Compiled
from bbcompiler.emit import blob, c_code, hex_records, loader
from bbcompiler.emit.features import board_names
from bbcompiler.emit.power_csv import power_limits_csv
from bbcompiler.emit.sections import has_power_limits
from bbcompiler.emit.summary_json import summary
from bbcompiler.emit.templates import render
from bbcompiler.emit.user_templates import render_user_templates

__all__ = ["EMITTERS", "firmware", "summary"]

Emitter = Callable[[Compiled], bytes | dict[str, bytes]]
"""Returns one file's bytes, or several files by the text between NAME and the suffix."""


def _always(compiled: Compiled) -> bool:
    return True


def _asked_for(name: str) -> Callable[[Compiled], bool]:
    return lambda compiled: name in compiled.outputs.formats


def _has_frames(compiled: Compiled) -> bool:
    return any(beam.load for codebook in compiled.codebooks for beam in codebook.table.beams)


def _has_power_limits(compiled: Compiled) -> bool:
    return any(map(has_power_limits, compiled.codebooks))


def _spi_text(compiled: Compiled) -> bytes:
    return render("spi.txt.j2", design=compiled, boards=board_names(compiled))


EMITTERS: dict[str, tuple[Emitter, Callable[[Compiled], bool]]] = {
    ".wizard.csv": (wizard_csv.wizard_csv, _asked_for("wizard_csv")),
    ".csv": (port_csv.codebook_csv, _asked_for("csv")),
    "_power_limits.csv": (power_limits_csv, _has_power_limits),
    "_switch.c": (loader.switch_source, _asked_for("switch")),
    "_switch.h": (loader.switch_header, _asked_for("switch")),
    "_loader.c": (loader.loader_source, _asked_for("loader")),
    "_loader.h": (loader.loader_header, _asked_for("loader")),
    ".srec": (hex_records.s_records, _asked_for("srec")),
    ".hex": (hex_records.intel_hex, _asked_for("hex")),
    ".spi.txt": (_spi_text, _has_frames),
    ".c": (c_code.source, lambda compiled: compiled.outputs.split),
    ".bin": (blob.blob, _always),
    ".h": (c_code.header, _always),
}
"""By what follows NAME in the file name: the emitter, and whether a design calls for it."""

# Users' templates had these names before any output did, and keep them where they are free.
_UNRESERVED = ("_power_limits.csv", "_switch.c", "_switch.h")


def firmware(compiled: Compiled) -> dict[str, bytes]:
    """By file name, every output that carries the tables."""
    files: dict[str, bytes] = {}
    for suffix, (emitter, wanted) in EMITTERS.items():
        if wanted(compiled):
            content = emitter(compiled)
            parts = content if isinstance(content, dict) else {"": content}
            files |= {compiled.name + part + suffix: data for part, data in parts.items()}
    suffixes = {*EMITTERS, ".json", ".html"}.difference(_UNRESERVED)
    reserved = [*files, *(compiled.name + suffix for suffix in suffixes)]
    return render_user_templates(compiled, reserved) | files
