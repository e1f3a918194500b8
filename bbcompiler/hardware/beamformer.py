"""What the hardware does on each port of an array: the wave of each state."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bbcompiler.fields import ArrayInfo
from bbcompiler.hardware.board.schema import Board
from bbcompiler.hardware.gain_states import GainStates
from bbcompiler.hardware.phase_states import PhaseStates
from bbcompiler.hardware.rfic import Rfic
from bbcompiler.model import DEFAULT_GAIN, OFF, Beam, Excitation, PortStates
from bbcompiler.util.digest import digest
from bbcompiler.util.ndtypes import Complex, Index, Real

_SAME = 1e-3  # 0.06° or 0.01 dB, the rounding of a file


@dataclass(frozen=True)
class Beamformer:
    """The channels behind the L ports of one array, as one codebook uses them.

    `phase_deg` and `gain_db` (F, L, P) are what each of the P rows of phase codes does on each
    port at the default gain, and `gain_turn_deg` (F, L, G) is the measured phase that each gain
    state adds to that. Each holds for the F `frequencies_hz`, or has F = 1 if it is the same at
    all. If all three are, there are no `frequencies_hz`.
    """

    rfic: Rfic
    gains: GainStates
    phase_deg: Real
    gain_db: Real
    gain_turn_deg: Real
    frequencies_hz: tuple[float, ...]

    @classmethod
    def of(
        cls,
        rfic: Rfic,
        gains: GainStates,
        phase_deg: Real,
        gain_db: Real,
        gain_turn_deg: Real,
        frequencies_hz: Sequence[float],
    ) -> Self:
        """Keep the frequencies only where they make a difference."""
        phase_deg, gain_db, gain_turn_deg = tables = [
            each[:1] if (each == each[0]).all() else each
            for each in (phase_deg, gain_db, gain_turn_deg)
        ]
        varying = tuple(frequencies_hz) if max(map(len, tables)) > 1 else ()
        return cls(rfic, gains, phase_deg, gain_db, gain_turn_deg, varying)

    @property
    def array(self) -> ArrayInfo:
        return self.rfic.array

    @property
    def board(self) -> Board:
        return self.rfic.board

    @property
    def phases(self) -> PhaseStates:
        return self.rfic.phases

    @property
    def state_count(self) -> int:
        return self.rfic.state_count

    @property
    def fixed_db(self) -> Real:
        return self.rfic.fixed_db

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
        return digest([each if len(each) > 1 else each[0] for each in (phase_deg, gain_db)])

    @property
    def gain_digest(self) -> str:
        """A digest of all that decides `port_states`."""
        turns = [self.gain_turn_deg] if self.gain_turn_deg.any() else []
        return digest([self.states_digest, self.gains.identity, *turns])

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
        phasors = np.exp(1j * np.radians(self._at(self.phase_deg, None)[:, self.phases.rows]))
        return np.argmax((phasors * waves[:, None].conj()).real.round(12), axis=1)

    def losses(self, waves: Complex) -> Real:
        """The voltage ratio cₗ (L,) of each port, in the phase state nearest to the wave."""
        return self.state_losses[np.arange(len(waves)), self.nearest_states(waves)]

    @cached_property
    def _all_waves(self) -> Complex:
        return self.port_states().waves

    def _at(self, table: Real, frequency_hz: float | None) -> Real:
        """One frequency of a table; by default the middle one."""
        is_middle = frequency_hz is None or len(table) == 1
        plane: Real = table[
            len(table) // 2 if is_middle else self.frequencies_hz.index(frequency_hz)
        ]
        return plane

    def _amplitudes(self, gain_states: Index, rows: Index) -> Real:
        return 10 ** (self.gains.level_db[gain_states, rows] / 20)

    def _waves(
        self, frequency_hz: float | None, gain_states: Index, rows: Index, fixed_db: Real
    ) -> Complex:
        """The arguments broadcast against each other, with the ports on their last axis."""
        ports = np.arange(len(fixed_db))
        phase_deg = self._at(self.phase_deg, frequency_hz)[ports, rows]
        phase_deg = phase_deg + self.gains.turn_deg[gain_states, rows]
        phase_deg = phase_deg + self._at(self.gain_turn_deg, frequency_hz)[ports, gain_states]
        gain_db = self._at(self.gain_db, frequency_hz)[ports, rows] + fixed_db
        gain_db = gain_db + self.gains.level_db[gain_states, rows]
        phasors: Complex = np.exp(1j * np.radians(phase_deg))
        return phasors * 10 ** (gain_db / 20)
