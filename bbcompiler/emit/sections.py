"""A table as flat arrays of integers. The header and the blob hold these same arrays."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from enum import IntEnum
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bbcompiler.compiler.result import BeamResult, PackedCodebook
from bbcompiler.hardware import Frame, Hardware, Step, Table, Wait

BEAM = np.dtype(
    [(name, "u2") for name in ("array", "chip", "slot", "record_count")]
    + [(name, "u4") for name in ("first_record", "load", "select")]
)
RECORD = np.dtype([("chip", "u2"), ("word_count", "u2"), ("first_word", "u4")])
SWITCH = np.dtype([("enable", "u4"), ("disable", "u4")])
POWER = np.dtype([("limit_centi_dbm", "i4"), ("drive_centi_dbm", "i4")])
NO_NEIGHBOUR = 0xFFFF
NO_POWER_LIMIT = 0x7FFFFFFF
STEP = struct.Struct("<BBH")  # kind, chip, bits

Sections = dict[str, NDArray[Any]]


class StepKind(IntEnum):
    END = 0
    FRAME = 1
    PULSE = 2
    WAIT = 3
    BROADCAST = 4
    SHARED_PULSE = 5


class WordFormat(NamedTuple):
    bits: int
    is_big_endian: bool


@dataclass(frozen=True)
class FlatTable:
    """Some `sections` may be empty. In `steps`, loading starts at offset 0 and ends at `after`.

    `switches` says by array where its two sequences start. With mixed boards, `around` does so for
    the sequences before and after loading that array alone. `sequences` are all those in `steps`,
    each under its title.
    """

    sections: Sections
    after: int
    switches: NDArray[Any]
    around: list[tuple[int, int]]
    sequences: list[tuple[str, Sequence[Step]]]


def word_format(hardware: Hardware) -> WordFormat:
    """The one format of all stored words of a module. It holds those of each of its boards."""
    words = [board.word for board in hardware.boards.values()]
    return WordFormat(max(w.bits for w in words), all(w.byte_order == "big" for w in words))


def is_mixed(hardware: Hardware) -> bool:
    """Whether the arrays differ in their boards."""
    return len({board.name for board in hardware.boards.values()}) > 1


def section_types(word_bits: int) -> dict[str, np.dtype[Any]]:
    """The item type of each section, in the order of the blob's directory."""
    return {
        "beams": BEAM,
        "records": RECORD,
        "words": np.min_scalar_type((1 << word_bits) - 1),
        "addresses": np.dtype("u4"),
        "steps": np.dtype("u1"),
        "neighbours": np.dtype("u2"),
        "powers": POWER,
        "child_starts": np.dtype("u4"),
        "children": np.dtype("u2"),
    }


def flatten(codebook: PackedCodebook) -> FlatTable:
    table, hardware = codebook.table, codebook.context.hardware
    neighbours = codebook.context.description.module.outputs.neighbours
    arrays = list(hardware.boards)
    types = section_types(word_format(hardware).bits)
    items: dict[str, list[Any]] = {name: [] for name in types}
    has_steps = bool(steps_of(table))
    has_addresses = any(record.addresses for beam in table.beams for record in beam.records)
    sequences = []

    def add_steps(title: str, steps: Sequence[Step]) -> int:
        offset = len(items["steps"])
        if has_steps:
            sequences.append((title, steps))
            items["steps"] += b"".join(map(step_bytes, steps)) + bytes([StepKind.END])
        return offset

    add_steps("before loading", table.before)
    for k, (beam, facts) in enumerate(zip(table.beams, codebook.validation.beams, strict=True)):
        place = (arrays.index(beam.array), beam.records[0].chip, beam.slot, len(beam.records))
        starts = add_steps(f"load beam {k}", beam.load), add_steps(f"select beam {k}", beam.select)
        items["beams"].append((*place, len(items["records"]), *starts))
        for record in beam.records:
            items["records"].append((record.chip, len(record.words), len(items["words"])))
            items["words"] += record.words
            if has_addresses:  # one board may have them, and another not
                items["addresses"] += record.addresses or range(len(record.words))
        items["neighbours"] += (facts.neighbours + (NO_NEIGHBOUR,) * neighbours)[:neighbours]
    after = add_steps("after loading", table.after)
    empty = len(items["steps"]) - 1  # the end of one sequence serves as an empty one
    switches = [
        (add_steps(f"switch array {n} on", s.enable), add_steps(f"switch array {n} off", s.disable))
        if s.enable
        else (empty, empty)
        for n, s in enumerate(table.switches if has_steps else ())
    ]
    around = []
    for n, array in enumerate(arrays if is_mixed(hardware) else ()):
        first, last = steps_around(table, array)
        around.append((add_steps(f"before array {n}", first), add_steps(f"after array {n}", last)))
    if has_power_limits(codebook):
        items["powers"] = [stored_power(beam) for beam in codebook.beams]
    if child_codebook(codebook):
        lists = [beam.children or () for beam in codebook.beams]
        items["child_starts"] = [*accumulate(map(len, lists), initial=0)]
        items["children"] = [child for children in lists for child in children]
    sections = {name: np.array(items[name], dtype) for name, dtype in types.items()}
    return FlatTable(sections, after, np.array(switches, SWITCH), around, sequences)


