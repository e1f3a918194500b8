"""What the channels really do: the board's states, with the measurements of the description."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bbcompiler.description import Description
from bbcompiler.hardware.array_bank import ArrayBank
from bbcompiler.hardware.beamformer import Beamformer
from bbcompiler.hardware.gain_states import GainCode
from bbcompiler.hardware.measurements import (
    GAIN_STATES,
    OFFSETS,
    STATES,
    Kind,
    Measurements,
    Readings,
    read_measurements,
)
from bbcompiler.hardware.phase_states import PhaseStates
from bbcompiler.hardware.rfic import Rfic
from bbcompiler.model import DEFAULT_GAIN
from bbcompiler.util.columns import read_named_rows
from bbcompiler.util.diagnostics import Findings, Position, refuse
from bbcompiler.util.ndtypes import Real
from bbcompiler.util.reading import InputFile

_LEAST_AGREEMENT = 0.8  # of measured with nominal phases; 1 is perfect, and 38° RMS gives this


@dataclass(frozen=True)
class Calibration:
    """The `tables` that hold for each array, by their kind and the array's name."""

    tables: Mapping[tuple[Kind, str], Measurements]
    inputs: tuple[InputFile, ...]

    def beamformer(
        self, bank: ArrayBank, frequencies_hz: Sequence[float], findings: Findings
    ) -> Beamformer:
        """The channels of an array in one bank, at the frequencies of one codebook."""
        offsets, states, gain_states = (
            self._table(kind, bank, findings) for kind in (OFFSETS, STATES, GAIN_STATES)
        )
        phase_deg, gain_db = _states(states, bank, frequencies_hz, findings)
        turn_deg: Real = np.zeros((1, len(bank.wires), len(bank.gains)))
        if gain_states:
            turn_deg = _gain_turns(gain_states, bank, frequencies_hz, findings)
            at_default = turn_deg[..., [DEFAULT_GAIN]]
            phase_deg, turn_deg = phase_deg + at_default, turn_deg - at_default
        beamformer = Beamformer.of(
            bank.rfic, bank.gains, phase_deg, gain_db, turn_deg, frequencies_hz
        )
        if offsets:
            return add_offsets(beamformer, offsets, bank.name, frequencies_hz, findings)
        return beamformer

    def _table(self, kind: Kind, bank: ArrayBank, findings: Findings) -> Measurements | None:
        array = bank.rfic.array.name
        table = self.tables.get((kind, array))
        if table is None or table.sweep(array, bank.name):
            return table
        if table.banks(array) or bank.rfic.settings.is_own("calibration", f"{kind.key}_file"):
            findings.warn(
                "calibration-missing",
                f"the '{kind.key}_file' has no rows for '{array}' in the bank '{bank.name}', "
                "which is therefore taken as ideal",
                "Add the rows, with zeros if that is what you mean.",
                table.position,
            )
        return None


def load_calibration(
    description: Description, rfics: Mapping[str, Rfic], findings: Findings
) -> Calibration:
    """Read each file once, for all the arrays that use it."""
    typical_hz = next(iter(description.module.codebooks.values())).frequencies_hz[0]
    tables, inputs = {}, []
    for kind in (OFFSETS, STATES, GAIN_STATES):
        users: dict[Path, list[str]] = {}
        for name, rfic in rfics.items():
            if file := getattr(rfic.settings.spec.calibration, f"{kind.key}_file"):
                users.setdefault(description.resolve(file), []).append(name)
            with findings.attempt():
                if table := _in_place(kind, rfic):
                    tables[kind, name] = table
        for path, names in users.items():
            with findings.attempt():
                rows = read_named_rows(path, kind.required, kind.optional)
                table = read_measurements(kind, rows, rfics, names, typical_hz, findings)
                tables |= {(kind, name): table for name in names}
                inputs.append(InputFile(path, "calibration", table.digest))
    return Calibration(tables, tuple(inputs))


def add_offsets(
    beamformer: Beamformer,
    offsets: Measurements,
    bank: str,
    frequencies_hz: Sequence[float],
    findings: Findings,
) -> Beamformer:
    rfic = beamformer.rfic
    added = offsets.values(rfic, bank, frequencies_hz, [[0]] * len(rfic.codes), findings)
    phase_deg, gain_db = beamformer.phase_deg + added[0], beamformer.gain_db + added[1]
    return Beamformer.of(
        rfic, beamformer.gains, phase_deg, gain_db, beamformer.gain_turn_deg, frequencies_hz
    )


