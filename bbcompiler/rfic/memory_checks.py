"""Refuse, before any search, a bank that would lose bits or write one address twice."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from bbcompiler.description import Description
from bbcompiler.design import Beam
from bbcompiler.diagnostics import Findings, Position, refuse
from bbcompiler.ndtypes import Index
from bbcompiler.rfic.memory import Memory


def check_memory(description: Description, memory: Memory) -> None:
    findings = Findings()
    source = memory.bus.source
    layout_at = source.at(*(("banks", memory.name) if memory.bank.layout else ()), "layout")
    placed = [bits for layout in memory.layouts.values() for bits in layout.placed_bits.values()]
    for name in memory.phases.names:
        if not all(name in bits for bits in placed):
            message = f"the layout has no place for '{name}' on every channel"
            findings.error("code-not-placed", message, "Add an entry for it.", layout_at)
    for name in memory.bus.board.codes:
        if not any(name in bits for bits in placed):
            message = f"the layout has no place for '{name}'"
            findings.error("code-not-placed", message, "Add an entry for it.", layout_at)
    masks = dict.fromkeys(item for bits in placed for item in bits.items())
    for name, value, position in _values(description, memory, layout_at):
        for mask in (mask for code, mask in masks if code == name and value & ~mask):
            message = f"'{name}' takes the value {value:#x}, but only its bits {mask:#x} are stored"
            remedy = "Use a value that fits, or widen the field in the board's layout."
            findings.error("code-too-wide", message, remedy, position)
    _check_shared_codes(description, memory, findings)

    addresses = _all_addresses(memory)
    position = source.at("banks", memory.name, "address")
    if len(np.unique(addresses)) < len(addresses):
        message, remedy = "two slots share an address", "Raise 'slot_stride', or set 'slots: 0'."
        findings.error("address-overlap", message, remedy, position)
    if addresses.max(initial=0) >> 32:
        findings.error("out-of-range", "addresses pass 32 bits", "Lower 'base'.", position)
    findings.conclude()

    # The last slot has the widest values that a frame must carry.
    for array, wires in enumerate(memory.wiring):
        memory.store(Beam(array, (0,) * len(wires)), max((memory.bank.slots or 0) - 1, 0))


def check_banks_apart(memories: Sequence[Memory]) -> None:
    """Banks that are written the same way must not share addresses."""
    for one, other in combinations(memories, 2):
        same_way = (one.bank.before, one.bank.load) == (other.bank.before, other.bank.load)
        if same_way and len(both := np.intersect1d(_all_addresses(one), _all_addresses(other))):
            raise refuse(
                "address-overlap",
                f"the banks '{one.name}' and '{other.name}' both use the address {both[0]:#x}",
                "Correct 'base' or 'slots'.",
                one.bus.source.at("banks", other.name, "address"),
            )


def _values(
    description: Description, memory: Memory, layout_at: Position
) -> Iterator[tuple[str, int, Position]]:
    """The values that codes can take, each with the place that is to blame for it."""
    board, spec = memory.bus.board, description.module.rfic
    for column, name in enumerate(memory.phases.names):
        yield (
            name,
            int(np.bitwise_or.reduce([row[column] for row in memory.phases.codes])),
            layout_at,
        )
    for name, value in board.phase.idle.items():
        yield name, value, memory.bus.source.at("phase", "idle", name)
    for name, code in board.codes.items():
        yield name, code.value | (code.idle or 0), memory.bus.source.at("codes", name)
    for name, value in spec.codes.items():
        yield name, value, description.source.at("rfic", "codes", name)
    for array, codes in spec.port_codes.items():
        for name, values in codes.items():
            for port, value in enumerate(values):
                yield name, value, description.source.at("rfic", "port_codes", array, name, port)


def _check_shared_codes(description: Description, memory: Memory, findings: Findings) -> None:
    """A code that only some channels have, such as a group's gain, cannot be set port by port."""
    stored = [bits for layout in memory.layouts.values() for bits in layout.placed_bits.values()]
    for array, codes in description.module.rfic.port_codes.items():
        for name in codes:
            if not all(name in bits for bits in stored):
                position = description.source.at("rfic", "port_codes", array, name)
                message = f"not every channel has its own '{name}'"
                findings.error("code-not-placed", message, "Set it under 'codes'.", position)


def _all_addresses(memory: Memory) -> Index:
    if (rule := memory.bank.address) is None:
        return np.empty(0, int)
    widest = max(memory.layouts.values(), key=lambda layout: len(layout.word_channels))
    slots = 2 if memory.bank.slots is None else max(memory.bank.slots, 1)
    return np.add.outer(np.arange(slots) * rule.slot_stride, memory.addresses(widest, 0)).ravel()