def child_codebook(codebook: PackedCodebook) -> str | None:
    """The name of the codebook whose IDs the child lists hold, if the beams have such lists."""
    has_lists = any(beam.children is not None for beam in codebook.beams)
    return codebook.context.spec.children if has_lists else None


def has_power_limits(codebook: PackedCodebook) -> bool:
    return any(beam.power_limit_dbm is not None for beam in codebook.beams)


def stored_power(beam: BeamResult) -> tuple[int, int]:
    """A beam's power limit and its drive, in 0.01 dBm. The drive never exceeds the limit."""
    limit = _centi_dbm(beam.power_limit_dbm)
    return limit, min(_centi_dbm(beam.excitation.drive_dbm), limit)


def _centi_dbm(power_dbm: float | None) -> int:
    """Rounded down from the number as it prints, since 8.2 · 100 is below 820 in floating point."""
    if power_dbm is None or power_dbm * 100 >= NO_POWER_LIMIT:
        return NO_POWER_LIMIT
    return math.floor(Decimal(str(power_dbm)) * 100)


def steps_of(table: Table) -> list[Step]:
    """The steps of all the sequences of a table."""
    sequences = [table.before, table.after]
    sequences += [beam.load + beam.select for beam in table.beams]
    sequences += [switch.enable + switch.disable for switch in table.switches]
    return [step for sequence in sequences for step in sequence]


def steps_around(table: Table, array: str) -> tuple[tuple[Step, ...], tuple[Step, ...]]:
    """The steps before and after loading that concern one array.

    A bank without memory is loaded at each switch, which must not disturb the other boards. Waits
    and shared steps name only their first chip, so they count for all arrays of its board.
    """
    array_of = {record.chip: beam.array for beam in table.beams for record in beam.records}
    own = {record.chip for beam in table.beams if beam.array == array for record in beam.records}
    boards = {table.storage[array_of[chip]].board for chip in own}

    def concerns(step: Step) -> bool:
        if isinstance(step, Wait) or step.shared:
            return table.storage[array_of[step.chip]].board in boards
        return step.chip in own

    return tuple(filter(concerns, table.before)), tuple(filter(concerns, table.after))


def step_kind(step: Step) -> StepKind:
    if isinstance(step, Wait):
        return StepKind.WAIT
    if isinstance(step, Frame):
        return StepKind.BROADCAST if step.shared else StepKind.FRAME
    return StepKind.SHARED_PULSE if step.shared else StepKind.PULSE


def step_bytes(step: Step) -> bytes:
    if isinstance(step, Frame):
        return STEP.pack(step_kind(step), step.chip, step.bits) + step.data
    if isinstance(step, Wait):
        content = step.duration_ns.to_bytes(4, "little")
    else:
        content = step.pin.encode() + b"\0"
    return STEP.pack(step_kind(step), step.chip, 8 * len(content)) + content
