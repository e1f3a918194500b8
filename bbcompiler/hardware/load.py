"""Load the board, the calibration and the wiring, and give each array its beamformer."""

from collections.abc import Mapping
from dataclasses import dataclass

from bbcompiler.description import Description
from bbcompiler.fields import ArrayInfo
from bbcompiler.hardware.beamformer import Beamformer, common_codes, port_codes
from bbcompiler.hardware.board.catalog import find_board, read_board
from bbcompiler.hardware.board.frames import Bus
from bbcompiler.hardware.board.layout import make_layout, own_bits
from bbcompiler.hardware.board.schema import Board
from bbcompiler.hardware.calibration import calibrate
from bbcompiler.hardware.gain_states import choose_gain_states
from bbcompiler.hardware.memory import BeamMemory
from bbcompiler.hardware.memory_checks import check_banks_apart, check_memory
from bbcompiler.hardware.phase_states import PhaseStates, choose_phase_states
from bbcompiler.hardware.wiring import wire
from bbcompiler.util.diagnostics import Diagnostic, Findings, refuse, suggest
from bbcompiler.util.digest import digest
from bbcompiler.util.reading import InputFile


@dataclass(frozen=True)
class Hardware:
    """`beamformers` are by array, in the description's order, and `memories` by codebook."""

    board: Board
    phases: PhaseStates
    beamformers: Mapping[str, Beamformer]
    memories: Mapping[str, BeamMemory]
    inputs: tuple[InputFile, ...]
    notes: tuple[Diagnostic, ...]

    @property
    def boards(self) -> Mapping[str, Board]:
        return dict.fromkeys(self.beamformers, self.board)

    @property
    def state_count(self) -> int:
        return len(self.phases.rows)


def load_hardware(description: Description, arrays: tuple[ArrayInfo, ...]) -> Hardware:
    path = find_board(description)
    board, source = read_board(path)
    findings = Findings()
    with findings.attempt():
        phases = choose_phase_states(description, board)
    common = common_codes(description, board, findings)
    codes = [port_codes(description, board, common, array, findings) for array in arrays]
    banks, wirings = {}, {}
    for codebook in description.module.codebooks:
        with findings.attempt():
            bank = banks[codebook] = _bank_of(description, codebook, board, findings)
            wirings[bank] = wire(description, board, bank, arrays)
    findings.conclude()

    calibration = calibrate(description, arrays, phases)
    bus = Bus(board, source, description.module.rfic.chip_addresses)
    memories = {}
    for bank, wiring in wirings.items():
        with findings.attempt():
            wires = sorted(wire for wires in wiring.values() for wire in wires)
            counts = {wire.chip: board.channels or wire.channel + 1 for wire in wires}
            by_count = {n: make_layout(board, source, bank, n) for n in set(counts.values())}
            layouts = {chip: by_count[count] for chip, count in counts.items()}
            beamformers = {}
            for array, own in zip(arrays, codes, strict=True):
                gains = choose_gain_states(board, bank, phases, own, own_bits(by_count.values()))
                phase_deg, gain_db = calibration.effects[array.name][:, None]
                beamformers[array.name] = Beamformer(
                    array, board, phases, gains, own, phase_deg, gain_db
                )
            specs = [description.module.codebooks[name] for name in banks if banks[name] == bank]
            in_use = tuple(a for a in wiring if any(a in (spec.arrays or wiring) for spec in specs))
            memories[bank] = BeamMemory(
                bus, bank, phases, common, beamformers, wiring, layouts, in_use
            )
            findings.add(*check_memory(description, memories[bank]))
    findings.conclude()
    check_banks_apart(list(memories.values()))

    inputs = (InputFile(path, "board", digest(board.settings())), *calibration.inputs)
    by_codebook = {codebook: memories[bank] for codebook, bank in banks.items()}
    return Hardware(board, phases, beamformers, by_codebook, inputs, findings.conclude())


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
