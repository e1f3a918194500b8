"""The gain states that a beam can give each port: values of a gain code, or points of I and Q."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import numpy as np

from bbcompiler.hardware.board.layout import Codes
from bbcompiler.hardware.board.schema import MAX_GAIN_STATES, Board, FixedCode, Gain, IqSquare
from bbcompiler.hardware.phase_states import PhaseStates, wrapped_deg
from bbcompiler.model import DEFAULT_GAIN
from bbcompiler.util.ndtypes import Index, Real

MOST_CHANGE_DB = 100


@dataclass(frozen=True)
class GainStates:
    """G gain states, for each of the P rows of phase codes. State 0 is a port's default setting.

    `level_db` (G, P) is the commanded amplitude, and `turn_deg` (G, P) what the state adds to the
    row's phase. This base class has no further state, and `why_none` says why.
    """

    phases: PhaseStates
    level_db: Real
    turn_deg: Real
    why_none: str = field(default="", kw_only=True)

    def __len__(self) -> int:
        return len(self.level_db)

    def encode(self, port: int, gain_state: int, phase_state: int) -> dict[str, int]:
        """The codes that a beam sets on a port. All others keep their fixed values."""
        return self.phases.encode(phase_state)

    def decode(self, port: int, codes: Codes) -> tuple[int, int, Codes]:
        """The gain state and the row that these codes hold, and the codes at the default gain."""
        return DEFAULT_GAIN, self.phases.decode(codes), codes

    @property
    def identity(self) -> list[Real | Index]:
        """Exact numbers that decide `level_db` and `turn_deg`, for a digest."""
        return [self.level_db[:, 0]]


@dataclass(frozen=True)
class GainCode(GainStates):
    """The states are the `values` (L, G) of the code `name` on each port, in falling gain."""

    name: str
    idle: int | None
    values: Index

    def encode(self, port: int, gain_state: int, phase_state: int) -> dict[str, int]:
        return self.phases.encode(phase_state) | {self.name: int(self.values[port, gain_state])}

    def decode(self, port: int, codes: Codes) -> tuple[int, int, Codes]:
        values, value = self._lists[port], codes[self.name]
        if value in (values[DEFAULT_GAIN], self.idle):
            return super().decode(port, codes)
        at_default = {**codes, self.name: values[DEFAULT_GAIN]}
        return values.index(value), self.phases.decode(codes), at_default

    @cached_property
    def _lists(self) -> list[list[int]]:
        return [own.tolist() for own in self.values]


@dataclass(frozen=True)
class IqPoints(GainStates):
    """The states are the `points` (G, P, 2) of the two phase codes, in the order of their names.

    State 0 is the phase table. The others are all the points that lie nearest in angle to each of
    its rows, from the edge of the square inwards. A row with fewer points repeats some.
    """

    points: Index

    def encode(self, port: int, gain_state: int, phase_state: int) -> dict[str, int]:
        point = self.points[gain_state, self.phases.rows[phase_state]]
        return dict(zip(self.phases.names, point.tolist(), strict=True))

    def decode(self, port: int, codes: Codes) -> tuple[int, int, Codes]:
        return *self._places[tuple(codes[name] for name in self.phases.names)], codes

    @cached_property
    def _places(self) -> dict[tuple[int, ...], tuple[int, int]]:
        places: dict[tuple[int, ...], tuple[int, int]] = {}
        for state, row in np.ndindex(self.level_db.shape):
            places.setdefault(tuple(self.points[state, row].tolist()), (state, row))
        return places

    @property
    def identity(self) -> list[Real | Index]:
        # Rounding hides the last bits of the logarithm and the arctangent.
        return [each[:, self.phases.rows].round(5) for each in (self.level_db, self.turn_deg)]


def choose_gain_states(
    board: Board,
    bank: str,
    phases: PhaseStates,
    codes: Sequence[Codes],
    own_bits: Mapping[str, int],
) -> GainStates:
    """The gain states of ports with these fixed `codes`.

    `own_bits` has the stored bits of each fixed code that every channel has for itself.
    """
    gain = board.banks[bank].gain or board.gain
    stepped = [name for name, code in board.codes.items() if code.step_db]
    if gain is None and len(own := [name for name in stepped if name in own_bits]) > 1:
        return _none(phases, f"it does not say under 'gain' whether to use {' or '.join(own)}")
    if gain is None and not stepped:
        return _none(phases, "it gives neither a 'step' in dB for a code nor a table of 'gain'")
    gain = gain or Gain.model_construct(code=(own or stepped)[0])
    if gain.iq:
        return _iq_points(gain.iq, phases)
    if (name := str(gain.code)) not in own_bits:
        return _none(phases, f"its code '{name}' is shared by several channels")
    return _gain_code(name, board.codes[name], gain.levels_db, phases, codes, own_bits[name])


def _none(phases: PhaseStates, why: str) -> GainStates:
    zeros = np.zeros((1, len(phases.codes)))
    return GainStates(phases, zeros, zeros, why_none=why)


def _gain_code(
    name: str,
    code: FixedCode,
    table_db: Mapping[int, float],
    phases: PhaseStates,
    codes: Sequence[Codes],
    stored_bits: int,
) -> GainStates:
    defaults = [own[name] for own in codes]
    ladders = {}
    for default in sorted(set(defaults) - {code.idle}):
        if table_db and default not in table_db:
            return _none(phases, f"its table of 'gain' has no level for {name}: {default}")
        ladders[default] = _ladder(default, code, table_db, stored_bits)
    count = min(map(len, ladders.values()))
    levels = {tuple(islice(ladder.values(), count)) for ladder in ladders.values()}
    if len(levels) > 1:
        why = f"the steps of '{name}' are uneven, and 'port_codes' gives the ports different values"
        return _none(phases, why)
    if count == 1:
        return _none(phases, f"on some port, '{name}' has no lower setting than its fixed value")
    # A port that this very code switches off stays off in all states.
    values = np.array([list(ladders.get(each, [each] * count))[:count] for each in defaults])
    level_db = np.repeat(np.array(levels.pop())[:, None], len(phases.codes), axis=1)
    return GainCode(phases, level_db, np.zeros_like(level_db), name, code.idle, values)


def _ladder(
    default: int, code: FixedCode, table_db: Mapping[int, float], stored_bits: int
) -> dict[int, float]:
    """The values of a code from its `default` down in gain, each with its level against that."""
    if table_db:
        levels_db = {value: level - table_db[default] for value, level in table_db.items()}
    else:
        nearby = range(max(default - MAX_GAIN_STATES, 0), default + MAX_GAIN_STATES)
        levels_db = {value: (value - default) * (code.step_db or 0) for value in nearby}
    lower = sorted(
        (-level, value)
        for value, level in levels_db.items()
        if -MOST_CHANGE_DB <= level < 0 and value != code.idle and not value & ~stored_bits
    )
    return {default: 0.0} | {value: -loss for loss, value in lower[: MAX_GAIN_STATES - 1]}


def _iq_points(square: IqSquare, phases: PhaseStates) -> GainStates:
    axes = [phases.names.index(name) for name in square.codes]
    middle, sense = ((1 << square.bits) - 1) / 2, 1 if phases.sign == "advance" else -1

    def polar(points: Index) -> tuple[Real, Real]:
        i, q = ((points[..., axis] - middle) / middle for axis in axes)
        return 10 * np.log10(i * i + q * q), sense * np.degrees(np.arctan2(q, i))

    ring = np.array(phases.codes)
    is_further = np.ones((1 << square.bits,) * 2, bool)
    is_further[*ring.T] = False
    grid = np.argwhere(is_further)
    grid = grid[np.argsort(-((grid - middle) ** 2).sum(axis=1), kind="stable")]
    away_deg = np.abs(wrapped_deg(polar(grid)[1][:, None] - phases.phase_deg))
    nearest = away_deg.round(6).argmin(axis=1)
    count = np.bincount(nearest, minlength=1).max()
    points = np.repeat(ring[None], 1 + count, axis=0)
    for row in np.unique(nearest):
        sector = grid[nearest == row]
        points[1:, row] = sector[np.arange(count) * len(sector) // count]

    level_db, angle_deg = polar(points)
    is_ring = (points == ring).all(axis=2)  # these count as the amplitude 1, at the row's phase
    turn_deg = np.where(is_ring, 0, wrapped_deg(angle_deg - phases.phase_deg))
    return IqPoints(phases, np.where(is_ring, 0, level_db), turn_deg, points)
