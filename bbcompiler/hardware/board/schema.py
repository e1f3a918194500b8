"""The schema of a board file. docs/boards.md explains it."""

from collections.abc import Callable
from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from bbcompiler.description.module import SchemaVersion
from bbcompiler.description.rfic import (
    MAX_CHANNELS,
    MAX_SLOTS,
    Channel,
    Code,
    CodeName,
    PhaseBits,
    Pin,
)
from bbcompiler.description.scalars import (
    AnyCase,
    Db,
    Degrees,
    DistinctKeys,
    Flag,
    Integer,
    Name,
    quantity,
)
from bbcompiler.description.schema import Section, invalid

MAX_STATES = 1024
MAX_GAIN_STATES = 256
MAX_RECORD_BITS = 1 << 17
SEQUENCES = ("before", "load", "after", "select", "enable", "disable")

_Width = Annotated[Integer, Field(ge=1, le=32)]
_Bit = Annotated[Integer, Field(ge=0, lt=MAX_RECORD_BITS)]
_BitOrder = Annotated[Literal["lsb_first", "msb_first"], AnyCase]
_Channels = Annotated[tuple[Channel, ...], Field(min_length=1)]
_Parity = Annotated[Literal["even", "odd"], AnyCase]


def _seconds(exponent: int) -> Callable[[Decimal], float]:
    return lambda number: float(number.scaleb(exponent))


_EXPONENTS = {"s": 0, "ms": -3, "us": -6, "µs": -6, "ns": -9, "ps": -12}
_Seconds = Annotated[
    float,
    Field(gt=0, le=1),
    BeforeValidator(quantity("2 us", {unit: _seconds(n) for unit, n in _EXPONENTS.items()})),
    WithJsonSchema({"type": "string"}),
]


def _exactly_one(section: Section, *keys: str) -> None:
    given = section.model_dump(by_alias=True)
    if sum(given[key] is not None for key in keys) != 1:
        listed = ", ".join(f"'{key}'" for key in keys)
        raise invalid("bad-value", f"this entry needs exactly one of {listed}", "Keep one of them.")


def _check_fits(value: int | None, bits: int) -> None:
    if value is not None and value >> bits:
        message = f"{value:#x} does not fit in {bits} bits"
        raise invalid("code-too-wide", message, "Widen the field or correct the value.", "value")


def _check_parity(parity: str | None, bits: int) -> None:
    if parity and bits != 1:
        raise invalid("bad-value", "a parity is a single bit", "Write 'bits: 1'.", "bits")


class PhaseTable(Section):
    """Phase states that are looked up."""

    codes: Annotated[
        dict[CodeName, Annotated[tuple[Code, ...], Field(min_length=2, max_length=MAX_STATES)]],
        Field(min_length=1),
    ]
    """For each named code, its value in every state."""
    angles_deg: tuple[Degrees, ...] = Field((), alias="angles")
    """The angle of every state, before the sign. The default is even steps from 0."""

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        lengths = {len(column) for column in (*self.codes.values(), self.angles_deg) if column}
        if len(lengths) > 1:
            message = f"the lists of this table have {min(lengths)} to {max(lengths)} entries"
            raise invalid("bad-value", message, "Give each one entry per state.")
        return self

    @property
    def row_angles_deg(self) -> tuple[float, ...]:
        count = len(next(iter(self.codes.values())))
        return self.angles_deg or tuple(row * 360 / count for row in range(count))


class Phase(Section):
    """The phase states: a linear code named `phase`, or tables."""

    sign: Annotated[Literal["advance", "delay", "unverified"], AnyCase]
    """Whether a larger angle advances or delays. If unverified, the description must say."""
    bits: PhaseBits | None = None
    """The width of the linear code. With neither this nor tables, the description chooses."""
    delay_step_s: Annotated[_Seconds, Field(le=1e-6)] | None = Field(None, alias="delay_step")
    """For a true time delay: the time that one count of the linear code adds."""
    tables: dict[CodeName, PhaseTable] = {}
    """The first is the default."""
    idle: dict[CodeName, Code] = {}
    """The phase codes of a channel that drives no port. The default is the first state."""

    @model_validator(mode="after")
    def _check_one_kind(self) -> Self:
        if self.bits and self.tables:
            raise invalid("bad-value", "a table sets its own size", "Remove 'bits'.", "bits")
        if self.delay_step_s and not self.bits:
            message = "a time delay needs a linear code of a known width"
            raise invalid("missing-key", message, "Give 'bits', and no 'tables'.", "delay_step")
        return self


