"""The type of chip behind an array, as its description sets it up: states and fixed codes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bbcompiler.description.source import Source
from bbcompiler.fields import ArrayInfo
from bbcompiler.hardware.board.layout import Codes
from bbcompiler.hardware.board.schema import Board, FixedCode
from bbcompiler.hardware.gain_states import MOST_CHANGE_DB
from bbcompiler.hardware.phase_states import PhaseStates, choose_phase_states
from bbcompiler.hardware.settings import RficSettings
from bbcompiler.util.diagnostics import Findings, Position, suggest
from bbcompiler.util.ndtypes import Real


@dataclass(frozen=True)
class Rfic:
    """`common` holds the fixed codes for all ports, and `codes` those of each of the L ports."""

    array: ArrayInfo
    settings: RficSettings
    board: Board
    board_source: Source
    phases: PhaseStates
    common: Codes
    codes: tuple[Codes, ...]

    @property
    def state_count(self) -> int:
        """S, the number of phase states in use."""
        return len(self.phases.rows)

    @property
    def may_have_more_states(self) -> bool:
        """Whether a higher `phase_bits` could give this board further states."""
        is_open = not (self.board.phase.bits or self.board.phase.tables)
        return is_open or self.state_count < len(self.phases.codes)

    @cached_property
    def fixed_db(self) -> Real:
        """The gain (L,) that the fixed codes add; -inf where they switch a port off."""
        return levels_db(self.board.codes, self.codes)


def set_up_rfic(
    array: ArrayInfo, settings: RficSettings, board: Board, board_source: Source, findings: Findings
) -> Rfic:
    common = _common_codes(settings, board, findings)
    codes = _port_codes(settings, board, common, array, findings)
    pins = sorted(
        {step.pulse for bank in board.banks.values() for step in bank.steps if step.pulse}
    )
    for index, pin in enumerate(settings.spec.shared_pins):
        if pin not in pins:
            message = f"the board '{board.name}' pulses no pin '{pin}'"
            remedy = suggest(pin, pins) if pins else "It has none; remove this."
            findings.error("unknown-name", message, remedy, settings.at("shared_pins", index))
    phases = choose_phase_states(settings, board)
    return Rfic(array, settings, board, board_source, phases, common, codes)


def levels_db(fixed: Mapping[str, FixedCode], codes: Sequence[Codes]) -> Real:
    """The gain (L,) that the fixed codes of each port add to the board's defaults; -inf if off."""
    levels = np.zeros(len(codes))
    for port, values in enumerate(codes):
        for name, code in fixed.items():
            if (value := values[name]) == code.idle:
                levels[port] = -np.inf
            levels[port] += (value - code.value) * (code.step_db or 0)
    return levels


def _common_codes(settings: RficSettings, board: Board, findings: Findings) -> Codes:
    """The fixed codes of the board, with the description's values for all ports."""
    common = {name: code.value for name, code in board.codes.items()}
    for name, value in settings.spec.codes.items():
        position = settings.at("codes", name, on_key=True)
        if _is_known(name, board, position, findings):
            common[name] = value
            _check_effect(name, board.codes[name], [value], position, findings)
    return common


def _port_codes(
    settings: RficSettings, board: Board, common: Codes, array: ArrayInfo, findings: Findings
) -> tuple[Codes, ...]:
    """The fixed codes of each port of an array."""
    spec = settings.spec
    codes = tuple(dict(common) for _ in array.ports)
    for name, values in spec.port_codes.get(array.name, {}).items():
        position = settings.at("port_codes", array.name, name)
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
        position = (
            settings.at("codes", next(iter(spec.codes)))
            if spec.codes
            else settings.at("port_codes")
        )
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
