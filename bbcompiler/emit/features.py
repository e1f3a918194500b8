"""What a design uses beyond the first blob format. The blob and the C hold only what it uses."""

from enum import IntFlag

from bbcompiler.compiler.result import Compiled
from bbcompiler.emit.sections import (
    StepKind,
    child_codebook,
    has_power_limits,
    is_mixed,
    step_kind,
    steps_of,
)


class Needs(IntFlag):
    """What a reader must know, or it would drive the chips wrongly. Any of it makes version 2."""

    WAITS = 1
    BROADCASTS = 2
    SHARED_PULSES = 4
    MIXED_BOARDS = 8


_NEED_OF_STEP = {
    StepKind.WAIT: Needs.WAITS,
    StepKind.BROADCAST: Needs.BROADCASTS,
    StepKind.SHARED_PULSE: Needs.SHARED_PULSES,
}


def needs_of(compiled: Compiled) -> Needs:
    kinds = {step_kind(step) for book in compiled.codebooks for step in steps_of(book.table)}
    needs = Needs(sum(need for kind, need in _NEED_OF_STEP.items() if kind in kinds))
    return needs | Needs.MIXED_BOARDS if is_mixed(compiled.module.hardware) else needs


def board_names(compiled: Compiled) -> list[str]:
    """The board of each array, or the one board of all."""
    names = [board.name for board in compiled.module.hardware.boards.values()]
    return names if is_mixed(compiled.module.hardware) else names[:1]


def is_plain(compiled: Compiled) -> bool:
    """Whether the design holds only what release 0.1.0 could: words, frames and pulses."""
    extras = (has_power_limits(book) or child_codebook(book) for book in compiled.codebooks)
    return not (any(extras) or needs_of(compiled))
