"""What the hardware does on each port of an array: its fixed codes, and the wave of each state."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bbcompiler.description import Description
from bbcompiler.fields import ArrayInfo
from bbcompiler.hardware.board.layout import Codes
from bbcompiler.hardware.board.schema import Board, FixedCode
from bbcompiler.hardware.gain_states import MOST_CHANGE_DB, GainStates
from bbcompiler.hardware.phase_states import PhaseStates
from bbcompiler.model import DEFAULT_GAIN, OFF, Beam, Excitation, PortStates
from bbcompiler.util.diagnostics import Findings, Position, suggest
from bbcompiler.util.digest import digest
from bbcompiler.util.ndtypes import Complex, Index, Real

_SAME = 1e-3  # 0.06° or 0.01 dB, the rounding of a file


@dataclass(frozen=True)
class Beamformer:
    """The channels behind the L ports of one array, as one codebook uses them.

    `phase_deg` and `gain_db` (F, L, P) are what each of the P rows of phase codes does on each
    port, calibration included. They hold for the F `frequencies_hz`; if there are none, nothing
    depends on frequency and F is 1. `codes` has the values of the fixed codes on each port.
    """

    array: ArrayInfo
    board: Board
    phases: PhaseStates
    gains: GainStates
    codes: tuple[Codes, ...]
    phase_deg: Real
    gain_db: Real
    frequencies_hz: tuple[float, ...] = ()

    @property
    def state_count(self) -> int:
        """S, the number of phase states in use."""
        return len(self.phases.rows)

    @cached_property
    def fixed_db(self) -> Real:
        """The gain (L,) that the fixed codes add; -inf where they switch a port off."""
        return levels_db(self.board.codes, self.codes)

    @cached_property
    def usable_chains(self) -> list[list[int]]:
        """For each RF chain, the ports that the fixed codes leave on."""
        is_on = np.isfinite(self.fixed_db)
        return [[port for port in chain if is_on[port]] for chain in self.array.ports_by_chain]

    @cached_property
    def state_waves(self) -> Complex:
        """The wave (L, S) of each phase state at the default gain and the middle frequency."""
        return self.state_waves_at(None)

    def state_waves_at(self, frequency_hz: float | None) -> Complex:
        rows = self.phases.rows[:, None]
        return self._waves(frequency_hz, np.array(DEFAULT_GAIN), rows, self.fixed_db).T

    @cached_property
    def state_losses(self) -> Real:
        """The magnitudes (L, S) of `state_waves`, with no loss where a port is fixed off.

        A codebook from elsewhere may use such a port.
        """
        return np.where(np.isfinite(self.fixed_db)[:, None], np.abs(self.state_waves), 1)

    def port_states(self, frequency_hz: float | None = None) -> PortStates:
        """All that a beam can set on each port. The default frequency is the middle one."""
        states, rows = np.arange(len(self.gains))[:, None], self.phases.rows
        waves = self._waves(frequency_hz, states[..., None], rows[:, None], self.fixed_db)
        return PortStates(np.moveaxis(waves, 2, 0), self._amplitudes(states, rows))

    @property
    def states_digest(self) -> str:
        """A digest of all that decides `state_waves_at`, and of nothing about their coding."""
        rows = self.phases.rows
        phase_deg, gain_db = self.phase_deg[..., rows], self.gain_db[..., rows]
        gain_db = gain_db + self.fixed_db[:, None]
        return digest([phase_deg, gain_db] if self.frequencies_hz else [phase_deg[0], gain_db[0]])

    @property
    def gain_digest(self) -> str:
        """A digest of all that decides `port_states`."""
        return digest([self.states_digest, self.gains.identity])

    def excite(self, beam: Beam) -> Excitation:
        """What a beam is meant to apply. A beam that ships is decoded from its words instead."""
        is_off = np.equal(beam.gain_states, OFF)
        return self.excitation(
            np.where(is_off, DEFAULT_GAIN, beam.gain_states),
            self.phases.rows[list(beam.phase_states)],
            np.where(is_off, -np.inf, self.fixed_db),
            beam.drive_dbm,
        )

    def excitation(
        self, gain_states: Index, rows: Index, fixed_db: Real, drive_dbm: float | None
    ) -> Excitation:
        """From each port's gain state and row of phase codes, and the gain of its other codes."""
        amplitude = np.where(np.isfinite(fixed_db), self._amplitudes(gain_states, rows), 0)
        by_frequency = {f: self._waves(f, gain_states, rows, fixed_db) for f in self.frequencies_hz}
        waves = self._waves(None, gain_states, rows, fixed_db)
        return Excitation(self.array.name, waves, amplitude, drive_dbm, by_frequency)

    def nearest_beam(self, wanted: Excitation, can_switch_off: bool) -> Beam:
        """The beam whose wave on each port is nearest to the wanted one, at the middle frequency.

        A port of amplitude 0 is switched off if it can be. One of amplitude 1 keeps that amplitude,
        though a weaker wave lies nearer where the phase is rounded.
        """
        phase_states = self.nearest_states(wanted.waves)
        gain_states = np.where((wanted.amplitude == 0) & can_switch_off, OFF, DEFAULT_GAIN)
        at_default = self.state_waves[np.arange(len(phase_states)), phase_states]
        is_open = (np.abs(at_default - wanted.waves) > _SAME) & np.isfinite(self.fixed_db)
        for port in np.flatnonzero(is_open & (gain_states != OFF)):
            distances = np.abs(self._all_waves[port] - wanted.waves[port]).round(12)
            if abs(wanted.amplitude[port] - 1) > _SAME or distances.min() <= _SAME:
                gain_states[port], phase_states[port] = divmod(distances.argmin(), self.state_count)
        states = tuple(phase_states.tolist()), tuple(gain_states.tolist())
        return Beam(wanted.array, *states, wanted.drive_dbm)

    def nearest_states(self, waves: Complex) -> Index:
        """On each port (L,), the phase state that is nearest in phase to the wave; 0 for none."""
        phasors = np.exp(1j * np.radians(self.phase_deg[self._index(None)][:, self.phases.rows]))
        return np.argmax((phasors * waves[:, None].conj()).real.round(12), axis=1)

    def losses(self, waves: Complex) -> Real:
        """The voltage ratio cₗ (L,) of each port, in the phase state nearest to the wave."""
        return self.state_losses[np.arange(len(waves)), self.nearest_states(waves)]

    @cached_property
    def _all_waves(self) -> Complex:
        return self.port_states().waves

    def _index(self, frequency_hz: float | None) -> int:
        if frequency_hz is None or not self.frequencies_hz:
            return len(self.frequencies_hz) // 2
        return self.frequencies_hz.index(frequency_hz)

    def _amplitudes(self, gain_states: Index, rows: Index) -> Real:
        return 10 ** (self.gains.level_db[gain_states, rows] / 20)

    def _waves(
        self, frequency_hz: float | None, gain_states: Index, rows: Index, fixed_db: Real
    ) -> Complex:
        """The arguments broadcast against each other, with the ports on their last axis."""
        where = self._index(frequency_hz), np.arange(len(self.codes)), rows
        phase_deg = self.phase_deg[where] + self.gains.turn_deg[gain_states, rows]
        gain_db = self.gain_db[where] + fixed_db + self.gains.level_db[gain_states, rows]
        phasors: Complex = np.exp(1j * np.radians(phase_deg))
        return phasors * 10 ** (gain_db / 20)


