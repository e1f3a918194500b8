"""A board under the arrays of a module."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bbcompiler.description import Description
from bbcompiler.diagnostics import Diagnostic, Findings, refuse, suggest
from bbcompiler.digest import digest
from bbcompiler.fields import ArrayInfo
from bbcompiler.files.reading import InputFile
from bbcompiler.ndtypes import Complex
from bbcompiler.rfic.board import Board
from bbcompiler.rfic.calibration import calibrate
from bbcompiler.rfic.catalog import find_board, read_board
from bbcompiler.rfic.frames import Bus
from bbcompiler.rfic.layout import make_layout
from bbcompiler.rfic.memory import Memory
from bbcompiler.rfic.memory_checks import check_banks_apart, check_memory
from bbcompiler.rfic.phases import Phases, choose_phases
from bbcompiler.rfic.ports import Ports, common_codes, levels_db, port_codes
from bbcompiler.rfic.wiring import wire


@dataclass(frozen=True)
class Radio:
    """`arrays` and `ports` are in the description's order. `memories` is by codebook."""

    board: Board
    phases: Phases
    arrays: tuple[ArrayInfo, ...]
    ports: tuple[Ports, ...]
    memories: Mapping[str, Memory]
    inputs: tuple[InputFile, ...]
    notes: tuple[Diagnostic, ...]

    @property
    def state_count(self) -> int:
        return len(self.phases.rows)

    def index(self, array: str) -> int:
        return [info.name for info in self.arrays].index(array)

    def state_weights(self, array: int) -> Complex:
        """The weight (L, S) that each state applies on each port."""
        ports = self.ports[array]
        return ports.weights(self.phases.rows[:, None], levels_db(self.board.codes, ports.codes)).T

    def active_ports(self, array: int) -> int:
        return int(np.isfinite(levels_db(self.board.codes, self.ports[array].codes)).sum())

    def states_digest(self, array: int) -> str:
        """Of all that decides `state_weights`, and of nothing about how the states are coded."""
        ports, rows = self.ports[array], self.phases.rows
        gain_db = ports.gain_db[:, rows] + levels_db(self.board.codes, ports.codes)[:, None]
        return digest([ports.phase_deg[:, rows], gain_db])


def load_radio(description: Description, arrays: tuple[ArrayInfo, ...]) -> Radio:
    path = find_board(description)
    board, source = read_board(path)
    findings = Findings()
    with findings.attempt():
        phases = choose_phases(description, board)
    common = common_codes(description, board, findings)
    codes = [port_codes(description, board, common, array, findings) for array in arrays]
    banks, wirings = {}, {}
    for codebook in description.module.codebooks:
        with findings.attempt():
            bank = banks[codebook] = _bank_of(description, codebook, board, findings)
            wirings[bank] = wire(description, board, bank, arrays)
    findings.conclude()

    calibration = calibrate(description, arrays, phases)
    ports = tuple(
        Ports(calibration.effects[array.name][0], calibration.effects[array.name][1], own)
        for array, own in zip(arrays, codes, strict=True)
    )
    bus = Bus(board, source, description.module.rfic.chip_addresses)
    memories = {}
    for bank, wiring in wirings.items():
        with findings.attempt():
            wires = sorted(wire for wires in wiring for wire in wires)
            counts = {wire.chip: board.channels or wire.channel + 1 for wire in wires}
            by_count = {n: make_layout(board, source, bank, n) for n in set(counts.values())}
            layouts = {chip: by_count[count] for chip, count in counts.items()}
            memories[bank] = Memory(bus, bank, phases, common, ports, wiring, layouts)
            findings.add(*check_memory(description, memories[bank]))
    findings.conclude()
    check_banks_apart(list(memories.values()))

    inputs = (InputFile(path, "board", digest(board.settings())), *calibration.inputs)
    by_codebook = {codebook: memories[bank] for codebook, bank in banks.items()}
    return Radio(board, phases, arrays, ports, by_codebook, inputs, findings.conclude())


def _bank_of(description: Description, codebook: str, board: Board, findings: Findings) -> str:
    bank, first = description.module.codebooks[codebook].bank, next(iter(board.banks))
    position = description.source.at("codebooks", codebook, "bank")
    if bank is None and len(board.banks) > 1 and first != "default":
        message = f"the codebook '{codebook}' names no bank, so it goes to '{first}'"
        remedy = f"Add 'bank:' with one of: {', '.join(board.banks)}."
        findings.warn("bank-assumed", message, remedy, position)
    if bank is not None and bank not in board.banks:
        message = f"the board '{board.name}' has no bank '{bank}'"
        raise refuse("unknown-name", message, suggest(bank, board.banks), position)
    return bank or first
