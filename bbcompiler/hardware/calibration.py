"""Measured offsets per port and measured phase and loss per state, from the YAML or from tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from bbcompiler.description import Description
from bbcompiler.fields import ArrayInfo
from bbcompiler.hardware.phase_states import PhaseStates
from bbcompiler.util.columns import NamedRow, read_named_rows
from bbcompiler.util.diagnostics import Diagnostic, Findings, InputError, Position, refuse
from bbcompiler.util.digest import digest
from bbcompiler.util.ndtypes import Mask, Real
from bbcompiler.util.reading import InputFile

_MOST_GAIN_DB = 60
_MOST_FAULTS = 20  # of one file; the rest of it is not read
_LEAST_AGREEMENT = 0.8  # of measured with nominal phases; 1 is perfect, and 38° RMS gives this


@dataclass(frozen=True)
class Calibration:
    """By array, the phase in degrees and the gain in dB (2, L, P) of each row on each port."""

    effects: dict[str, Real]
    inputs: tuple[InputFile, ...]


def calibrate(
    description: Description, arrays: Sequence[ArrayInfo], phases: PhaseStates
) -> Calibration:
    spec = description.module.rfic.calibration
    findings = Findings()
    nominal = np.stack([phases.phase_deg, np.zeros_like(phases.phase_deg)])[:, None]
    states = {array.name: np.repeat(nominal, len(array.ports), axis=1) for array in arrays}
    offsets: dict[str, Real] = {array.name: np.zeros((2, len(array.ports), 1)) for array in arrays}
    inputs = []
    with findings.attempt():
        _inline_offsets(description, offsets)
        if spec.offsets_file:
            path = description.resolve(spec.offsets_file)
            _read_offsets(path, offsets)
            inputs.append(InputFile(path, "calibration", digest(offsets)))
    with findings.attempt():
        position = description.source.at("rfic", "calibration", "states")
        if spec.states:
            for effects in states.values():
                _assign(effects[0], spec.states.phase_deg, "phase states", position)
                _assign(
                    effects[1], [-loss for loss in spec.states.loss_db], "phase states", position
                )
        if spec.states_file:
            path = description.resolve(spec.states_file)
            _read_states(path, states, phases)
            inputs.append(InputFile(path, "calibration", digest(states)))
            position = Position(path)
        _check_direction(np.concatenate([s[0] for s in states.values()]), phases, position)
    findings.conclude()
    return Calibration({name: states[name] + offsets[name] for name in states}, tuple(inputs))


def _assign(target: Real, values: Sequence[float], what: str, position: Position) -> None:
    if values and len(values) != target.shape[-1]:
        message = f"there are {target.shape[-1]} {what}, but {len(values)} values"
        raise refuse("calibration-incomplete", message, "Give one value for each.", position)
    if values:
        target[...] = values


def _inline_offsets(description: Description, offsets: dict[str, Real]) -> None:
    for name, given in description.module.rfic.calibration.offsets.items():
        for row, (key, values) in enumerate(
            {"phase": given.phase_deg, "gain": given.gain_db}.items()
        ):
            position = description.source.at("rfic", "calibration", "offsets", name, key)
            _assign(offsets[name][row, :, 0], values, "ports", position)


def _read_offsets(path: Path, offsets: dict[str, Real]) -> None:
    entries = read_named_rows(path, ["port"], ["array", "phase_deg", "gain_db"])
    first = next(entries)
    if "array" not in first.cells and len(offsets) > 1:
        message = "the module has several arrays, but there is no 'array' column"
        raise refuse("column-missing", message, "Add that column.", first.position)
    for name, seen in _fill(first, entries, offsets, "gain_db", sign=1).items():
        if seen.any() and not seen.all():
            message = f"port {np.argmin(seen[:, 0])} of '{name}' has no row"
            remedy = "List every port of the array, counting from 0."
            raise refuse("calibration-incomplete", message, remedy, Position(path))


def _read_states(path: Path, states: dict[str, Real], phases: PhaseStates) -> None:
    entries = read_named_rows(path, ["state"], ["array", "port", "phase_deg", "loss_db"])
    for name, seen in _fill(next(entries), entries, states, "loss_db", sign=-1).items():
        if seen.any() and len(lacking := np.argwhere(~seen[:, phases.rows])):
            port, state = lacking[0]
            raise refuse(
                "calibration-incomplete",
                f"state {phases.rows[state]} has no row for port {port} of '{name}'",
                f"States are the board's own, from 0 to {len(phases.codes) - 1}, even where "
                "'phase_bits' uses only some. List each one that is in use.",
                Position(path),
            )


def _fill(
    first: NamedRow, rest: Iterator[NamedRow], effects: dict[str, Real], level: str, sign: int
) -> dict[str, Mask]:
    """Write each row into `effects`, and mark what was given.

    A row that names no array or no port holds for all of them.
    """
    if not {"phase_deg", level} & first.cells.keys():
        message = f"there is neither a 'phase_deg' nor a '{level}' column"
        raise refuse("column-missing", message, "Add one of them.", first.position)
    given = {name: np.zeros(values.shape[1:], bool) for name, values in effects.items()}

    def write(entry: NamedRow, name: str) -> None:
        _, ports, rows = effects[name].shape
        port = entry.index("port", ports) if "port" in entry.cells else slice(None)
        row = entry.index("state", rows) if "state" in entry.cells else 0
        if given[name][port if isinstance(port, int) else 0, row]:
            message = "an earlier row already gave this value"
            raise refuse("row-repeated", message, "Keep one of the two.", entry.position)
        given[name][port, row] = True
        if "phase_deg" in entry.cells:
            effects[name][0, port, row] = entry.number("phase_deg")
        if level in entry.cells:
            effects[name][1, port, row] = sign * entry.number(level, _MOST_GAIN_DB)

    faults: list[Diagnostic] = []
    for entry in chain([first], rest):
        try:
            for name in _arrays_of(entry, effects):
                write(entry, name)
        except InputError as error:
            faults += error.diagnostics
            if len(faults) >= _MOST_FAULTS:
                break
    if faults:
        raise InputError(*faults)
    return given


def _arrays_of(entry: NamedRow, arrays: dict[str, Real]) -> list[str]:
    if "array" not in entry.cells:
        return list(arrays)
    return [entry.choice("array", arrays)]


def _check_direction(measured_deg: Real, phases: PhaseStates, position: Position) -> None:
    """Refuse measured phases (ports, P) that do not follow the board's, up to an offset each."""
    measured_deg, nominal_deg = measured_deg[:, phases.rows], phases.phase_deg[phases.rows]

    def agreement(sign: int) -> Real:
        return np.abs(np.exp(1j * np.radians(sign * measured_deg - nominal_deg)).mean(axis=1))

    worst = np.argmin(agreement(1))
    if agreement(1)[worst] >= _LEAST_AGREEMENT:
        return
    message = "the measured phases do not follow the board's states"
    remedy = "Check that they are in degrees, and in the order of the board's states."
    if agreement(-1)[worst] >= _LEAST_AGREEMENT:
        message = f"the measured phases turn the opposite way to the phase sign '{phases.sign}'"
        remedy = "They must be positive for an advance. Negate them, or correct 'phase_sign'."
    raise refuse("calibration-implausible", message, remedy, position)