class FixedCode(Section):
    """A code that has one default for all beams, such as a gain or an enable bit."""

    value: Code
    """Its value unless the description gives another."""
    idle: Code | None = None
    """The value that switches a channel off. Channels that drive no port get it."""
    idle_is_off: Flag = True
    """False where `idle` only turns the gain down, so that no beam can switch a port off by it."""
    step_db: Db | None = Field(None, alias="step")
    """The gain that one more count adds, where that is known. Negative for an attenuator."""


class IqSquare(Section):
    """Two phase codes that are linear in the I and Q of the wave, with zero in their middle."""

    codes: tuple[CodeName, CodeName]
    """I, then Q. The phase table is the circle that touches the sides of their square."""
    bits: Annotated[Integer, Field(ge=2, le=7)]


class Gain(Section):
    """The gain states, among which a beam may choose for each port."""

    code: CodeName | None = None
    """The fixed code that a beam may turn down from its value."""
    levels_db: Annotated[dict[Code, Db], Field(max_length=MAX_GAIN_STATES), DistinctKeys] = Field(
        {}, alias="levels"
    )
    """The gain at each usable value of that code, if it has no `step`. Only differences count."""
    iq: IqSquare | None = None

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        _exactly_one(self, "code", "iq")
        if self.iq and self.levels_db:
            raise invalid("bad-value", "I and Q set their own levels", "Remove this.", "levels")
        return self


class Word(Section):
    """The register word."""

    bits: _Width
    byte_order: Annotated[Literal["little", "big"], AnyCase]
    bit_order: _BitOrder = "lsb_first"
    """Whether positions in the record count from the low or the high end of its first word."""