def levels_db(fixed: Mapping[str, FixedCode], codes: Sequence[Codes]) -> Real:
    """The gain (L,) that the fixed codes of each port add to the board's defaults; -inf if off."""
    levels = np.zeros(len(codes))
    for port, values in enumerate(codes):
        for name, code in fixed.items():
            if (value := values[name]) == code.idle:
                levels[port] = -np.inf
            levels[port] += (value - code.value) * (code.step_db or 0)
    return levels


def common_codes(description: Description, board: Board, findings: Findings) -> Codes:
    """The fixed codes of the board, with the description's values for all ports."""
    common = {name: code.value for name, code in board.codes.items()}
    for name, value in description.module.rfic.codes.items():
        position = description.source.at("rfic", "codes", name, on_key=True)
        if _is_known(name, board, position, findings):
            common[name] = value
            _check_effect(name, board.codes[name], [value], position, findings)
    return common


def port_codes(
    description: Description, board: Board, common: Codes, array: ArrayInfo, findings: Findings
) -> tuple[Codes, ...]:
    """The fixed codes of each port of an array."""
    spec, source = description.module.rfic, description.source
    codes = tuple(dict(common) for _ in array.ports)
    for name, values in spec.port_codes.get(array.name, {}).items():
        position = source.at("rfic", "port_codes", array.name, name)
        if not _is_known(name, board, position, findings):
            continue
        if len(values) != len(codes):
            message = f"'{array.name}' has {len(codes)} ports, but {len(values)} values follow"
            findings.error("bad-value", message, "Give one value per port.", position)
        for own, value in zip(codes, values, strict=False):
            own[name] = value
        _check_effect(name, board.codes[name], values, position, findings)
    if not np.isfinite(levels_db(board.codes, codes)).any():
        message = f"these codes switch off every port of '{array.name}'"
        position = source.at("rfic", "codes" if spec.codes else "port_codes")
        findings.error("bad-value", message, "Leave a port on.", position)
    return codes


def _check_effect(
    name: str, code: FixedCode, values: Sequence[int], position: Position, findings: Findings
) -> None:
    counts = [abs(value - code.value) for value in values if value not in (code.value, code.idle)]
    if counts and code.step_db is None:
        findings.warn(
            "gain-not-modelled",
            f"'{name}' is not the board's {code.value}, but the board gives it no 'step' in "
            "dB, so coverage is computed as if it did nothing",
            "Allow for it in 'element_power', or give its effect as calibration offsets.",
            position,
        )
    elif counts and (change_db := max(counts) * abs(code.step_db or 0)) > MOST_CHANGE_DB:
        message = f"this value of '{name}' would change the gain by {change_db:g} dB"
        findings.error("out-of-range", message, "Check it, and the board's 'step'.", position)


def _is_known(name: str, board: Board, position: Position, findings: Findings) -> bool:
    if name not in board.codes:
        remedy = suggest(name, board.codes) if board.codes else "It has none; remove this."
        message = f"the board '{board.name}' has no fixed code '{name}'"
        findings.error("unknown-name", message, remedy, position)
    return name in board.codes
