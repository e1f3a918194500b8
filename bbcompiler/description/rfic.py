"""The `rfic` section: which chip stores the beams, how it is wired, and its calibration."""

from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, Literal, Self, get_origin

from pydantic import Field, TypeAdapter, WrapValidator, model_validator

from bbcompiler.description.scalars import (
    AnyCase,
    Db,
    Degrees,
    DistinctKeys,
    Integer,
    Name,
    OneOrMany,
)
from bbcompiler.description.schema import Section, invalid

MAX_CHIPS = 256
MAX_CHANNELS = 4096
MAX_SLOTS = 4096

BY_ARRAY = ("port_codes", "wiring", "offsets")
"""The keys whose values stand under the name of an array."""
UNNAMED = ""
"""In an array's own `rfic`, the name of a value that is given with none."""

PhaseBits = Annotated[Integer, Field(ge=1, le=8)]
Code = Annotated[Integer, Field(ge=0, lt=1 << 32)]
Channel = Annotated[Integer, Field(ge=0, lt=MAX_CHANNELS)]
CodeName = Annotated[Name, AnyCase]
Pin = Annotated[str, Field(pattern=r"^[A-Za-z0-9_]{1,31}$")]
Slot = Annotated[Integer, Field(ge=0, lt=MAX_SLOTS)]
_PortCodes = dict[CodeName, tuple[Code, ...]]


class WireSpec(Section):
    """The chip and channel that drive one port. All three count from 0."""

    port: Channel
    chip: Annotated[Integer, Field(ge=0, lt=MAX_CHIPS)]
    channel: Channel
    bank: CodeName | None = None
    """The one bank that this wire is for. The default is all."""


class OffsetsSpec(Section):
    """What the feed of each port of one array adds, in port order."""

    phase_deg: tuple[Degrees, ...] = Field((), alias="phase")
    """Positive for an advance."""
    gain_db: tuple[Db, ...] = Field((), alias="gain")
    """Negative for a loss."""


class StatesSpec(Section):
    """What each of the board's phase states really does, in the board's order."""

    phase_deg: tuple[Degrees, ...] = Field((), alias="phase")
    """Positive for an advance."""
    loss_db: tuple[Db, ...] = Field((), alias="loss")
    """Positive for a loss."""


class GainStatesSpec(Section):
    """What each value of the board's gain code does to the phase."""

    phase_deg: Annotated[dict[Code, Degrees], Field(min_length=1), DistinctKeys] = Field(
        alias="phase"
    )
    """By the value of the code. Positive for an advance."""


class CalibrationSpec(Section):
    """Measured behaviour of the hardware. The design and the validation both use it."""

    offsets: dict[Name, OffsetsSpec] = {}
    """By array."""
    offsets_file: str | None = None
    """A CSV file of array, port, phase_deg and gain_db; optionally bank, frequency."""
    states: StatesSpec | None = None
    states_file: str | None = None
    """A CSV file of state, phase_deg and loss_db; optionally array, port, bank, frequency."""
    gain_states: GainStatesSpec | None = None
    gain_states_file: str | None = None
    """A CSV file of gain_code and phase_deg; optionally array, port, bank, frequency."""

    @model_validator(mode="after")
    def _check_one_source(self) -> Self:
        for key in ("offsets", "states", "gain_states"):
            if getattr(self, key) and getattr(self, f"{key}_file"):
                message = f"both '{key}' and '{key}_file' are given"
                raise invalid("bad-value", message, "Keep one of the two.", f"{key}_file")
        return self


class RficSpec(Section):
    """The beamformer chip."""

    board: str | None = None
    """The name of a built-in board, or the path of a board file."""
    phase_bits: PhaseBits | None = None
    """For boards that leave it open, or to use a coarser subset of the states."""
    phase_sign: Annotated[Literal["advance", "delay"], AnyCase] | None = None
    """Whether a larger phase code advances or delays the signal. Overrides the board's."""
    phase_table: CodeName | None = None
    """Which of the board's phase tables to use. The default is its first."""
    codes: dict[CodeName, Code] = {}
    """Values for the board's fixed codes, such as gain, on all ports."""
    port_codes: dict[Name, _PortCodes] = {}
    """Values for the board's fixed codes by array, one for each port."""
    wiring: dict[Name, tuple[WireSpec, ...]] = {}
    """By array. An array that is not named takes the next free chips."""
    chip_addresses: tuple[Code, ...] = ()
    """The bus address of each chip. The default is the chip's number."""
    shared_pins: Annotated[tuple[Pin, ...], OneOrMany] = ()
    """The board's pins that are on one line for all chips, so that one pulse serves them all."""
    calibration: CalibrationSpec = CalibrationSpec()


def _name_optional(kind: Any) -> WrapValidator:
    """For a mapping by array, in whose place the value for one array may stand."""
    adapter = cache(lambda: TypeAdapter(kind))

    def validate(value: Any, handler: Callable[[Any], Any]) -> Any:
        entries = value.values() if isinstance(value, dict) else None
        is_list = get_origin(kind) is tuple
        if entries is not None and (is_list or all(isinstance(each, dict) for each in entries)):
            return handler(value)
        return {UNNAMED: adapter().validate_python(value)}

    return WrapValidator(validate, json_schema_input_type=kind | dict[Name, kind])


class ArrayCalibrationSpec(CalibrationSpec):
    """Measured behaviour of the hardware behind one array."""

    offsets: Annotated[dict[Name, OffsetsSpec], _name_optional(OffsetsSpec)] = {}
    """What the feed of each port adds."""


class ArrayRficSpec(RficSpec):
    """The settings of the top-level `rfic` that differ for one array."""

    port_codes: Annotated[dict[Name, _PortCodes], _name_optional(_PortCodes)] = {}
    """Values for the board's fixed codes, one for each port."""
    wiring: Annotated[dict[Name, tuple[WireSpec, ...]], _name_optional(tuple[WireSpec, ...])] = {}
    """The chip and channel of each port. Chips are numbered across all arrays."""
    chip_addresses: tuple[Code, ...] = ()
    """The bus address of each of this array's chips, in the order of their numbers."""
    calibration: ArrayCalibrationSpec = ArrayCalibrationSpec()
