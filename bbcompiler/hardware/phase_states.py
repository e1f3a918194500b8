"""The phase states of a board, and the subset of them that a design uses."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bbcompiler.hardware.board.layout import Codes
from bbcompiler.hardware.board.schema import Board, PhaseTable
from bbcompiler.hardware.settings import RficSettings
from bbcompiler.util.diagnostics import Findings, refuse, suggest
from bbcompiler.util.ndtypes import Index, Real


@dataclass(frozen=True)
class PhaseStates:
    """The P rows of the board's phase table, and which of them the design's S states are.

    `codes` holds a tuple of values for each row, in the order of `names`. `phase_deg` (P,) is the
    phase that each row adds, with the sign applied. `rows` (S,) ascend in phase, so state k adds
    about k·360°/S whichever way the chip counts. Rows with the same codes are one state: they have
    one phase, and `rows` names only the first of them.

    A true time delay adds `slope_deg_per_hz` (P,) times the frequency instead, and its `rows`
    ascend in delay.
    """

    sign: str
    names: tuple[str, ...]
    codes: tuple[tuple[int, ...], ...]
    phase_deg: Real
    slope_deg_per_hz: Real
    rows: Index

    @property
    def is_delay(self) -> bool:
        return bool(self.slope_deg_per_hz.any())

    def phase_deg_at(self, frequencies_hz: Sequence[float]) -> Real:
        """The phase (F, P) that each row adds. F is 1 for a phase shifter."""
        if self.is_delay:
            return np.multiply.outer(frequencies_hz, self.slope_deg_per_hz)
        return self.phase_deg[None]

    def encode(self, state: int) -> dict[str, int]:
        return dict(zip(self.names, self.codes[self.rows[state]], strict=True))

    def decode(self, codes: Codes) -> int:
        """The row that has these codes."""
        return self._first_rows[tuple(codes[name] for name in self.names)]

    @cached_property
    def _first_rows(self) -> dict[tuple[int, ...], int]:
        return {codes: row for row, codes in reversed(list(enumerate(self.codes)))}


def wrapped_deg(angle_deg: Real) -> Real:
    """An angle wrapped into [-180°, 180°)."""
    return (angle_deg + 180) % 360 - 180


def choose_phase_states(settings: RficSettings, board: Board) -> PhaseStates:
    findings = Findings()
    sign, bits = settings.spec.phase_sign or board.phase.sign, settings.spec.phase_bits
    if sign == "unverified":
        section = f"the 'rfic' of '{settings.array}'" if settings.is_own("board") else "'rfic'"
        findings.error(
            "phase-sign-unverified",
            f"it is not known whether a larger code of '{board.name}' advances or delays the "
            "signal, and the wrong sign mirrors every beam",
            f"Add 'phase_sign: advance' or 'phase_sign: delay' under {section}. "
            "To find out, watch the phase of S21 as you raise the state: it rises for an advance.",
            settings.at("board"),
        )
    with findings.attempt():
        table = _table(settings, board)
        codes = tuple(zip(*table.codes.values(), strict=True))
        is_for_board = settings.is_own("phase_bits") or not settings.has_other_board
        if bits and 1 << bits > len(codes) and is_for_board:
            message = f"the board '{board.name}' has only {len(codes)} phase states"
            remedy = f"Make it at most {len(codes).bit_length() - 1}."
            findings.error("out-of-range", message, remedy, settings.at("phase_bits"))
    findings.conclude()

    count = min(1 << bits, len(codes)) if bits else len(codes)
    sense, none = 1 if sign == "advance" else -1, np.zeros(len(codes))
    if board.phase.delay_step_s:
        slope = sense * 360 * board.phase.delay_step_s * np.arange(len(codes))
        rows = np.arange(count) * len(codes) // count
        rows = rows if sign == "delay" else rows[::-1]
        return PhaseStates(sign, tuple(table.codes), codes, none, slope, rows)

    phase_deg = sense * np.array(table.row_angles_deg) % 360
    rows = np.argsort(phase_deg, kind="stable")
    if count < len(codes):
        wanted_deg = np.arange(count) * 360 / count
        rows = np.abs(wrapped_deg(phase_deg - wanted_deg[:, None])).argmin(axis=1)

    # A word that serves several rows lies between their angles.
    first = np.array([codes.index(row) for row in codes])
    away_deg = np.bincount(first, wrapped_deg(phase_deg - phase_deg[first]))[first]
    merged_deg = (phase_deg[first] + away_deg / np.bincount(first)[first]) % 360
    return PhaseStates(sign, tuple(table.codes), codes, merged_deg, none, first[rows])


def _table(settings: RficSettings, board: Board) -> PhaseTable:
    spec, tables = settings.spec, board.phase.tables
    if spec.phase_table and spec.phase_table not in tables:
        message = f"the board '{board.name}' has no phase table '{spec.phase_table}'"
        remedy = suggest(spec.phase_table, tables) if tables else "Remove this key."
        raise refuse("unknown-name", message, remedy, settings.at("phase_table"))
    if tables:
        return tables[spec.phase_table or next(iter(tables))]
    if bits := board.phase.bits or spec.phase_bits:
        return PhaseTable.model_construct(codes={"phase": tuple(range(1 << bits))})
    message = f"the board '{board.name}' leaves the number of phase bits open"
    remedy = "Add 'phase_bits', from 1 to 8, under 'rfic'."
    position = settings.at("board") if settings.is_own("board") else settings.at()
    raise refuse("missing-key", message, remedy, position)
