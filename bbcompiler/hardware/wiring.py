"""Which chip and channel drive each port. Chips are numbered across the whole module."""

from collections.abc import Mapping, Sequence
from itertools import count
from typing import NamedTuple

from bbcompiler.description.rfic import MAX_CHIPS
from bbcompiler.hardware.rfic import Rfic
from bbcompiler.util.diagnostics import Findings, refuse, suggest


class Wire(NamedTuple):
    chip: int
    channel: int


Wiring = Mapping[str, tuple[Wire, ...]]
"""For each array, the wire of each port."""


def wire(rfics: Mapping[str, Rfic], banks: Mapping[str, str]) -> Wiring:
    """The wiring as described. Other arrays take the free chips from 0, channel by channel.

    `banks` names a bank for some arrays, and only those are wired. The others still keep their
    chips, so that a chip has one number in all banks.
    """
    findings = Findings()
    given: dict[str, tuple[Wire, ...]] = {}
    users: dict[Wire, str] = {}
    for name, rfic in rfics.items():
        if (specs := rfic.settings.spec.wiring.get(name)) is not None:
            every = tuple(Wire(spec.chip, spec.channel) for spec in specs)
            given[name] = _given(rfic, banks[name], users, findings) if name in banks else every
    findings.conclude()

    reserved = {wire.chip for wires in given.values() for wire in wires}
    free = (chip for chip in count() if chip not in reserved)
    wiring = {}
    for name, rfic in rfics.items():
        wires, ports = list(given.get(name, ())), len(rfic.array.ports)
        order = _channels(rfic, banks.get(name) or rfic.board.default_bank) or range(ports)
        while name not in given and len(wires) < ports:
            chip = next(free)
            wires += [Wire(chip, channel) for channel in order]
        if name in banks:
            wiring[name] = tuple(wires[:ports])
    return wiring


def _channels(rfic: Rfic, bank: str) -> Sequence[int]:
    """A bank's channels in the order in which ports take them; empty if a chip has any number."""
    return rfic.board.banks[bank].channels or range(rfic.board.channels or 0)


def _given(rfic: Rfic, bank: str, users: dict[Wire, str], findings: Findings) -> tuple[Wire, ...]:
    array, board = rfic.array, rfic.board
    channels, wires = _channels(rfic, bank), dict[int, Wire]()
    for index, spec in enumerate(rfic.settings.spec.wiring[array.name]):
        position = rfic.settings.at("wiring", array.name, index)
        wire, user = Wire(spec.chip, spec.channel), f"port {spec.port} of '{array.name}'"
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
        elif wire in users:
            message = f"channel {wire.channel} of chip {wire.chip} already drives {users[wire]}"
            remedy = "Give each port its own channel. Chips are numbered across all arrays."
            findings.error("wired-twice", message, remedy, position)
        else:
            users[wire] = user
        wires[spec.port] = wire
    if loose := [str(port) for port in range(len(array.ports)) if port not in wires]:
        message = f"'{array.name}' has no wire for port {', '.join(loose)} in the bank '{bank}'"
        position = rfic.settings.at("wiring", array.name)
        findings.error("not-wired", message, "Wire every port.", position)
    return tuple(wires[port] for port in sorted(wires))


def chips_of(wires: Sequence[Wire]) -> list[int]:
    return sorted({wire.chip for wire in wires})


def check_one_board_per_chip(rfics: Mapping[str, Rfic], wirings: Sequence[Wiring]) -> None:
    findings = Findings()
    owners: dict[int, Rfic] = {}
    for name, wires in (item for wiring in wirings for item in wiring.items()):
        rfic = rfics[name]
        for chip in chips_of(wires):
            if (other := owners.setdefault(chip, rfic)).board.name != rfic.board.name:
                findings.error(
                    "wired-twice",
                    f"chip {chip} would be '{other.board.name}' for '{other.array.name}', and "
                    f"'{rfic.board.name}' for '{name}'",
                    "Give each its own chips under 'wiring'. They are numbered across all arrays.",
                    rfic.settings.at("wiring", name),
                )
    findings.conclude()


def bus_addresses(
    rfics: Mapping[str, Rfic], banks: Mapping[str, str], wiring: Wiring
) -> dict[int, int]:
    """The address of each chip. An array's own list goes before the module's."""
    findings = Findings()
    addresses: dict[int, int] = {}
    needed = max(wire.chip for wires in wiring.values() for wire in wires) + 1
    for name in sorted(wiring, key=lambda name: not rfics[name].settings.is_own("chip_addresses")):
        settings, chips = rfics[name].settings, chips_of(wiring[name])
        given, is_own = settings.spec.chip_addresses, settings.is_own("chip_addresses")
        position = settings.at("chip_addresses" if given else "board")
        left = chips if is_own else [chip for chip in chips if chip not in addresses]
        found = dict(
            zip(chips, given, strict=False) if is_own else enumerate(given or range(needed))
        )
        if needed > MAX_CHIPS:
            message = f"the arrays need {needed} chips, and the limit is {MAX_CHIPS}"
            raise refuse("too-many-chips", message, "Use fewer ports.", position)
        if is_own and len(given) != len(chips):
            message = f"'{name}' is on {len(chips)} chip(s), but {len(given)} have an address"
            findings.error("too-many-chips", message, "Give one address per chip.", position)
        elif not found.keys() >= {*left}:
            message = f"the arrays need {needed} chips, but only {len(given)} have an address"
            findings.error("too-many-chips", message, "Give one address per chip.", position)
        elif others := [c for c in left if addresses.setdefault(c, found[c]) != found[c]]:
            message = f"another array gives chip {others[0]} the address {addresses[others[0]]}"
            findings.error("key-conflict", message, "Give a shared chip one address.", position)
        elif (bits := _address_bits(rfics[name], banks[name])) and (
            highest := max(addresses[chip] for chip in chips)
        ) >> bits:
            example = [chip % (1 << bits) for chip in (chips if is_own else range(needed))]
            findings.error(
                "too-many-chips",
                f"a chip would have the address {highest}, but the frames allow only 0 to "
                f"{(1 << bits) - 1}",
                "Chips on different select lines can share an address: "
                f"under 'rfic', write for example 'chip_addresses: {example}'.",
                position,
            )
        findings.conclude()
    return addresses


def _address_bits(rfic: Rfic, bank: str) -> int | None:
    """The width of the narrowest field for a chip's address in the frames of a bank."""
    names = [name for step in rfic.board.banks[bank].steps if (name := step.words or step.frame)]
    fields = [field for name in names for field in rfic.board.frames[name].fields]
    return min((field.bits for field in fields if field.source == "chip"), default=None)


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
