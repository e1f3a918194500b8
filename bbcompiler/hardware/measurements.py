"""Tables of measured phase and gain by array, bank, frequency, port and state."""

import math
import re
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import chain
from typing import NamedTuple, TypeVar

import numpy as np

from bbcompiler.hardware.phase_states import wrapped_deg
from bbcompiler.hardware.rfic import Rfic
from bbcompiler.util.columns import NamedRow
from bbcompiler.util.delimited import to_number
from bbcompiler.util.diagnostics import Diagnostic, Findings, InputError, Position, refuse, suggest
from bbcompiler.util.digest import digest
from bbcompiler.util.ndtypes import Real

_MOST_GAIN_DB = 60
_MOST_FAULTS = 20  # of one file; the rest of it is not read
_MOST_STEP_DEG = 90  # between two frequencies; at twice this, the sense of the turn is a guess
_HERTZ = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
_FREQUENCY_COLUMNS = {"frequency": None} | {f"frequency_{unit.lower()}": unit for unit in _HERTZ}
_WITH_UNIT = re.compile(r"(.*[\d.,])\s*([kmg]?hz)", re.I)


class Kind(NamedTuple):
    """A kind of table: its key under `calibration`, and its columns for the state and the level."""

    key: str
    state_column: str | None
    level_column: str | None

    @property
    def required(self) -> list[str]:
        return [self.state_column or "port"]

    @property
    def value_columns(self) -> list[str]:
        return ["phase_deg", *filter(None, [self.level_column])]

    @property
    def optional(self) -> list[str]:
        port = ["port"] if self.state_column else []
        return ["array", *port, *self.value_columns, "bank", *_FREQUENCY_COLUMNS]


OFFSETS = Kind("offsets", None, "gain_db")
STATES = Kind("states", "state", "loss_db")
GAIN_STATES = Kind("gain_states", "gain_code", None)

Readings = dict[tuple[int | None, int], tuple[float, float]]
"""The phase in degrees and the gain in dB, by port and state. The port None stands for all."""

