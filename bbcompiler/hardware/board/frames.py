"""Bus frames and sequences, from a board's templates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from bbcompiler.description.source import Source
from bbcompiler.hardware.board.layout import Layout
from bbcompiler.hardware.board.schema import Board, StepSpec
from bbcompiler.hardware.table import Frame, Pulse, Record, Step
from bbcompiler.util.diagnostics import refuse

MAX_FRAME_BITS = 0xFFFF


@dataclass(frozen=True)
class Bus:
    """Builds frames. `chip_addresses` has each chip's bus address, unless that is its number."""

    board: Board
    source: Source
    chip_addresses: tuple[int, ...]

    def address_of(self, chip: int) -> int:
        return self.chip_addresses[chip] if self.chip_addresses else chip

    def steps(self, step: StepSpec, layout: Layout, record: Record, slot: int) -> Iterator[Step]:
        """What one step of a sequence sends to the chip of `record`."""
        if step.pulse:
            yield Pulse(record.chip, step.pulse)
        elif step.frame:
            variables = {"address": step.address, "slot": slot, "channel": 0}
            yield self._frame(
                step.frame, record.chip, variables, [step.data + step.add_slot * slot]
            )
        elif step.words:
            numbers, channels = zip(*layout.word_channels.items(), strict=True)
            for run in _runs(numbers, self.board.frames[step.words].burst):
                variables = {
                    "address": record.addresses[run.start] if record.addresses else 0,
                    "slot": slot,
                    "channel": min(channels[run.start], default=0),
                }
                data = [self._in_byte_order(word, step.words) for word in record.words[run]]
                yield self._frame(step.words, record.chip, variables, data)

    def _in_byte_order(self, word: int, name: str) -> int:
        """`word` such that the frame's bit order sends its bytes in the board's byte order."""
        size, spare_bits = divmod(self.board.word.bits, 8)
        sends_high_byte_first = self.board.frames[name].bit_order == "msb_first"
        if spare_bits or sends_high_byte_first == (self.board.word.byte_order == "big"):
            return word
        return int.from_bytes(word.to_bytes(size, "little"), "big")

    def _frame(self, name: str, chip: int, variables: Mapping[str, int], data: list[int]) -> Frame:
        template = self.board.frames[name]
        values = {key: [value] for key, value in variables.items()}
        values |= {"chip": [self.address_of(chip)], "data": data}
        sent = ""
        for index, field in enumerate(template.fields):
            for value in values[field.source] if field.source else [field.value or 0]:
                if value >> field.bits:
                    message = f"the {field.source} {value:#x} does not fit in {field.bits} bits"
                    position = self.source.at("frames", name, "fields", index)
                    raise refuse("code-too-wide", message, "Widen the field.", position)
                digits = f"{value:0{field.bits}b}"
                sent += digits if template.bit_order == "msb_first" else digits[::-1]
        if len(sent) > MAX_FRAME_BITS:
            message = f"a frame of {len(sent)} bits passes the limit of {MAX_FRAME_BITS}"
            raise refuse(
                "out-of-range", message, "Turn 'burst' off.", self.source.at("frames", name)
            )
        return Frame(chip, int(sent, 2).to_bytes(-(-len(sent) // 8), "big"), len(sent))


def _runs(numbers: Sequence[int], burst: bool) -> Iterator[slice]:
    """The words of each frame. A burst ends at a gap, which must stay unwritten."""
    start = 0
    for end in range(1, len(numbers) + 1):
        if not burst or end == len(numbers) or numbers[end] != numbers[end - 1] + 1:
            yield slice(start, end)
            start = end
