"""Load the boards, the wiring and the calibration, and give each codebook its memory."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import takewhile
from typing import Self

from bbcompiler.description import Description
from bbcompiler.fields import ArrayInfo
from bbcompiler.hardware.array_bank import ArrayBank
from bbcompiler.hardware.beamformer import Beamformer
from bbcompiler.hardware.board.catalog import read_board
from bbcompiler.hardware.board.frames import Bus
from bbcompiler.hardware.board.layout import make_layout, own_bits
from bbcompiler.hardware.board.schema import Board
from bbcompiler.hardware.calibration import add_offsets, load_calibration
from bbcompiler.hardware.gain_states import choose_gain_states
from bbcompiler.hardware.measurements import OFFSETS, read_measurements
from bbcompiler.hardware.memory import BeamMemory, FirstSlot
from bbcompiler.hardware.memory_checks import check_bank, check_banks_apart, check_memory
from bbcompiler.hardware.rfic import Rfic, set_up_rfic
from bbcompiler.hardware.settings import settings_of
from bbcompiler.hardware.wiring import (
    Wiring,
    bus_addresses,
    check_one_board_per_chip,
    chips_of,
    wire,
)
from bbcompiler.util.columns import NamedRow
from bbcompiler.util.diagnostics import Diagnostic, Findings, refuse, suggest
from bbcompiler.util.digest import digest
from bbcompiler.util.reading import InputFile

OFFSET_COLUMNS = tuple(OFFSETS.optional)
"""The columns that a table of offsets may have besides `port`."""


@dataclass(frozen=True)
class Hardware:
    """`rfics` are by array, in the description's order, and `memories` by codebook."""

    rfics: Mapping[str, Rfic]
    memories: Mapping[str, BeamMemory]
    inputs: tuple[InputFile, ...]
    notes: tuple[Diagnostic, ...]

    @property
    def boards(self) -> Mapping[str, Board]:
        return {array: rfic.board for array, rfic in self.rfics.items()}

    @property
    def board(self) -> Board:
        """That of the first array. Users' templates read it."""
        return next(iter(self.rfics.values())).board

    def with_offsets(self, rows: Sequence[NamedRow], complete: bool = True) -> Self:
        """The hardware of one unit, whose measured offsets add to the calibration.

        Unless the rows need not be `complete`, they must cover each array and bank in use.
        """
        findings = Findings()
        typical_hz = next(iter(self.memories.values())).frequencies_hz[0]
        if len(self.rfics) > 1 and "array" not in rows[0].cells:
            message = "the module has several arrays, but there is no 'array' column"
            raise refuse("column-missing", message, "Add that column.", rows[0].position)
        table = read_measurements(OFFSETS, rows, self.rfics, list(self.rfics), typical_hz, findings)
        table = replace(table, position=rows[0].position)

        def shifted(memory: BeamMemory, array: str) -> Beamformer:
            bank, beamformer = memory.banks[array].name, memory.beamformers[array]
            if table.sweep(array, bank):
                return add_offsets(beamformer, table, bank, memory.frequencies_hz, findings)
            if complete:
                message = f"there are no rows for '{array}' in the bank '{bank}'"
                raise refuse("calibration-incomplete", message, "Add them.", table.position)
            return beamformer

        memories = {
            name: replace(memory, beamformers={a: shifted(memory, a) for a in memory.beamformers})
            for name, memory in self.memories.items()
        }
        return replace(self, memories=memories, notes=self.notes + findings.conclude())


def load_hardware(description: Description, arrays: tuple[ArrayInfo, ...]) -> Hardware:
    findings = Findings()
    rfics = _load_rfics(description, arrays, findings)
    codebooks = description.module.codebooks
    wirings = {}
    for name, spec in codebooks.items():
        with findings.attempt():
            _check_bank_name(description, name, rfics, findings)
            wirings[spec.bank] = wire(rfics, _bank_names(spec.bank, rfics))
    findings.conclude()
    check_one_board_per_chip(rfics, list(wirings.values()))

    calibration = load_calibration(description, rfics, findings)
    banks = {}
    for bank, wiring in wirings.items():
        with findings.attempt():
            banks[bank] = _array_banks(rfics, _bank_names(bank, rfics), wiring)
    findings.conclude()
    check_banks_apart([each for by_array in banks.values() for each in by_array.values()])

    uses = {
        name: {a: bank.name for a, bank in banks[spec.bank].items() if a in (spec.arrays or rfics)}
        for name, spec in codebooks.items()
    }
    memories = {}
    for name, spec in codebooks.items():
        own = banks[spec.bank]
        with findings.attempt():
            memories[name] = BeamMemory(
                tuple(rfics),
                own,
                {
                    a: calibration.beamformer(own[a], spec.frequencies_hz, findings)
                    for a in uses[name]
                },
                tuple(a for a in own if any(use.get(a) == own[a].name for use in uses.values())),
                spec.frequencies_hz,
                _first_slot(description, name, own, uses),
            )
            check_memory(memories[name], findings)

    boards = {rfic.settings.board_path: rfic.board for rfic in rfics.values()}
    inputs = [InputFile(path, "board", digest(board.settings())) for path, board in boards.items()]
    return Hardware(rfics, memories, (*inputs, *calibration.inputs), findings.conclude())


