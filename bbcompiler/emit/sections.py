"""A table as flat arrays of integers. The header and the blob hold these same arrays."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bbcompiler.compiler.result import PackedCodebook
from bbcompiler.hardware import Frame, Step

BEAM = np.dtype(
    [(name, "u2") for name in ("array", "chip", "slot", "record_count")]
    + [(name, "u4") for name in ("first_record", "load", "select")]
)
RECORD = np.dtype([("chip", "u2"), ("word_count", "u2"), ("first_word", "u4")])
SWITCH = np.dtype([("enable", "u4"), ("disable", "u4")])
NO_NEIGHBOUR = 0xFFFF
END, FRAME, PULSE = range(3)
STEP = struct.Struct("<BBH")  # kind, chip, bits

Sections = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class FlatTable:
    """Some `sections` may be empty. In `steps`, loading starts at offset 0 and ends at `after`.

    `switches` says by array where its two sequences start. They come last in `steps`.
    """

    sections: Sections
    after: int
    switches: NDArray[Any]


def section_types(word_bits: int) -> dict[str, np.dtype[Any]]:
    """The item type of each section, in the order of the blob's directory."""
    return {
        "beams": BEAM,
        "records": RECORD,
        "words": np.min_scalar_type((1 << word_bits) - 1),
        "addresses": np.dtype("u4"),
        "steps": np.dtype("u1"),
        "neighbours": np.dtype("u2"),
    }


def flatten(codebook: PackedCodebook) -> FlatTable:
    table = codebook.table
    neighbours = codebook.context.description.module.outputs.neighbours
    arrays = list(codebook.context.hardware.beamformers)
    types = section_types(table.word_bits)
    items: dict[str, list[Any]] = {name: [] for name in types}
    has_steps = table.before or table.after or any(b.load or b.select for b in table.beams)
    has_steps = has_steps or any(switch.enable for switch in table.switches)

    def add_steps(steps: Sequence[Step]) -> int:
        offset = len(items["steps"])
        items["steps"] += b"".join(map(step_bytes, steps)) + bytes([END]) if has_steps else b""
        return offset

    add_steps(table.before)
    for beam, facts in zip(table.beams, codebook.validation.beams, strict=True):
        place = (arrays.index(beam.array), beam.records[0].chip, beam.slot, len(beam.records))
        offsets = (len(items["records"]), add_steps(beam.load), add_steps(beam.select))
        items["beams"].append(place + offsets)
        for record in beam.records:
            items["records"].append((record.chip, len(record.words), len(items["words"])))
            items["words"] += record.words
            items["addresses"] += record.addresses
        items["neighbours"] += (facts.neighbours + (NO_NEIGHBOUR,) * neighbours)[:neighbours]
    after = add_steps(table.after)
    empty = len(items["steps"]) - 1  # the end of one sequence serves as an empty one
    switches = [
        (add_steps(switch.enable), add_steps(switch.disable)) if switch.enable else (empty, empty)
        for switch in (table.switches if has_steps else ())
    ]
    sections = {name: np.array(items[name], dtype) for name, dtype in types.items()}
    return FlatTable(sections, after, np.array(switches, SWITCH))


def step_bytes(step: Step) -> bytes:
    if isinstance(step, Frame):
        return STEP.pack(FRAME, step.chip, step.bits) + step.data
    name = step.pin.encode() + b"\0"
    return STEP.pack(PULSE, step.chip, 8 * len(name)) + name