def _in_place(kind: Kind, rfic: Rfic) -> Measurements | None:
    """The values that stand in the description itself. They hold for all banks and frequencies."""
    spec, name = rfic.settings.spec.calibration, rfic.array.name
    keys = ("calibration", kind.key, *([name] if kind is OFFSETS else []))

    def complete(values: Sequence[float], count: int, what: str, key: str) -> Sequence[float]:
        if values and len(values) != count:
            message, remedy = (
                f"there are {count} {what}, but {len(values)} values",
                "Give one value for each.",
            )
            raise refuse("calibration-incomplete", message, remedy, rfic.settings.at(*keys, key))
        return values or [0.0] * count

    readings: Readings
    if kind is OFFSETS and (offsets := spec.offsets.get(name)):
        phase = complete(offsets.phase_deg, len(rfic.codes), "ports", "phase")
        gain = complete(offsets.gain_db, len(rfic.codes), "ports", "gain")
        readings = {(port, 0): (phase[port], gain[port]) for port in range(len(gain))}
    elif kind is STATES and spec.states:
        phase = complete(spec.states.phase_deg, len(rfic.phases.codes), "phase states", "phase")
        loss = complete(spec.states.loss_db, len(rfic.phases.codes), "phase states", "loss")
        readings = {(None, state): (phase[state], -loss[state]) for state in range(len(loss))}
    elif kind is GAIN_STATES and spec.gain_states:
        readings = {(None, code): (deg, 0.0) for code, deg in spec.gain_states.phase_deg.items()}
    else:
        return None
    has_phase = kind is not STATES or bool(spec.states and spec.states.phase_deg)
    return Measurements(kind, {name: {None: {None: readings}}}, has_phase, rfic.settings.at(*keys))


def _states(
    measured: Measurements | None,
    bank: ArrayBank,
    frequencies_hz: Sequence[float],
    findings: Findings,
) -> tuple[Real, Real]:
    """The phase and the gain (F, L, P) of each row of phase codes; F is 1 where they are flat."""
    phases, ports = bank.rfic.phases, len(bank.wires)
    nominal_deg = phases.phase_deg_at(frequencies_hz)[:, None]
    phase_deg, gain_db = (
        np.repeat(nominal_deg, ports, axis=1),
        np.zeros((1, ports, len(phases.codes))),
    )
    if measured is None:
        return phase_deg, gain_db
    is_flat = None in measured.sweep(bank.rfic.array.name, bank.name)
    if phases.is_delay and measured.has_phase and is_flat:
        message = "the phase of a time delay holds at one frequency only, and none is given"
        remedy = "Use a 'states_file' with a 'frequency' column."
        raise refuse("calibration-incomplete", message, remedy, measured.position)

    rows, slope = phases.rows, phases.slope_deg_per_hz[phases.rows]
    in_use = [rows.tolist()] * ports
    values = measured.values(bank.rfic, bank.name, frequencies_hz, in_use, findings, slope)
    gain_db = np.repeat(gain_db, values.shape[1], axis=0)
    gain_db[..., rows] = values[1]
    if measured.has_phase:
        _check_direction(values[0], nominal_deg[..., rows], phases, measured.position)
        phase_deg = phase_deg + np.zeros_like(gain_db)
        phase_deg[..., rows] = values[0]
    return phase_deg, gain_db


def _gain_turns(
    measured: Measurements, bank: ArrayBank, frequencies_hz: Sequence[float], findings: Findings
) -> Real:
    """The phase (F, L, G) that each gain state adds."""
    gains, rfic = bank.gains, bank.rfic
    if not isinstance(gains, GainCode):
        why = gains.why_none or "its gain states are points of I and Q, which set their own phase"
        message = f"the board '{rfic.board.name}' has no gain code to calibrate: {why}"
        remedy = f"Leave '{rfic.array.name}' out of this calibration."
        raise refuse("key-conflict", message, remedy, measured.position)
    # A port that this code switches off has no phase to measure, so it borrows another's codes.
    is_on = gains.values[:, DEFAULT_GAIN] != gains.idle
    codes = np.where(is_on[:, None], gains.values, gains.values[is_on.argmax()])
    turn_deg: Real = measured.values(rfic, bank.name, frequencies_hz, codes.tolist(), findings)[0]
    return turn_deg


def _check_direction(
    measured_deg: Real, nominal_deg: Real, phases: PhaseStates, position: Position
) -> None:
    """Refuse measured phases (F, L, S) that do not follow the board's, up to an offset each."""
    forward, backward = (
        np.abs(np.exp(1j * np.radians(sign * measured_deg - nominal_deg)).mean(axis=-1)).ravel()
        for sign in (1, -1)
    )
    if phases.is_delay:  # over a small part of a turn, phases of the wrong sign also agree well
        forward[backward > forward + 1e-9] = 0
    if forward[worst := np.argmin(forward)] >= _LEAST_AGREEMENT:
        return
    message = "the measured phases do not follow the board's states"
    remedy = "Check that they are in degrees, and in the order of the board's states."
    if backward[worst] >= _LEAST_AGREEMENT:
        message = f"the measured phases turn the opposite way to the phase sign '{phases.sign}'"
        remedy = "They must be positive for an advance. Negate them, or correct 'phase_sign'."
    raise refuse("calibration-implausible", message, remedy, position)