def _load_rfics(
    description: Description, arrays: Iterable[ArrayInfo], findings: Findings
) -> dict[str, Rfic]:
    read_once, rfics = cache(read_board), {}
    by_name: dict[str, Board] = {}
    for array in arrays:
        with findings.attempt():
            settings = settings_of(description, array.name, findings)
            board, source = read_once(settings.board_path)
            if by_name.setdefault(board.name, board) != board:
                message = f"two different boards have the name '{board.name}'"
                remedy = "Change the 'name' in one of their files."
                raise refuse("name-clash", message, remedy, settings.at("board"))
            rfics[array.name] = set_up_rfic(array, settings, board, source, findings)
    findings.conclude()
    return rfics


def _bank_names(bank: str | None, rfics: Mapping[str, Rfic]) -> dict[str, str]:
    """The bank that a codebook's key `bank` means for each array whose board has one."""
    names = {array: bank or rfic.board.default_bank for array, rfic in rfics.items()}
    return {array: name for array, name in names.items() if name in rfics[array].board.banks}


def _check_bank_name(
    description: Description, codebook: str, rfics: Mapping[str, Rfic], findings: Findings
) -> None:
    spec = description.module.codebooks[codebook]
    position = description.source.at("codebooks", codebook, "bank")
    boards = {array: rfics[array].board for array in spec.arrays or rfics}
    for array, board in boards.items():
        if spec.bank is None and len(board.banks) > 1 and board.default_bank != "default":
            message = (
                f"the codebook '{codebook}' names no bank, so it goes to '{board.default_bank}'"
            )
            remedy = f"Add 'bank:' with one of: {', '.join(board.banks)}."
            findings.warn("bank-assumed", message, remedy, position)
        if spec.bank is not None and spec.bank not in board.banks:
            message = f"the board '{board.name}' has no bank '{spec.bank}'"
            remedy = suggest(spec.bank, board.banks)
            if any(spec.bank in other.banks for other in boards.values()):
                remedy = f"Leave '{array}' out of this codebook with 'arrays'."
            raise refuse("unknown-name", message, remedy, position)


def _array_banks(
    rfics: Mapping[str, Rfic], names: Mapping[str, str], wiring: Wiring
) -> dict[str, ArrayBank]:
    addresses = bus_addresses(rfics, names, wiring)
    highest = dict(sorted(wire for wires in wiring.values() for wire in wires))  # channel, by chip
    findings, banks = Findings(), {}
    for array, wires in wiring.items():
        rfic, name = rfics[array], names[array]
        board, source = rfic.board, rfic.board_source
        counts = {chip: board.channels or highest[chip] + 1 for chip in chips_of(wires)}
        with findings.attempt():
            by_count = {n: make_layout(board, source, name, n) for n in set(counts.values())}
            layouts = {chip: by_count[count] for chip, count in counts.items()}
            own = own_bits(by_count.values())
            gains = choose_gain_states(board, name, rfic.phases, rfic.codes, own)
            bus = Bus(board, source, addresses, frozenset(rfic.settings.spec.shared_pins))
            banks[array] = ArrayBank(rfic, name, bus, wires, layouts, gains)
            check_bank(banks[array])
    findings.conclude()
    return banks


def _first_slot(
    description: Description,
    codebook: str,
    banks: Mapping[str, ArrayBank],
    uses: Mapping[str, Mapping[str, str]],
) -> FirstSlot:
    """`uses` has, for each codebook, the bank of each of its arrays."""
    codebooks, floors = description.module.codebooks, dict[str, int]()
    for earlier in takewhile(lambda name: name != codebook, codebooks):
        for array, bank in uses[earlier].items():
            if array in banks and banks[array].name == bank:
                floors[array] = max(floors.get(array, 0), codebooks[earlier].first_slot or 0)
    position = description.source.at("codebooks", codebook, "first_slot")
    return FirstSlot(codebooks[codebook].first_slot, floors, position)
