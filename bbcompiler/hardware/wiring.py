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
    """The address of each chip: from its array's own list, else the module's, else its number."""
    chips = {name: chips_of(wires) for name, wires in wiring.items()}
    needed = max(map(max, chips.values())) + 1
    if needed > MAX_CHIPS:
        message = f"the arrays need {needed} chips, and the limit is {MAX_CHIPS}"
        position = rfics[list(wiring)[-1]].settings.at("board")
        raise refuse("too-many-chips", message, "Use fewer ports.", position)

    addresses = _own_addresses(rfics, chips)
    for name, own in chips.items():
        settings = rfics[name].settings
        listed = settings.spec.chip_addresses or range(needed)
        for chip in (chip for chip in own if chip not in addresses):
            if chip >= len(listed):
                message = f"the arrays need {needed} chips, but only {len(listed)} have an address"
                position = settings.at("chip_addresses")
                raise refuse("too-many-chips", message, "Give one address per chip.", position)
            addresses[chip] = listed[chip]
        numbers = own if settings.is_own("chip_addresses") else range(needed)
        _check_address(rfics[name], banks[name], max(addresses[chip] for chip in own), numbers)
    return addresses


def _own_addresses(rfics: Mapping[str, Rfic], chips: Mapping[str, Sequence[int]]) -> dict[int, int]:
    """The addresses that arrays give their own chips."""
    addresses: dict[int, int] = {}
    for name, own in chips.items():
        if not (settings := rfics[name].settings).is_own("chip_addresses"):
            continue
        listed, position = settings.spec.chip_addresses, settings.at("chip_addresses")
        if len(listed) != len(own):
            message = f"'{name}' is on {len(own)} chip(s), but {len(listed)} have an address"
            raise refuse("too-many-chips", message, "Give one address per chip.", position)
        for chip, address in zip(own, listed, strict=True):
            if addresses.setdefault(chip, address) != address:
                message = f"another array gives chip {chip} the address {addresses[chip]}"
                raise refuse("key-conflict", message, "Give a shared chip one address.", position)
    return addresses


def _check_address(rfic: Rfic, bank: str, address: int, chips: Sequence[int]) -> None:
    """Raise unless the bank's frames can carry an address. The remedy lists one for all `chips`."""
    names = [name for step in rfic.board.banks[bank].steps if (name := step.words or step.frame)]
    fields = [field for name in names for field in rfic.board.frames[name].fields]
    limits = [1 << field.bits for field in fields if field.source == "chip"]
    if limits and address >= (limit := min(limits)):
        raise refuse(
            "too-many-chips",
            f"a chip would have the address {address}, but the frames allow only 0 to {limit - 1}",
            "Chips on different select lines can share an address: under 'rfic', "
            f"write for example 'chip_addresses: {[chip % limit for chip in chips]}'.",
            rfic.settings.at("chip_addresses" if rfic.settings.spec.chip_addresses else "board"),
        )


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