_ByFrequency = dict[int | None, Readings]
_Key = TypeVar("_Key")
_Inner = TypeVar("_Inner")
_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Measurements:
    """`readings` are by array, bank and frequency in Hz. At each level, None stands for all."""

    kind: Kind
    readings: Mapping[str | None, Mapping[str | None, _ByFrequency]]
    has_phase: bool
    position: Position

    @property
    def digest(self) -> str:
        """Of the numbers, in whatever order the rows came."""
        return digest(
            {
                repr((array, bank, hz)): np.array(
                    sorted((port or 0, state, *pair) for (port, state), pair in readings.items())
                )
                for array, by_bank in self.readings.items()
                for bank, sweep in by_bank.items()
                for hz, readings in sweep.items()
            }
        )

    def banks(self, array: str) -> Mapping[str | None, _ByFrequency]:
        return self.readings.get(array) or self.readings.get(None, {})

    def sweep(self, array: str, bank: str) -> _ByFrequency:
        """The readings of one bank of an array; empty if there are none."""
        return self.banks(array).get(bank) or self.banks(array).get(None, {})

    def values(
        self,
        rfic: Rfic,
        bank: str,
        frequencies_hz: Sequence[float],
        states: Sequence[Sequence[int]],
        findings: Findings,
        slope_deg_per_hz: Real | float = 0.0,
    ) -> Real:
        """The phase and the gain (2, F, L, n) of n `states` on each port; F is 1 if they are flat.

        Gain is interpolated in dB. Phase takes the shorter way round from one listed frequency to
        the next, apart from the turn that `slope_deg_per_hz` (n,) predicts.
        """
        name, sweep = rfic.array.name, self.sweep(rfic.array.name, bank)
        where = f"'{name}'" + (f" in the bank '{bank}'" if bank in self.banks(name) else "")
        if None in sweep:
            return self._table(sweep[None], states, where)[:, None]
        listed = sorted(hz for hz in sweep if hz is not None)
        tables = []
        for hz in map(round, frequencies_hz):
            if not listed[0] <= hz <= listed[-1]:
                span = " to ".join(map(_ghz, sorted({listed[0], listed[-1]})))
                message = f"the rows of {where} are for {span}, but a codebook needs {_ghz(hz)}"
                remedy = "Add rows at that frequency or beyond it. Nothing is extrapolated."
                raise refuse("calibration-incomplete", message, remedy, self.position)
            high = listed[above := bisect_left(listed, hz)]
            table = self._table(sweep[high], states, f"{where} at {_ghz(high)}")
            if high != hz:
                low = listed[above - 1]
                start = self._table(sweep[low], states, f"{where} at {_ghz(low)}")
                step = table - start
                if self.has_phase:
                    predicted = slope_deg_per_hz * (high - low)
                    self._unwrap(step[0], predicted, f"{where} from {_ghz(low)}", findings)
                table = start + step * ((hz - low) / (high - low))
            tables.append(table)
        return np.stack(tables, axis=1)

    def _unwrap(
        self, step_deg: Real, predicted_deg: Real | float, where: str, findings: Findings
    ) -> None:
        """Change the steps in place."""
        shorter_deg = wrapped_deg(step_deg - predicted_deg)
        drops_turns = np.abs(step_deg - predicted_deg - shorter_deg).max() > 540
        if drops_turns or np.abs(shorter_deg).max() > _MOST_STEP_DEG:
            findings.warn(
                "calibration-coarse",
                f"a phase of {where} to the next frequency changes by more than "
                f"{_MOST_STEP_DEG}°, and is interpolated the shorter way round",
                "Add rows at the codebook's frequencies, or take out a delay common to all ports.",
                self.position,
            )
        step_deg[...] = predicted_deg + shorter_deg

    def _table(self, readings: Readings, states: Sequence[Sequence[int]], where: str) -> Real:
        """The phase and the gain (2, L, n)."""
        by_port = next(iter(readings))[0] is not None

        @cache  # readings for all ports are looked up once, not once for each
        def row(port: int | None, own: tuple[int, ...]) -> Real:
            if lacking := [state for state in own if (port, state) not in readings]:
                raise self._lacking(port or 0, lacking[0], where)
            return np.array([readings[port, state] for state in own]).T

        rows = [row(port if by_port else None, tuple(own)) for port, own in enumerate(states)]
        return np.stack(rows, axis=1)

    def _lacking(self, port: int, state: int, where: str) -> InputError:
        if self.kind is OFFSETS:
            message = f"port {port} of {where} has no row"
            remedy = "List every port of the array, counting from 0."
        elif self.kind is STATES:
            message = f"state {state} has no row for port {port} of {where}"
            remedy = (
                "States are the board's own, counted from 0, even where 'phase_bits' uses only "
                "some. List each one that is in use."
            )
        else:
            message = f"the gain code {state} has no phase for port {port} of {where}"
            remedy = "List every value of the code, from its fixed one down to the least gain."
        return refuse("calibration-incomplete", message, remedy, self.position)


def read_measurements(
    kind: Kind,
    rows: Iterable[NamedRow],
    rfics: Mapping[str, Rfic],
    users: Sequence[str],
    typical_hz: float,
    findings: Findings,
) -> Measurements:
    """The table that the arrays `users` take from these rows. Those of other arrays are skipped.

    A frequency with no unit is read in the unit that brings it nearest to `typical_hz`.
    """
    rows = iter(rows)
    first = next(rows)
    _check_columns(kind, first, [rfics[name] for name in users])
    column = next((name for name in _FREQUENCY_COLUMNS if name in first.cells), "frequency")
    reader = _Reader(kind, rfics, users, column, typical_hz, findings)
    faults: list[Diagnostic] = []
    for row in chain([first], rows):
        try:
            reader.add(row)
        except InputError as error:
            faults += error.diagnostics
            if len(faults) >= _MOST_FAULTS:
                break
    if faults:
        raise InputError(*faults)
    has_phase = "phase_deg" in first.cells
    return Measurements(kind, reader.readings, has_phase, Position(first.position.file))


def _check_columns(kind: Kind, first: NamedRow, users: Sequence[Rfic]) -> None:
    if not first.cells.keys() & kind.value_columns:
        message = f"there is no column {' or '.join(map(repr, kind.value_columns))}"
        raise refuse("column-missing", message, "Add one.", first.position)
    if len(first.cells.keys() & _FREQUENCY_COLUMNS) > 1:
        raise refuse("column-unknown", "two columns are frequencies", "Remove one.", first.position)
    heirs = [r.settings for r in users if not r.settings.is_own("calibration", f"{kind.key}_file")]
    if "array" not in first.cells and kind is OFFSETS and len(heirs) > 1:
        message = "the module has several arrays, but there is no 'array' column"
        raise refuse("column-missing", message, "Add that column.", first.position)
    if "array" not in first.cells and kind is not OFFSETS and any(h.has_other_board for h in heirs):
        message = "the arrays have different boards, but there is no 'array' column"
        remedy = "Add that column, or name this file under the 'rfic' of the arrays that it is for."
        raise refuse("column-missing", message, remedy, first.position)


