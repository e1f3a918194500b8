"""The `rfic` section: which chip stores the beams, and how it is used."""

from typing import Annotated, Literal

from pydantic import Field

from bbcompiler.description.scalars import AnyCase, Integer
from bbcompiler.description.schema import Section

PhaseBits = Annotated[Integer, Field(ge=1, le=8)]
PhaseSign = Annotated[Literal["advance", "delay"], AnyCase]


class RficSpec(Section):
    """The beamformer chip."""

    board: str
    """The name of a built-in board, or the path of a board file."""
    phase_bits: PhaseBits | None = None
    """For boards that leave it open, or to use a coarser subset of the states."""
    phase_sign: PhaseSign | None = None
    """Whether a larger phase code advances or delays the signal. Overrides the board's."""
