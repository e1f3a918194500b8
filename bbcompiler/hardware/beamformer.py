"""What the hardware does on each port: its fixed codes, and the weight of each phase state."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bbcompiler.description import Description
from bbcompiler.fields import ArrayInfo
from bbcompiler.hardware.board.layout import Codes
from bbcompiler.hardware.board.schema import Board, FixedCode
from bbcompiler.util.diagnostics import Findings, Position, suggest
from bbcompiler.util.ndtypes import Complex, Index, Real

_MOST_CHANGE_DB = 100


@dataclass(frozen=True)
class Beamformer:
    """The L ports of one array, on a board with P rows of phase codes.

    `phase_deg` and `gain_db` (L, P) are what each row does on each port, calibration included.
    `codes` holds the fixed codes of each port.
    """

    phase_deg: Real
    gain_db: Real
    codes: tuple[Codes, ...]

    def weights(self, rows: Index, levels_db: Real) -> Complex:
        """The weights (..., L) of the rows (..., L), where the fixed codes add `levels_db` (L,).

        Responses share the power among all L ports, so ports that are off hand theirs back.
        """
        ports = np.arange(len(self.codes))
        amplitude = 10 ** ((self.gain_db[ports, rows] + levels_db) / 20)
        amplitude *= np.sqrt(len(ports) / np.isfinite(levels_db).sum())
        phasors: Complex = np.exp(1j * np.radians(self.phase_deg[ports, rows]))
        return phasors * amplitude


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
