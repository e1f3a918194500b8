"""The schema of a board file."""

from typing import Annotated, Literal

from pydantic import Field

from bbcompiler.description.module import SchemaVersion
from bbcompiler.description.rfic import PhaseBits, PhaseSign
from bbcompiler.description.scalars import AnyCase, Integer, Name
from bbcompiler.description.schema import Section

_Bit = Annotated[Integer, Field(ge=0, lt=1 << 16)]


class Phase(Section):
    bits: PhaseBits | None = None
    """The width of the linear phase code. Without it, the description chooses."""
    sign: PhaseSign
    """Whether a larger code advances or delays the signal."""


class Word(Section):
    bits: Annotated[Integer, Field(ge=1, le=32)]
    byte_order: Annotated[Literal["little", "big"], AnyCase]


class Placement(Section):
    """Where a code goes in the record of a beam. Bit 0 is the lowest bit of the first word."""

    code: Annotated[Literal["phase", "enable"], AnyCase]
    bits: Annotated[Integer, Field(ge=1, le=32)]
    at: _Bit
    """The first bit for channel 0."""
    stride: _Bit
    """The distance in bits from one channel to the next."""


class Board(Section):
    """How a beamformer chip stores a beam."""

    version: SchemaVersion = Field(alias="schema")
    name: Name
    description: str = ""
    phase: Phase
    word: Word
    layout: Annotated[tuple[Placement, ...], Field(min_length=1)]
