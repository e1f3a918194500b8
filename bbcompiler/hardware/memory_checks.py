"""Refuse, before any search, a bank that would lose bits or write one address twice."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from bbcompiler.description import Description
from bbcompiler.hardware.board.schema import Bank, StepSpec
from bbcompiler.hardware.memory import BeamMemory
from bbcompiler.hardware.wiring import chip_groups
from bbcompiler.model import DEFAULT_GAIN, Beam
from bbcompiler.util.diagnostics import Diagnostic, Findings, Position, refuse
from bbcompiler.util.ndtypes import Index


def check_memory(description: Description, memory: BeamMemory) -> tuple[Diagnostic, ...]:
    """Check one bank. Raises the errors, and returns the warnings."""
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
    _check_shared_chips(description, memory, findings)
    _check_switching(description, memory, findings)

    addresses = _all_addresses(memory)
    position = source.at("banks", memory.name, "address")
    if len(np.unique(addresses)) < len(addresses):
        message, remedy = "two slots share an address", "Raise 'slot_stride', or set 'slots: 0'."
        findings.error("address-overlap", message, remedy, position)
    if addresses.max(initial=0) >> 32:
        findings.error("out-of-range", "addresses pass 32 bits", "Lower 'base'.", position)
    warnings = findings.conclude()

    # The last slot has the widest values that a frame must carry.
    for array, wires in memory.wiring.items():
        beam = Beam(array, (0,) * len(wires), (DEFAULT_GAIN,) * len(wires))
        memory.store(beam, max((memory.bank.slots or 0) - 1, 0))
        memory.switch(array)
    return warnings


def check_banks_apart(memories: Sequence[BeamMemory]) -> None:
    """Banks that are written the same way must not share addresses."""
    for one, other in combinations(memories, 2):
        same_way = _route(one.bank) == _route(other.bank)
        if same_way and len(both := np.intersect1d(_all_addresses(one), _all_addresses(other))):
            raise refuse(
                "address-overlap",
                f"the banks '{one.name}' and '{other.name}' both use the address {both[0]:#x}",
                "Correct 'base' or 'slots'.",
                one.bus.source.at("banks", other.name, "address"),
            )


def _values(
    description: Description, memory: BeamMemory, layout_at: Position
) -> Iterator[tuple[str, int, Position]]:
    """The values that the codes can take, each with the place in the input that sets it."""
    board, spec = memory.bus.board, description.module.rfic
    for column, name in enumerate(memory.phases.names):
        all_bits = np.bitwise_or.reduce([row[column] for row in memory.phases.codes])
        yield name, int(all_bits), layout_at
    if gain := memory.bank.gain or board.gain:
        position = memory.bus.source.at(
            *(("banks", memory.name) if memory.bank.gain else ()), "gain"
        )
        for value in gain.levels_db:
            yield str(gain.code), value, position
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


def _check_shared_codes(description: Description, memory: BeamMemory, findings: Findings) -> None:
    for array, codes in description.module.rfic.port_codes.items():
        for name in sorted(memory.shared_codes & codes.keys()):
            position = description.source.at("rfic", "port_codes", array, name)
            message = f"not every channel has its own '{name}'"
            findings.error("code-not-placed", message, "Set it under 'codes'.", position)


def _check_shared_chips(description: Description, memory: BeamMemory, findings: Findings) -> None:
    board = memory.bus.board
    switches = {name for name, code in board.codes.items() if code.idle is not None}
    can_switch_off = board.phase.idle or switches - memory.shared_codes or memory.enables_by_channel
    if not can_switch_off and any(len(group) > 1 for group in chip_groups(memory.wiring)):
        findings.warn(
            "idle-not-off",
            "arrays share a chip, but the board has no code that switches a channel off; coverage "
            "is computed as if only the active array radiated",
            "Give the board an 'idle' code, or switch the arrays in your firmware.",
            description.source.at("rfic", "wiring"),
        )


def _check_switching(description: Description, memory: BeamMemory, findings: Findings) -> None:
    position = description.source.at("rfic", "board")
    if not (pair := memory.left_on()):
        if memory.bank.disable and len(memory.arrays_in_use) > 1:
            message = f"selecting a beam of the bank '{memory.name}' leaves the previous array on"
            remedy = "Use the loader's activate_beam, or send the sequences that switch the arrays."
            findings.note("array-left-on", message, remedy, position)
        return
    # Where a bank has no frames, all that is sent to the chips is the firmware's own.
    report = findings.warn if memory.bank.load else findings.note
    report(
        "array-left-on",
        f"the bank '{memory.name}' of the board '{memory.bus.board.name}' has no way to switch the "
        f"array '{pair[0]}' off when a beam of '{pair[1]}' is selected; coverage is computed as if "
        "only the active array radiated",
        "Switch the arrays in your firmware, or give the bank 'enable' and 'disable' sequences, "
        "with 'channel_bits' where arrays share a chip.",
        position,
    )


def _route(bank: Bank) -> list[StepSpec]:
    """The frames that decide which memory a bank's addresses lead to."""
    return [step for step in bank.before + bank.load if not step.pulse]


def _all_addresses(memory: BeamMemory) -> Index:
    if (rule := memory.bank.address) is None:
        return np.empty(0, int)
    widest = max(memory.layouts.values(), key=lambda layout: len(layout.word_channels))
    starts = np.arange(memory.bank.slots or 1) * rule.slot_stride
    return np.add.outer(starts, memory.addresses(widest, 0)).ravel()
