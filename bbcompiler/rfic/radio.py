"""A board under the arrays of a module: states to words, and words back to port weights."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bbcompiler.description import Description
from bbcompiler.description.schema import load_yaml
from bbcompiler.description.source import Source
from bbcompiler.design import Beam
from bbcompiler.diagnostics import Findings, refuse, suggest
from bbcompiler.digest import digest
from bbcompiler.fields import ArrayInfo
from bbcompiler.files.reading import InputFile
from bbcompiler.ndtypes import Complex
from bbcompiler.resources import BOARDS
from bbcompiler.rfic.board import Board, Placement
from bbcompiler.rfic.table import Record, StoredBeam, Table


@dataclass(frozen=True)
class Radio:
    """State k of S adds a phase of k·360°/S, whatever code the board needs for that."""

    board: Board
    arrays: tuple[ArrayInfo, ...]
    state_count: int
    code_count: int
    sign: int
    inputs: tuple[InputFile, ...]

    def state_weights(self, array: int) -> Complex:
        """The weight (L, S) that each state applies on each port."""
        turns = np.arange(self.state_count) / self.state_count
        return np.tile(np.exp(2j * np.pi * turns), (len(self.arrays[array].ports), 1))

    def pack(self, codebook: str, beams: Sequence[Beam], taken: Counter[int]) -> Table:
        """The table of a codebook. `taken` counts the slots in use on each chip, and is updated."""
        stored = []
        for beam in beams:
            record = Record(beam.array, self._words(beam.states))
            stored.append(StoredBeam(beam.array, taken[beam.array], (record,)))
            taken[beam.array] += 1
        word = self.board.word
        return Table(codebook, "default", word.bits, word.byte_order, tuple(stored))

    def decode(self, beam: StoredBeam) -> Complex:
        """The weights (L,) that the words of a beam apply to its ports."""
        words = enumerate(beam.records[0].words)
        record = sum(word << index * self.board.word.bits for index, word in words)
        weights = []
        for channel in range(len(self.arrays[beam.array].ports)):
            codes = {"enable": 1} | {
                place.code: (record & _mask(place, channel)) >> place.at + channel * place.stride
                for place in self.board.layout
            }
            turns = self.sign * codes["phase"] / self.code_count
            weights.append(codes["enable"] * np.exp(2j * np.pi * turns))
        return np.array(weights)

    def ports_at(self, beam: StoredBeam, word: int, bits: int) -> list[int]:
        """The ports that these bits of one word of a beam belong to."""
        bits <<= word * self.board.word.bits
        ports = range(len(self.arrays[beam.array].ports))
        return [p for p in ports if any(bits & _mask(place, p) for place in self.board.layout)]

    def _words(self, states: Sequence[int]) -> tuple[int, ...]:
        record = used = 0
        for channel, state in enumerate(states):
            phase = self.sign * state * (self.code_count // self.state_count) % self.code_count
            for place in self.board.layout:
                value = phase if place.code == "phase" else 1
                record |= value << place.at + channel * place.stride
                used |= _mask(place, channel)
        width = self.board.word.bits
        return tuple(record >> low & (1 << width) - 1 for low in range(0, used.bit_length(), width))


def _mask(place: Placement, channel: int) -> int:
    return (1 << place.bits) - 1 << place.at + channel * place.stride


def load_radio(description: Description, arrays: tuple[ArrayInfo, ...]) -> Radio:
    spec = description.module.rfic
    built_in = {path.stem: path for path in sorted(BOARDS.glob("*.yaml"))}
    path = built_in.get(spec.board.lower(), description.resolve(spec.board))
    if not path.is_file():
        message = f"'{spec.board}' is neither a built-in board nor a file"
        remedy = suggest(spec.board, built_in)
        raise refuse("unknown-board", message, remedy, description.source.at("rfic", "board"))
    board, source, _ = load_yaml(path, Board)

    position = description.source.at("rfic", "phase_bits")
    code_bits = board.phase.bits or spec.phase_bits
    if code_bits is None:
        message = f"the board '{board.name}' leaves the number of phase bits open"
        raise refuse("missing-key", message, "Add 'phase_bits' here.", position)
    state_bits = spec.phase_bits or code_bits
    if state_bits > code_bits:
        message = f"the board '{board.name}' has only {code_bits} phase bits"
        raise refuse("out-of-range", message, f"Make it at most {code_bits}.", position)
    _check_layout(board, source, code_bits, max(len(array.ports) for array in arrays))

    sign = 1 if (spec.phase_sign or board.phase.sign) == "advance" else -1
    inputs = (InputFile(path, "board", digest(board.settings())),)
    return Radio(board, arrays, 1 << state_bits, 1 << code_bits, sign, inputs)


def _check_layout(board: Board, source: Source, code_bits: int, channels: int) -> None:
    findings = Findings()
    if sum(place.code == "phase" for place in board.layout) != 1:
        message = "the layout must place the phase code once"
        findings.error("code-not-placed", message, "Keep one such entry.", source.at("layout"))
    used = 0
    for index, place in enumerate(board.layout):
        position = source.at("layout", index)
        if place.code == "phase" and place.bits < code_bits:
            message = f"the phase code has {code_bits} bits, but its field only {place.bits}"
            findings.error("code-too-wide", message, "Widen the field.", position)
        for channel in range(channels):
            if used & _mask(place, channel):
                message = f"this field of channel {channel} overlaps another"
                findings.error("bits-overlap", message, "Correct 'at' or 'stride'.", position)
                break
            used |= _mask(place, channel)
    findings.conclude()