@dataclass
class _Reader:
    kind: Kind
    rfics: Mapping[str, Rfic]
    users: Sequence[str]
    frequency_column: str
    typical_hz: float
    findings: Findings
    readings: dict[str | None, dict[str | None, _ByFrequency]] = field(default_factory=dict)
    assumed_unit: str | None = None

    def add(self, row: NamedRow) -> None:
        array = row.choice("array", self.rfics) if "array" in row.cells else None
        if array is not None and array not in self.users:
            return
        rfics = [self.rfics[name] for name in ([array] if array else self.users)]
        ports = min(len(rfic.array.ports) for rfic in rfics)
        port = row.index("port", ports) if "port" in row.cells else None
        states = min(len(rfic.phases.codes) for rfic in rfics) if self.kind is STATES else 10**9
        state = row.index(self.kind.state_column, states) if self.kind.state_column else 0

        by_bank = self.readings.setdefault(array, {})
        sweep = _entry(by_bank, _bank(row, rfics), "bank", row)
        readings = _entry(sweep, self._frequency_hz(row), "frequency", row)
        if (port, state) in readings:
            message = "an earlier row already gave this value"
            remedy = "Keep one of the two, or tell them apart by their bank or frequency."
            raise refuse("row-repeated", message, remedy, row.position)
        level = self.kind.level_column
        level_db = row.number(level, _MOST_GAIN_DB) if level and level in row.cells else 0.0
        phase_deg = row.number("phase_deg") if "phase_deg" in row.cells else 0.0
        readings[port, state] = phase_deg, -level_db if level == "loss_db" else level_db

    def _frequency_hz(self, row: NamedRow) -> int | None:
        if not (cell := row.cells.get(self.frequency_column, "").strip()):
            return None
        unit = _FREQUENCY_COLUMNS[self.frequency_column]
        if match := _WITH_UNIT.fullmatch(cell):
            unit = next(name for name in _HERTZ if name.lower() == match[2].lower())
        number = to_number(match[1] if match else cell)
        if number is None or not 0 < number < 1e15:
            message = f"'{cell[:40]}' is not a frequency"
            raise refuse("bad-number", message, "Write it like 28 GHz.", row.position)
        return round(number * _HERTZ[unit or self._assume_unit(number, row)])

    def _assume_unit(self, number: float, row: NamedRow) -> str:
        """Units lie a factor of 1000 apart, so no other one could span a codebook's frequency."""
        if self.assumed_unit is None:
            away = {
                u: abs(math.log(number * hz) - math.log(self.typical_hz))
                for u, hz in _HERTZ.items()
            }
            self.assumed_unit = min(away, key=away.__getitem__)
            message = (
                f"the calibration's frequencies have no unit, and are read as {self.assumed_unit}"
            )
            remedy = f"Title the column 'frequency_{self.assumed_unit.lower()}'."
            self.findings.note("unit-assumed", message, remedy, row.position)
        return self.assumed_unit


def _bank(row: NamedRow, rfics: Sequence[Rfic]) -> str | None:
    bank = row.cells.get("bank", "").strip().lower()
    if bank and not any(bank in rfic.board.banks for rfic in rfics):
        board = rfics[0].board
        message = f"the board '{board.name}' has no bank '{bank}'"
        raise refuse("unknown-name", message, suggest(bank, board.banks), row.position)
    return bank or None


def _entry(
    entries: dict[_Key | None, dict[_Inner, _Value]], key: _Key | None, column: str, row: NamedRow
) -> dict[_Inner, _Value]:
    """An empty cell stands for all, so it cannot stand beside cells that are filled."""
    if entries and (key is None) != (None in entries):
        message = f"some rows of this array have a {column}, and others have none"
        raise refuse("bad-row", message, f"Fill in the {column} on every row.", row.position)
    return entries.setdefault(key, {})


def _ghz(frequency_hz: float) -> str:
    return f"{frequency_hz / 1e9:.10g} GHz"
