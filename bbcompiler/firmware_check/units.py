"""Check the blobs of a lot's units: against their offsets, or against their rows in the ledger."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from bbcompiler.emit.blob import blob
from bbcompiler.firmware_check.compare import MOST_FAULTS
from bbcompiler.firmware_check.files import MAX_BYTES
from bbcompiler.firmware_check.images import blob_faults
from bbcompiler.lots.design import LotDesign
from bbcompiler.lots.ledger import LEDGER, LedgerRow, is_ledger, read_ledger
from bbcompiler.lots.unit_file import UnitFile
from bbcompiler.util.diagnostics import Diagnostic, InputError, Position
from bbcompiler.util.reading import read_bytes
from bbcompiler.util.signatures import kind_of, kind_of_file

_REMEDY = "Check that the blob is this unit's. If so, run 'bbcompile lot' again."


def against_offsets(
    design: LotDesign, units: UnitFile, serial: str, path: Path
) -> tuple[Diagnostic, ...]:
    """Refit and judge the unit anew. The file must be the blob that comes of that, and no more."""
    if serial not in units:
        message = f"{units.path.name} has no unit '{serial}'"
        remedy = "If the file is not named as its unit, give the serial number with --unit."
        return (Diagnostic("unknown-name", message, remedy, Position(path)),)
    try:
        own, data = design.compile(units[serial]), read_bytes(path, MAX_BYTES)
    except InputError as error:
        return error.diagnostics
    if not own.passed:
        return own.misses()
    if data == blob(own):
        return ()
    faults = list(islice(blob_faults(own, data, path), MOST_FAULTS))
    if kind_of(data) != "blob" or not faults:  # the blob of an earlier release is none either
        faults = [("table-absent", "the file is not a unit's blob alone")]
    return tuple(Diagnostic(code, text, _REMEDY, Position(path)) for code, text in faults)


def is_in_a_lot(path: Path) -> bool:
    ledger = path.parent / LEDGER
    return ledger.is_file() and is_ledger(ledger) and kind_of_file(path) == "blob"


def against_ledger(
    design: LotDesign, paths: Iterable[Path]
) -> Iterator[tuple[Path, tuple[Diagnostic, ...]]]:
    """For blobs that are in a lot. Each ledger is read once."""
    folders: dict[Path, dict[str, Path]] = {}
    for path in paths:
        folders.setdefault(path.parent, {})[path.name] = path
    for folder, blobs in folders.items():
        listed = {
            rows[0].file: rows for rows in read_ledger(folder / LEDGER) if rows[0].file in blobs
        }
        for name, path in blobs.items():
            faults = _row_faults(design, listed.get(name, []), path)
            yield path, tuple(Diagnostic(*fault, _REMEDY, Position(path)) for fault in faults)


def _row_faults(
    design: LotDesign, rows: Sequence[LedgerRow], path: Path
) -> Iterator[tuple[str, str]]:
    if not rows:
        yield "table-leftover", f"no row of {LEDGER} describes this blob"
    elif not design.vouches_for(rows):
        yield "table-stale", f"its row in {LEDGER} is of another design or release, or was edited"
    elif hashlib.sha256(read_bytes(path, MAX_BYTES)).hexdigest() != rows[0].sha256:
        yield "table-differs", f"it is not the blob of its row in {LEDGER}, with CRC {rows[0].crc}"
