"""Checks that every code fits its bits, that no address is used twice, and that arrays switch."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from bbcompiler.hardware.array_bank import ArrayBank
from bbcompiler.hardware.board.schema import Bank, StepSpec
from bbcompiler.hardware.memory import BeamMemory
from bbcompiler.model import DEFAULT_GAIN, Beam
from bbcompiler.util.diagnostics import Findings, Position, refuse
from bbcompiler.util.ndtypes import Index


def check_bank(bank: ArrayBank) -> None:
    """Raise unless the bank can store and send every beam of its array."""
    findings = Findings()
    rfic, source = bank.rfic, bank.rfic.board_source
    layout_at = source.at(*(("banks", bank.name) if bank.spec.layout else ()), "layout")
    placed = [bits for layout in bank.layouts.values() for bits in layout.placed_bits.values()]
    for name in rfic.phases.names:
        if not all(name in bits for bits in placed):
            message = f"the layout has no place for '{name}' on every channel"
            findings.error("code-not-placed", message, "Add an entry for it.", layout_at)
    for name in rfic.board.codes:
        if not any(name in bits for bits in placed):
            message = f"the layout has no place for '{name}'"
            findings.error("code-not-placed", message, "Add an entry for it.", layout_at)
    masks = dict.fromkeys(item for bits in placed for item in bits.items())
    for name, value, position in _values(bank, layout_at):
        for mask in (mask for code, mask in masks if code == name and value & ~mask):
            message = f"'{name}' takes the value {value:#x}, but only its bits {mask:#x} are stored"
            remedy = "Use a value that fits, or widen the field in the board's layout."
            findings.error("code-too-wide", message, remedy, position)
    array = rfic.array.name
    for name in sorted(bank.shared_codes & rfic.settings.spec.port_codes.get(array, {}).keys()):
        message, remedy = f"not every channel has its own '{name}'", "Set it under 'codes'."
        position = rfic.settings.at("port_codes", array, name)
        findings.error("code-not-placed", message, remedy, position)

    addresses = _all_addresses(bank)
    position = source.at("banks", bank.name, "address")
    if len(np.unique(addresses)) < len(addresses):
        message, remedy = "two slots share an address", "Raise 'slot_stride', or set 'slots: 0'."
        findings.error("address-overlap", message, remedy, position)
    if addresses.max(initial=0) >> 32:
        findings.error("out-of-range", "addresses pass 32 bits", "Lower 'base'.", position)
    findings.conclude()

    # The last slot has the widest values that a frame must carry.
    beam = Beam(array, (0,) * len(bank.wires), (DEFAULT_GAIN,) * len(bank.wires))
    bank.store(beam, max((bank.spec.slots or 0) - 1, 0))
    bank.bus.step_by_step(bank.spec.enable + bank.spec.disable, bank.targets)


def check_banks_apart(banks: Sequence[ArrayBank]) -> None:
    """Banks of one board that are written the same way must not share addresses."""
    alike: dict[tuple[str, str], list[ArrayBank]] = {}
    for bank in banks:
        alike.setdefault((bank.rfic.board.name, bank.name), []).append(bank)
    widest = [max(group, key=lambda bank: len(_all_addresses(bank))) for group in alike.values()]
    for one, other in combinations(widest, 2):
        same_way = one.rfic.board == other.rfic.board and _route(one.spec) == _route(other.spec)
        if same_way and len(both := np.intersect1d(_all_addresses(one), _all_addresses(other))):
            raise refuse(
                "address-overlap",
                f"the banks '{one.name}' and '{other.name}' both use the address {both[0]:#x}",
                "Correct 'base' or 'slots'.",
                one.rfic.board_source.at("banks", other.name, "address"),
            )


def check_memory(memory: BeamMemory, findings: Findings) -> None:
    _check_first_slot(memory, findings)
    _check_shared_chips(memory, findings)
    _check_switching(memory, findings)


def _values(bank: ArrayBank, layout_at: Position) -> Iterator[tuple[str, int, Position]]:
    """The values that the codes can take, each with the place in the input that sets it."""
    rfic, board, source = bank.rfic, bank.rfic.board, bank.rfic.board_source
    for column, name in enumerate(rfic.phases.names):
        all_bits = np.bitwise_or.reduce([row[column] for row in rfic.phases.codes])
        yield name, int(all_bits), layout_at
    if gain := bank.spec.gain or board.gain:
        position = source.at(*(("banks", bank.name) if bank.spec.gain else ()), "gain")
        for value in gain.levels_db:
            yield str(gain.code), value, position
    for name, value in board.phase.idle.items():
        yield name, value, source.at("phase", "idle", name)
    for name, code in board.codes.items():
        yield name, code.value | (code.idle or 0), source.at("codes", name)
    for name, value in rfic.settings.spec.codes.items():
        yield name, value, rfic.settings.at("codes", name)
    for name, values in rfic.settings.spec.port_codes.get(rfic.array.name, {}).items():
        for port, value in enumerate(values):
            yield name, value, rfic.settings.at("port_codes", rfic.array.name, name, port)


def _check_first_slot(memory: BeamMemory, findings: Findings) -> None:
    first, position = memory.first_slot.given, memory.first_slot.position
    banks = [memory.banks[array] for array in memory.beamformers]
    if first and not any(bank.storage.has_memory for bank in banks):
        message = f"the bank '{memory.name}' has no memory, so it has no slots"
        findings.error("key-conflict", message, "Remove 'first_slot'.", position)
    for bank in banks:
        if first and bank.spec.slots and first >= bank.spec.slots:
            message = (
                f"the bank '{bank.name}' of the board '{bank.rfic.board.name}' has no slot {first}"
            )
            remedy = f"Its slots count from 0 to {bank.spec.slots - 1}."
            findings.error("out-of-range", message, remedy, position)


def _check_shared_chips(memory: BeamMemory, findings: Findings) -> None:
    for one, other in combinations(memory.banks.values(), 2):
        board = one.rfic.board
        switches = {name for name, code in board.codes.items() if code.idle is not None}
        can_switch_off = board.phase.idle or switches - one.shared_codes or one.enables_by_channel
        if not can_switch_off and one.layouts.keys() & other.layouts.keys():
            findings.warn(
                "idle-not-off",
                "arrays share a chip, but the board has no code that switches a channel off; "
                "coverage is computed as if only the active array radiated",
                "Give the board an 'idle' code, or switch the arrays in your firmware.",
                one.rfic.settings.at("wiring"),
            )


def _check_switching(memory: BeamMemory, findings: Findings) -> None:
    if not (pair := memory.left_on()):
        in_use = [memory.banks[array] for array in memory.arrays_in_use]
        if len(in_use) > 1 and (bank := next((b for b in in_use if b.spec.disable), None)):
            message = f"selecting a beam of the bank '{bank.name}' leaves the previous array on"
            remedy = "Use the loader's activate_beam, or send the sequences that switch the arrays."
            findings.note("array-left-on", message, remedy, bank.rfic.settings.at("board"))
        return
    bank = memory.banks[pair[0]]
    # Where a bank has no frames, all that is sent to the chips is the firmware's own.
    report = findings.warn if bank.spec.load else findings.note
    report(
        "array-left-on",
        f"the bank '{bank.name}' of the board '{bank.rfic.board.name}' has no way to switch the "
        f"array '{pair[0]}' off when a beam of '{pair[1]}' is selected; coverage is computed as if "
        "only the active array radiated",
        "Switch the arrays in your firmware, or give the bank 'enable' and 'disable' sequences, "
        "with 'channel_bits' where arrays share a chip.",
        bank.rfic.settings.at("board"),
    )


def _route(bank: Bank) -> list[StepSpec]:
    """The frames that decide which memory a bank's addresses lead to."""
    return [step for step in bank.before + bank.load if step.words or step.frame]


def _all_addresses(bank: ArrayBank) -> Index:
    if (rule := bank.spec.address) is None:
        return np.empty(0, int)
    widest = max(bank.layouts.values(), key=lambda layout: len(layout.word_channels))
    starts = np.arange(bank.spec.slots or 1) * rule.slot_stride
    return np.add.outer(starts, bank.addresses(widest, 0)).ravel()