class Placement(Section):
    """Where a slice of a code, a constant or a parity bit goes in the record of a beam."""

    code: CodeName | None = None
    value: Code | None = None
    parity: _Parity | None = None
    """A bit that makes the number of ones in its word even, or odd."""
    low_bit: Annotated[Integer, Field(ge=0, lt=32)] = Field(0, alias="from")
    """The lowest bit of the code that the slice takes."""
    bits: _Width
    at: _Bit
    """The position for the first channel."""
    stride: _Bit = 0
    """The distance in bits from one channel to the next. A constant without it stands once."""
    channels: _Channels | None = None
    """The channels that take these positions, in order. The default is all."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        _exactly_one(self, "code", "value", "parity")
        _check_parity(self.parity, self.bits)
        _check_fits(self.value, self.bits)
        return self


class FrameField(Section):
    """A constant, a variable or a parity bit in a frame."""

    source: Annotated[Literal["chip", "address", "slot", "channel", "data"], AnyCase] | None = (
        Field(None, alias="from")
    )
    value: Code | None = None
    parity: _Parity | None = None
    """A bit that makes the number of ones even, or odd, together with the fields that it covers."""
    over: Annotated[tuple[Code, ...], Field(min_length=1)] | None = None
    """The fields that a parity covers, counted from 0. The default is all but the parity bits."""
    bits: _Width

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        _exactly_one(self, "from", "value", "parity")
        _check_parity(self.parity, self.bits)
        if self.over and not self.parity:
            raise invalid("bad-value", "'over' belongs to a parity bit", "Remove it.", "over")
        _check_fits(self.value, self.bits)
        return self


class FrameTemplate(Section):
    """One bus transfer."""

    fields: Annotated[tuple[FrameField, ...], Field(min_length=1, max_length=64)]
    """In the order in which they are sent."""
    bit_order: _BitOrder = "msb_first"
    """Which end of each field is sent first."""
    burst: Flag = False
    """Whether the data field repeats for words at consecutive addresses."""

    @model_validator(mode="after")
    def _check_parities(self) -> Self:
        plain = {index for index, field in enumerate(self.fields) if not field.parity}
        for index, field in enumerate(self.fields):
            if field.over and len(plain & {*field.over}) < len(field.over):
                message = "'over' must list fields of this frame, once each, and no parity bit"
                raise invalid("bad-value", message, "Count from 0.", "fields", index, "over")
        return self


class StepSpec(Section):
    """One step of a sequence."""

    words: CodeName | None = None
    """Send the words of the beam, in frames of this template."""
    frame: CodeName | None = None
    """Send one frame of this template, with `address` and `data`."""
    pulse: Pin | None = None
    """Have the firmware pulse this pin."""
    wait_s: _Seconds | None = Field(None, alias="wait")
    """Have the firmware wait at least so long."""
    shared: Flag = False
    """Whether one `frame` or `pulse` reaches all chips: a broadcast, or a latch that they share."""
    address: Code = 0
    data: Code = 0
    add_slot: Flag = False
    """Whether the slot of the beam is added to `data`."""
    slot_shift: Annotated[Integer, Field(ge=0, lt=32)] = 0
    """How many bits the slot is shifted to the left before it is added."""
    channel_bits: tuple[Code, ...] = ()
    """In `enable` and `disable`: the bits that each channel sets in `data` if the array uses it."""

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        _exactly_one(self, "words", "frame", "pulse", "wait")
        if self.shared and not (self.frame or self.pulse):
            message = "only a 'frame' or a 'pulse' can be shared"
            raise invalid("bad-sequence", message, "Remove 'shared'.", "shared")
        if self.slot_shift and not self.add_slot:
            message = "'slot_shift' would not be sent"
            raise invalid("bad-sequence", message, "Add 'add_slot: true'.", "slot_shift")
        return self


class Addressing(Section):
    """Word n of slot s has the address base + s·slot_stride + n·word_stride."""

    base: Code
    slot_stride: Code = 0
    word_stride: Annotated[Code, Field(ge=1)] = 1


_Steps = Annotated[tuple[StepSpec, ...], Field(max_length=256)]
_Layout = Annotated[tuple[Placement, ...], Field(min_length=1)]


class Bank(Section):
    """One beam memory of a chip, such as that for transmitting."""

    slots: Annotated[Integer, Field(ge=0, le=MAX_SLOTS)] | None = None
    """How many beams it stores: 0 for live registers. Without `address`, no limit by default."""
    channels: _Channels | None = None
    """The channels that belong to it, in the order in which ports take them. The default is all."""
    layout: _Layout | None = None
    """Replaces the board's layout."""
    gain: Gain | None = None
    """Replaces the board's gain states."""
    address: Addressing | None = None
    before: _Steps = ()
    """Sent once to each chip before the beams."""
    load: _Steps = ()
    """Sent for each beam, to each of its chips."""
    after: _Steps = ()
    """Sent once to each chip after the beams."""
    select: _Steps = ()
    """Sent to make a beam the active one."""
    enable: _Steps = ()
    """Sent to each chip of an array to switch the array on."""
    disable: _Steps = ()
    """Sent to each chip of an array to switch the array off."""

    @property
    def steps(self) -> list[StepSpec]:
        return [step for sequence in SEQUENCES for step in getattr(self, sequence)]


class Board(Section):
    """How a beamformer chip stores a beam."""

    version: SchemaVersion = Field(alias="schema")
    name: Name
    description: str = ""
    sources: tuple[str, ...] = ()
    """Where the facts in this file come from."""
    unverified: tuple[str, ...] = ()
    """What those sources leave open."""
    channels: Annotated[Integer, Field(ge=1, le=MAX_CHANNELS)] | None = None
    """Per chip. Without it, a chip has as many as its array has ports."""
    phase: Phase
    codes: dict[CodeName, FixedCode] = {}
    gain: Gain | None = None
    """The default is the one code that has a `step`, if there is one."""
    word: Word
    layout: _Layout
    frames: dict[CodeName, FrameTemplate] = {}
    banks: Annotated[dict[CodeName, Bank], Field(min_length=1, max_length=32)] = Field(
        default_factory=lambda: {"default": Bank()}
    )
    """The first is the default."""

    @property
    def default_bank(self) -> str:
        return next(iter(self.banks))
