"""From the locked design and one unit's offsets to that unit's tables, verdict and blob."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from bbcompiler.compiler.result import Compiled, PackedCodebook
from bbcompiler.emit.blob import blob, stored_crc
from bbcompiler.lots.fitter import Fitter
from bbcompiler.lots.ledger import FAILED, PASSED, LedgerRow
from bbcompiler.lots.serials import file_name
from bbcompiler.lots.unit_file import Unit
from bbcompiler.util.columns import as_text
from bbcompiler.util.diagnostics import Diagnostic, InputError
from bbcompiler.util.digest import digest
from bbcompiler.util.stats import round_down
from bbcompiler.util.version import __version__

_DECIMALS = 4
_TEXTS = ("fault", "warning", "limited_by")  # cells that may hold users' names
_MOST_CHARACTERS = 300  # of a cell: a malformed unit's serial number may be any text


@dataclass(frozen=True)
class Outcome:
    """What became of the unit that starts in this `line` of its file: a `blob`, or a `fault`."""

    line: int
    rows: tuple[LedgerRow, ...]
    blob: bytes | None = None
    fault: Diagnostic | None = None


class LotDesign:
    """The `compiled` design, made ready for units. A worker needs nothing else.

    `key` changes with all that an outcome depends on, other than the unit.
    """

    def __init__(self, compiled: Compiled) -> None:
        self.compiled = compiled
        self._fitters = [Fitter(codebook) for codebook in compiled.codebooks]
        self.key = digest(
            [
                __version__,
                hashlib.sha256(blob(compiled)).hexdigest(),
                compiled.lock.text(),
                compiled.module.description.module.model_dump_json(exclude_defaults=True),
                [file.digest for file in compiled.module.inputs],
            ]
        )

    def check_columns(self, units: Iterable[Unit]) -> None:
        """Raise `InputError` if the file's columns do not suit the module."""
        for unit in islice((each for each in units if not each.fault), 1):
            try:
                self.compiled.module.hardware.with_offsets(unit.rows)
            except InputError as error:
                if error.diagnostics[0].code.startswith("column-"):
                    raise

    def compile(self, unit: Unit) -> Compiled:
        """The unit's tables, packed and judged as in a build. Bad rows raise `InputError`."""
        if unit.fault:
            raise InputError(unit.fault)
        hardware = self.compiled.module.hardware.with_offsets(unit.rows)
        packed: list[PackedCodebook] = []
        for fitter in self._fitters:
            packed.append(fitter.fit(hardware, [each.table for each in packed]))
        module = replace(self.compiled.module, hardware=hardware)
        return replace(self.compiled, module=module, codebooks=packed)

    def outcomes(self, units: Sequence[Unit]) -> list[Outcome]:
        return [self._outcome(unit) for unit in units]

    def _outcome(self, unit: Unit) -> Outcome:
        try:
            own = self.compile(unit)
        except InputError as error:
            fault = error.diagnostics[0]
            position = fault.position
            if not (position and position.line and position.file == unit.position.file):
                position = unit.position
            cause = f"line {position.line}: {fault.message}"
            rows = (self._row(unit, each, fault=cause) for each in self.compiled.codebooks)
            message = f"unit '{unit.serial[:_MOST_CHARACTERS]}': {fault.message}"
            return Outcome(
                unit.line, tuple(rows), fault=replace(fault, message=message, position=position)
            )

        content = blob(own) if own.passed else None
        if content:
            common = {"passed": "true", "status": PASSED, "file": file_name(unit.serial)}
            common["crc"] = f"0x{stored_crc(content):08X}"
            common["sha256"] = hashlib.sha256(content).hexdigest()
        else:
            common = {"status": FAILED, "fault": own.misses()[0].message}
        known = self.compiled.module.hardware.notes
        notes = (note for note in own.module.hardware.notes if note not in known)
        common["warning"] = next((n.message for n in notes if n.severity == "warning"), "")
        rows = (
            self._row(unit, locked, **common, **_figures(locked, fitted))
            for locked, fitted in zip(self.compiled.codebooks, own.codebooks, strict=True)
        )
        return Outcome(unit.line, tuple(rows), content)

    def vouches_for(self, rows: Sequence[LedgerRow]) -> bool:
        """Whether these are all the rows of one unit, as this design gave them."""
        is_whole = len({row.codebook for row in rows}) == len(rows) == len(self.compiled.codebooks)
        return is_whole and all(row == row.sealed(self.key) for row in rows)

    def _row(self, unit: Unit, codebook: PackedCodebook, **cells: str) -> LedgerRow:
        texts = {
            "unit": unit.serial,
            "codebook": codebook.context.name,
            "module": self.compiled.name,
        }
        texts |= {name: cells[name] for name in _TEXTS if name in cells}
        cells |= {name: _text_cell(text) for name, text in texts.items()}
        return LedgerRow(measurement=unit.measurement, **cells).sealed(self.key)


def _text_cell(text: str) -> str:
    """Users' text on one line, which no spreadsheet takes for a formula."""
    return as_text(" ".join(text[:_MOST_CHARACTERS].splitlines()))


def _figures(locked: PackedCodebook, fitted: PackedCodebook) -> dict[str, str]:
    mean_dbi = fitted.validation.metrics.mean_db
    figures = {"mean_dbi": mean_dbi, "loss_db": locked.validation.metrics.mean_db - mean_dbi}
    if eirp := fitted.validation.eirp:
        figures["mean_eirp_dbm"] = eirp.mean_db
    cells = {}
    if verdicts := fitted.validation.verdicts:
        tightest = min(verdicts, key=lambda verdict: round(verdict.margin_db, 9))
        figures["least_margin_db"] = round_down(tightest.margin_db, _DECIMALS)
        cells["limited_by"] = tightest.label
    return cells | {name: f"{value:z.{_DECIMALS}f}" for name, value in figures.items()}
