"""One reader per field format."""

from pathlib import Path

from bbcompiler.diagnostics import Position, refuse
from bbcompiler.fields.pattern import Pattern, fold
from bbcompiler.fields.readers import ffd
from bbcompiler.files.reading import MIB, read_text

MAX_BYTES = 1024 * MIB

READERS = {"HFSS .ffd": ffd}


def read_pattern(path: Path) -> Pattern:
    """Read a field file of any known format, recognised by its content."""
    text = read_text(path, MAX_BYTES).content
    for reader in READERS.values():
        if reader.recognises(text):
            return fold(reader.read(text, path), path)
    remedy = f"Export it as one of: {', '.join(READERS)}."
    raise refuse("format-unknown", "this is no known field format", remedy, Position(path))
