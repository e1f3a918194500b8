"""Bus frames and sequences, from a board's templates."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import groupby
from operator import or_

from bbcompiler.description.source import Source
from bbcompiler.hardware.board.layout import Layout, parity_bit
from bbcompiler.hardware.board.schema import Board, StepSpec
from bbcompiler.hardware.table import Frame, Pulse, Record, Step, Wait
from bbcompiler.util.diagnostics import refuse

MAX_FRAME_BITS = 0xFFFF


@dataclass(frozen=True)
class Target:
    """One chip that a sequence goes to. `channels` are those that its array uses."""

    record: Record
    layout: Layout
    slot: int = 0
    channels: tuple[int, ...] = ()


@dataclass(frozen=True)
class Bus:
    """Builds the steps for chips of one board. `chip_addresses` are by the chip's number."""

    board: Board
    source: Source
    chip_addresses: Mapping[int, int]
    shared_pins: frozenset[str]

    def step_by_step(
        self, steps: Sequence[StepSpec], targets: Sequence[Target]
    ) -> tuple[Step, ...]:
        """Each step goes to all chips before the next. Shared steps and waits stand once."""
        return tuple(
            sent
            for step in steps
            for target in (targets[:1] if self._is_shared(step) or step.wait_s else targets)
            for sent in self._send(step, target)
        )

    def chip_by_chip(
        self, steps: Sequence[StepSpec], targets: Sequence[Target]
    ) -> tuple[Step, ...]:
        """Each chip gets all its steps in turn, except that all catch up before a shared step."""
        sent: list[Step] = []
        for is_shared, group in groupby(steps, self._is_shared):
            run = list(group)
            once = is_shared or all(step.wait_s for step in run)
            for target in targets[:1] if once else targets:
                sent += (each for step in run for each in self._send(step, target))
        return tuple(sent)

    def _is_shared(self, step: StepSpec) -> bool:
        return step.shared or step.pulse in self.shared_pins

    def _send(self, step: StepSpec, target: Target) -> Iterator[Step]:
        record, slot = target.record, target.slot
        if step.wait_s:
            yield Wait(record.chip, max(math.ceil(round(step.wait_s * 1e9, 3)), 1))
        elif step.pulse:
            yield Pulse(record.chip, step.pulse, self._is_shared(step))
        elif step.frame:
            used = [step.channel_bits[channel] for channel in target.channels if step.channel_bits]
            data = reduce(or_, used, step.data) + step.add_slot * (slot << step.slot_shift)
            variables = {"address": step.address, "slot": slot, "channel": 0}
            frame = self._frame(step.frame, record.chip, variables, [data])
            yield replace(frame, shared=True) if step.shared else frame
        elif step.words:
            numbers, channels = zip(*target.layout.word_channels.items(), strict=True)
            for run in _runs(numbers, self.board.frames[step.words].burst):
                variables = {
                    "address": record.addresses[run.start] if record.addresses else 0,
                    "slot": slot,
                    "channel": min(channels[run.start], default=0),
                }
                words = [self._in_byte_order(word, step.words) for word in record.words[run]]
                yield self._frame(step.words, record.chip, variables, words)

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
        values |= {"chip": [self.chip_addresses[chip]], "data": data}
        parts = [""] * len(template.fields)
        for index, field in enumerate(template.fields):
            if field.parity:
                continue
            for value in values[field.source] if field.source else [field.value or 0]:
                if value >> field.bits:
                    message = f"the {field.source} {value:#x} does not fit in {field.bits} bits"
                    position = self.source.at("frames", name, "fields", index)
                    raise refuse("code-too-wide", message, "Widen the field.", position)
                digits = f"{value:0{field.bits}b}"
                parts[index] += digits if template.bit_order == "msb_first" else digits[::-1]
        ones = [part.count("1") for part in parts]
        for index, field in enumerate(template.fields):
            if field.parity:
                covered = sum(ones[k] for k in field.over or range(len(ones)))
                parts[index] = str(parity_bit(field.parity, covered))
        sent = "".join(parts)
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
