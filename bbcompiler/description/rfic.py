"""The `rfic` section: which chip stores the beams, how it is wired, and its calibration."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bbcompiler.description.scalars import AnyCase, Db, Degrees, Integer, Name
from bbcompiler.description.schema import Section, invalid

MAX_CHIPS = 256
MAX_CHANNELS = 4096

PhaseBits = Annotated[Integer, Field(ge=1, le=8)]
Code = Annotated[Integer, Field(ge=0, lt=1 << 32)]
Channel = Annotated[Integer, Field(ge=0, lt=MAX_CHANNELS)]
CodeName = Annotated[Name, AnyCase]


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


class CalibrationSpec(Section):
    """Measured behaviour of the hardware. The design and the validation both use it."""

    offsets: dict[Name, OffsetsSpec] = {}
    """By array."""
    offsets_file: str | None = None
    """A CSV file with the columns array, port, phase_deg and gain_db."""
    states: StatesSpec | None = None
    states_file: str | None = None
    """A CSV file with the columns state, phase_deg and loss_db, and optionally array and port."""

    @model_validator(mode="after")
    def _check_one_source(self) -> Self:
        for key in ("offsets", "states"):
            if getattr(self, key) and getattr(self, f"{key}_file"):
                message = f"both '{key}' and '{key}_file' are given"
                raise invalid("bad-value", message, "Keep one of the two.", f"{key}_file")
        return self


class RficSpec(Section):
    """The beamformer chip."""

    board: str
    """The name of a built-in board, or the path of a board file."""
    phase_bits: PhaseBits | None = None
    """For boards that leave it open, or to use a coarser subset of the states."""
    phase_sign: Annotated[Literal["advance", "delay"], AnyCase] | None = None
    """Whether a larger phase code advances or delays the signal. Overrides the board's."""
    phase_table: CodeName | None = None
    """Which of the board's phase tables to use. The default is its first."""
    codes: dict[CodeName, Code] = {}
    """Values for the board's fixed codes, such as gain, on all ports."""
    port_codes: dict[Name, dict[CodeName, tuple[Code, ...]]] = {}
    """Values for the board's fixed codes by array, one for each port."""
    wiring: dict[Name, tuple[WireSpec, ...]] = {}
    """By array. An array that is not named takes the next free chips."""
    chip_addresses: tuple[Code, ...] = ()
    """The bus address of each chip. The default is the chip's number."""
    calibration: CalibrationSpec = CalibrationSpec()
