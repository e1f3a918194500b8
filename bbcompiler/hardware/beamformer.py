"""What the hardware does on each port of an array: its fixed codes, and the wave of each state."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bbcompiler.description import Description
from bbcompiler.fields import ArrayInfo
from bbcompiler.hardware.board.layout import Codes
from bbcompiler.hardware.board.schema import Board, FixedCode
from bbcompiler.hardware.phase_states import PhaseStates
from bbcompiler.model import OFF, Beam, Excitation
from bbcompiler.util.diagnostics import Findings, Position, suggest
from bbcompiler.util.digest import digest
from bbcompiler.util.ndtypes import Complex, Index, Real

_MOST_CHANGE_DB = 100


@dataclass(frozen=True)
class Beamformer:
    """The channels behind the L ports of one array, on a board with P rows of phase codes.

    `phase_deg` and `gain_db` (L, P) are what each row does on each port, calibration included.
    `codes` holds the values of the board's fixed codes on each port.
    """

    array: ArrayInfo
    board: Board
    phases: PhaseStates
    phase_deg: Real
    gain_db: Real
    codes: tuple[Codes, ...]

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
        """The wave (L, S) that each phase state gives on each port, at the default gain."""
        return self._waves(self.phases.rows[:, None], self.fixed_db).T

    @cached_property
    def state_losses(self) -> Real:
        """The magnitudes (L, S) of `state_waves`, with no loss where a port is fixed off.

        A codebook from elsewhere may use such a port.
        """
        return np.where(np.isfinite(self.fixed_db)[:, None], np.abs(self.state_waves), 1)

    @property
    def states_digest(self) -> str:
        """A digest of all that decides `state_waves`, and of nothing about their coding."""
        rows = self.phases.rows
        return digest([self.phase_deg[:, rows], self.gain_db[:, rows] + self.fixed_db[:, None]])

    def excite(self, beam: Beam) -> Excitation:
        """What a beam is meant to apply. A beam that ships is decoded from its words instead."""
        level_db = np.where(np.equal(beam.gain_states, OFF), -np.inf, self.fixed_db)
        return self.excitation(self.phases.rows[list(beam.phase_states)], level_db, beam.drive_dbm)

    def excitation(self, rows: Index, level_db: Real, drive_dbm: float | None) -> Excitation:
        """From each port's row (L,) of phase codes, and the gain (L,) that its other codes add."""
        amplitude = np.isfinite(level_db).astype(float)
        return Excitation(self.array.name, self._waves(rows, level_db), amplitude, drive_dbm)

    def nearest_states(self, waves: Complex) -> Index:
        """On each port (L,), the phase state that is nearest in phase to the wave; 0 for none."""
        phasors = np.exp(1j * np.radians(self.phase_deg[:, self.phases.rows]))
        return np.argmax((phasors * waves[:, None].conj()).real.round(12), axis=1)

    def losses(self, waves: Complex) -> Real:
        """The voltage ratio cₗ (L,) of each port, in the phase state nearest to the wave."""
        return self.state_losses[np.arange(len(waves)), self.nearest_states(waves)]

    def _waves(self, rows: Index, level_db: Real) -> Complex:
        ports = np.arange(len(self.codes))
        phasors: Complex = np.exp(1j * np.radians(self.phase_deg[ports, rows]))
        return phasors * 10 ** ((self.gain_db[ports, rows] + level_db) / 20)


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
            f"'{name}' is not the board's {code.value}, but the board does not say what it does in "
            "dB, so coverage is computed as if it did nothing",
            "Allow for it in 'element_power', or give its effect as calibration offsets.",
            position,
        )
    elif counts and (change_db := max(counts) * abs(code.step_db or 0)) > _MOST_CHANGE_DB:
        message = f"this value of '{name}' would change the gain by {change_db:g} dB"
        findings.error("out-of-range", message, "Check it, and the board's 'step'.", position)


def _is_known(name: str, board: Board, position: Position, findings: Findings) -> bool:
    if name not in board.codes:
        remedy = suggest(name, board.codes) if board.codes else "It has none; remove this."
        message = f"the board '{board.name}' has no fixed code '{name}'"
        findings.error("unknown-name", message, remedy, position)
    return name in board.codes
