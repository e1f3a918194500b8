"""One reader per field format. Each has a `NAME`, `recognises(document)` and `read(document)`."""

import math
import re
from collections.abc import Iterator, Mapping
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np

from bbcompiler.fields.pattern import FieldFile, Pattern
from bbcompiler.fields.readers.document import MAX_SAMPLES, Document
from bbcompiler.util.diagnostics import Position, refuse
from bbcompiler.util.reading import MIB, read_bytes

MAX_BYTES = 1024 * MIB

_ROW_OF_NUMBERS = re.compile(r'\d[\s,;|"]{1,64}[-+.]?\d')

READERS = ("arrays", "ffd", "ffs", "ffe", "nec", "cst_text", "cut", "table")
"""The modules, in the order in which they are asked: binary formats first, the loosest last."""

_WIDEST_ANGLE_DEG = 720


def open_document(
    path: Path, columns: Mapping[str, str] | None = None, halves: bool = False
) -> Document:
    return Document(path, read_bytes(path, MAX_BYTES), columns or {}, halves)


def read_fields(document: Document) -> FieldFile:
    """Read a field file of any known format, recognised by its content."""
    for reader in _readers():
        if reader.recognises(document):
            with np.errstate(all="ignore"):  # values that are not finite are reported later
                file: FieldFile = reader.read(document)
            if not file.patterns:
                remedy = "The file is cut short; export it again."
                raise refuse(
                    "file-truncated", "it holds no fields", remedy, Position(document.path)
                )
            for pattern in file.patterns:
                _check(pattern)
            return file
    message = "this is no known field format"
    if not document.data.strip():
        message = "the file is empty"
    elif not _ROW_OF_NUMBERS.search(document.text):
        message += ", and it holds no row of numbers"
    remedy = f"Export it as one of: {', '.join(reader.NAME for reader in _readers())}."
    raise refuse("format-unknown", message, remedy, Position(document.path))


def _readers() -> Iterator[ModuleType]:
    """Import each reader when its turn comes, so that a build pays only for what it reads."""
    return (import_module(f"{__name__}.{name}") for name in READERS)


def _check(pattern: Pattern) -> None:
    """Refuse a pattern that breaks what every later step takes for granted."""
    position, remedy = Position(pattern.path), "The file is damaged; export it again."
    if not 0 < len(pattern.volts) <= MAX_SAMPLES:
        code = "grid-too-large" if len(pattern.volts) else "file-truncated"
        message = f"a pattern has {len(pattern.volts)} directions, not 1 to {MAX_SAMPLES}"
        raise refuse(code, message, "Export it again, on a grid within that limit.", position)
    for angle_deg in (pattern.theta_deg, pattern.phi_deg):
        if not np.abs(angle_deg).max() <= _WIDEST_ANGLE_DEG:
            message = f"an angle is not a number within ±{_WIDEST_ANGLE_DEG}°"
            raise refuse("bad-number", message, remedy, position)
    for name, value in (("frequency", pattern.frequency_hz), ("power", pattern.power_w)):
        if value is not None and not 1e-40 < value < 1e40:
            raise refuse("bad-number", f"the {name} cannot be {value:g}", remedy, position)
    if pattern.origin_m and not math.hypot(*pattern.origin_m) < 1e6:
        raise refuse("bad-number", "the origin is out of range", remedy, position)
