"""Which chip and channel drive each port."""

from collections.abc import Mapping, Sequence
from itertools import count
from typing import NamedTuple

from bbcompiler.description import Description
from bbcompiler.description.rfic import MAX_CHIPS
from bbcompiler.fields import ArrayInfo
from bbcompiler.hardware.board.schema import SEQUENCES, Board
from bbcompiler.util.diagnostics import Findings, suggest


class Wire(NamedTuple):
    chip: int
    channel: int


Wiring = Mapping[str, tuple[Wire, ...]]
"""For each array, the wire of each port."""


def wire(description: Description, board: Board, bank: str, arrays: Sequence[ArrayInfo]) -> Wiring:
    """The wiring as described. Other arrays take the free chips from 0, channel by channel."""
    findings = Findings()
    order = _channels(board, bank)
    given: dict[str, tuple[Wire, ...]] = {}
    users: dict[Wire, str] = {}
    for array in arrays:
        if array.name in description.module.rfic.wiring:
            given[array.name] = _given(description, array, board, bank, users, findings)

    reserved = {wire.chip for wire in users}
    free = (chip for chip in count() if chip not in reserved)
    wiring = {}
    for array in arrays:
        wires = list(given.get(array.name, ()))
        while array.name not in given and len(wires) < len(array.ports):
            chip = next(free)
            wires += [Wire(chip, channel) for channel in order or range(len(array.ports))]
        wiring[array.name] = tuple(wires[: len(array.ports)])
    findings.conclude()
    _check_chips(
        description, board, bank, {wire.chip for wires in wiring.values() for wire in wires}
    )
    return wiring


def _channels(board: Board, bank: str) -> Sequence[int]:
    """A bank's channels in the order in which ports take them; empty if a chip has any number."""
    return board.banks[bank].channels or range(board.channels or 0)


def _given(
    description: Description,
    array: ArrayInfo,
    board: Board,
    bank: str,
    users: dict[Wire, str],
    findings: Findings,
) -> tuple[Wire, ...]:
    keys = ("rfic", "wiring", array.name)
    channels, wires = _channels(board, bank), dict[int, Wire]()
    for index, spec in enumerate(description.module.rfic.wiring[array.name]):
        position, wire = description.source.at(*keys, index), Wire(spec.chip, spec.channel)
        user = f"port {spec.port} of '{array.name}'"
        if spec.bank and spec.bank not in board.banks:
            message = f"the board '{board.name}' has no bank '{spec.bank}'"
            findings.error("unknown-name", message, suggest(spec.bank, board.banks), position)
        if spec.bank not in (None, bank):
            continue
        if spec.port >= len(array.ports):
            remedy = f"Its ports count from 0 to {len(array.ports) - 1}."
            findings.error("out-of-range", f"there is no {user}", remedy, position)
        elif spec.port in wires:
            findings.error("wired-twice", f"{user} is wired twice", "Keep one wire.", position)
        elif channels and spec.channel not in channels:
            message = f"the bank '{bank}' has no channel {spec.channel}"
            remedy = (
                f"Use one of: {', '.join(map(str, channels))}. A wire for one bank takes 'bank'."
            )
            findings.error("out-of-range", message, remedy, position)
        elif users.setdefault(wire, user) != user:
            message = f"channel {wire.channel} of chip {wire.chip} already drives {users[wire]}"
            findings.error("wired-twice", message, "Give each port its own channel.", position)
        wires[spec.port] = wire
    if loose := [str(port) for port in range(len(array.ports)) if port not in wires]:
        message = f"'{array.name}' has no wire for port {', '.join(loose)} in the bank '{bank}'"
        findings.error("not-wired", message, "Wire every port.", description.source.at(*keys))
    return tuple(wires[port] for port in sorted(wires))


def _check_chips(description: Description, board: Board, bank_name: str, chips: set[int]) -> None:
    findings, source = Findings(), description.source
    addresses, needed = description.module.rfic.chip_addresses, max(chips) + 1
    bank = board.banks[bank_name]
    steps = [step for sequence in SEQUENCES for step in getattr(bank, sequence)]
    templates = [board.frames[name] for step in steps if (name := step.words or step.frame)]
    widths = [f.bits for template in templates for f in template.fields if f.source == "chip"]
    position = source.at("rfic", "chip_addresses") if addresses else source.at("rfic", "board")
    if needed > MAX_CHIPS:
        message = f"the arrays need {needed} chips, and the limit is {MAX_CHIPS}"
        findings.error("too-many-chips", message, "Use fewer ports.", position)
    elif 0 < len(addresses) < needed:
        message = f"the arrays need {needed} chips, but only {len(addresses)} have an address"
        findings.error("too-many-chips", message, "Give one address per chip.", position)
    elif widths and (highest := max(addresses or chips)) >> min(widths):
        limit = 1 << min(widths)
        example = [chip % limit for chip in range(needed)]
        findings.error(
            "too-many-chips",
            f"a chip would have the address {highest}, but the frames allow only 0 to {limit - 1}",
            "Chips on different select lines can share an address: "
            f"under 'rfic', write for example 'chip_addresses: {example}'.",
            position,
        )
    findings.conclude()


def chip_groups(wiring: Wiring) -> list[tuple[str, ...]]:
    """The arrays, grouped so that those that share a chip, and so its slots, are together."""
    groups: list[tuple[set[str], set[int]]] = []
    for array, wires in wiring.items():
        arrays, chips = {array}, {wire.chip for wire in wires}
        for other in [group for group in groups if group[1] & chips]:
            groups.remove(other)
            arrays, chips = arrays | other[0], chips | other[1]
        groups.append((arrays, chips))
    order = list(wiring).index
    ordered = (tuple(sorted(arrays, key=order)) for arrays, _ in groups)
    return sorted(ordered, key=lambda group: order(group[0]))
