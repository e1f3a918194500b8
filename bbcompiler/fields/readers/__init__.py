"""One reader per field format. Each has a `NAME`, `recognises(document)` and `read(document)`."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np

from bbcompiler.fields.pattern import FieldFile, Pattern
from bbcompiler.fields.readers.document import MAX_SAMPLES, Document
from bbcompiler.fields.readers.near import near_format
from bbcompiler.util.diagnostics import Position, refuse
from bbcompiler.util.reading import MIB, read_bytes

MAX_BYTES = 1024 * MIB

_ROW_OF_NUMBERS = re.compile(r'\d[\s,;|"]{1,64}[-+.]?\d')

BINARY_READERS = ("excel", "openems", "arrays")
READERS = ("ffd", "ffs", "ffe", "nec", "cst_text", "uan", "nsi", "grd", "cut", "table")
"""The modules, in the order in which they are asked: the loosest format comes last."""

_WIDEST_ANGLE_DEG = 720
_NAMED_WITHIN = 2000  # characters
_SPH = (  # two lines of text, the counts of modes, and after five more lines the power of m = 0
    r"(?:.*\n){2}[ \t]*\d+(?:[ \t]+\d+){3,4}[ \t]*\n.*\n"
    r"(?:(?:[ \t]*+[-+.\deE]++){5}[ \t]*\n){2}(?:.*\n){2}[ \t]*0[ \t]+[-+.\deE]+[ \t]*\n"
)
_NOT_READ = (  # how a file starts, what it is, and the way out
    (_SPH, "TICRA's spherical wave modes (.sph)", "Export the far field as .cut or .grd."),
    (r"TRXV\d", "MVG's own format (.trx)", "Export the far field from SatEnv as text."),
)


def open_document(
    path: Path, columns: Mapping[str, str] | None = None, halves: bool = False
) -> Document:
    return Document(path, read_bytes(path, MAX_BYTES), columns or {}, halves)


def read_fields(document: Document) -> FieldFile:
    """Read a field file of any known format, recognised by its content."""
    if not document.is_binary:
        _refuse_by_name(document)
    for reader in _readers(BINARY_READERS + READERS if document.is_binary else READERS):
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
    known = ", ".join(reader.NAME for reader in _readers(READERS + BINARY_READERS))
    remedy = f"Export it as one of: {known}."
    raise refuse("format-unknown", message, remedy, Position(document.path))


def _refuse_by_name(document: Document) -> None:
    if near_format(document):
        remedy = "Give the far fields here, and this file under 'near_fields'."
        message = "this file holds near fields"
        raise refuse("format-unsupported", message, remedy, Position(document.path))
    for start, kind, remedy in _NOT_READ:
        if re.match(start, document.text[:_NAMED_WITHIN]):
            message = f"this file holds {kind}"
            raise refuse("format-unsupported", message, remedy, Position(document.path))


def _readers(names: Iterable[str]) -> Iterator[ModuleType]:
    """Import each reader when its turn comes, so that a build pays only for what it reads."""
    return (import_module(f"{__name__}.{name}") for name in names)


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
