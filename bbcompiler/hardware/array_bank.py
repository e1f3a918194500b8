"""One bank on the chips of one array: a beam to words and frames, and words back to codes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bbcompiler.hardware.board.frames import Bus, Target
from bbcompiler.hardware.board.layout import Codes, Layout
from bbcompiler.hardware.board.schema import Bank
from bbcompiler.hardware.gain_states import GainStates
from bbcompiler.hardware.rfic import Rfic, levels_db
from bbcompiler.hardware.table import ArraySwitch, Record, Storage, StoredBeam
from bbcompiler.hardware.wiring import Wire
from bbcompiler.model import DEFAULT_GAIN, OFF, Beam
from bbcompiler.util.ndtypes import Index, Real


@dataclass(frozen=True)
class ArrayBank:
    """The bank `name`. `wires` are by port, and `layouts` by chip, in ascending order."""

    rfic: Rfic
    name: str
    bus: Bus
    wires: tuple[Wire, ...]
    layouts: Mapping[int, Layout]
    gains: GainStates

    @property
    def spec(self) -> Bank:
        return self.rfic.board.banks[self.name]

    @property
    def storage(self) -> Storage:
        board, has_memory = self.rfic.board, self.spec.slots != 0
        return Storage(board.name, self.name, board.word.bits, board.word.byte_order, has_memory)

    def store(self, beam: Beam, slot: int) -> StoredBeam:
        codes = {}
        for port, wire in enumerate(self.wires):
            is_off = beam.gain_states[port] == OFF
            states = DEFAULT_GAIN if is_off else beam.gain_states[port], beam.phase_states[port]
            own = self.gains.encode(port, *states) | dict(self.off_codes if is_off else {})
            codes[wire] = {**self.rfic.codes[port], **own}
        targets = []
        for chip, layout in self.layouts.items():
            on_chip = {c: codes.get(Wire(chip, c), self._idle_codes) for c in layout.channels}
            record = Record(chip, layout.pack(on_chip), self.addresses(layout, slot))
            targets.append(Target(record, layout, slot))
        # Each chip is loaded whole; selecting arms all the chips before the next step latches them.
        load = self.bus.chip_by_chip(self.spec.load, targets)
        select = self.bus.step_by_step(self.spec.select, targets)
        return StoredBeam(beam.array, slot, tuple(each.record for each in targets), load, select)

    def read(self, records: Sequence[Record]) -> tuple[Index, Index, Real]:
        """Each port's gain state, its row of phase codes, and the gain of its other codes (L,)."""
        by_chip = {r.chip: self.layouts[r.chip].unpack(r.words) for r in records}
        found = [
            self.gains.decode(port, self._on_channel(by_chip[chip], channel))
            for port, (chip, channel) in enumerate(self.wires)
        ]
        gain_states, rows, fixed = zip(*found, strict=True)
        return np.array(gain_states), np.array(rows), levels_db(self.rfic.board.codes, fixed)

    @cached_property
    def targets(self) -> list[Target]:
        """The chips, for steps that belong to no beam. A port that is fixed off is not used."""
        is_on = np.isfinite(self.rfic.fixed_db)
        used = [wire for wire, on in zip(self.wires, is_on, strict=True) if on]
        return [
            Target(Record(chip, ()), layout, 0, tuple(w.channel for w in used if w.chip == chip))
            for chip, layout in self.layouts.items()
        ]

    @cached_property
    def switch(self) -> ArraySwitch:
        sequences = self.spec.enable, self.spec.disable
        return ArraySwitch(*(self.bus.step_by_step(steps, self.targets) for steps in sequences))

    def addresses(self, layout: Layout, slot: int) -> tuple[int, ...]:
        if (rule := self.spec.address) is None:
            return ()
        first = rule.base + slot * rule.slot_stride
        return tuple(first + number * rule.word_stride for number in layout.word_channels)

    def ports_at(self, chip: int, word: int, bits: int) -> list[int]:
        """The ports that these bits of a record's word belong to."""
        wires = [Wire(chip, channel) for channel in self.layouts[chip].channels_at(word, bits)]
        return [port for port, wire in enumerate(self.wires) if wire in wires]

    @property
    def enables_by_channel(self) -> bool:
        return any(step.channel_bits for step in self.spec.enable)

    @cached_property
    def shared_codes(self) -> set[str]:
        """The fixed codes that stand once for a group of channels, such as a group's gain."""
        stored = [bits for layout in self.layouts.values() for bits in layout.placed_bits.values()]
        return {name for name in self.rfic.common if not all(name in bits for bits in stored)}

    @cached_property
    def off_codes(self) -> Codes:
        """The codes that switch one channel off in a stored beam; empty if the board has none."""
        return {
            name: code.idle
            for name, code in self.rfic.board.codes.items()
            if code.idle is not None and code.idle_is_off and name not in self.shared_codes
        }

    def why_no_off_codes(self) -> str:
        for name, code in self.rfic.board.codes.items():
            if code.idle is not None and name in self.shared_codes:
                return f"its code '{name}' is shared by several channels"
            if code.idle is not None:
                return f"its code '{name}' only turns the gain down, and the channel stays powered"
        return "a beam holds no enable bit, nor any other code with an 'idle' value"

    @cached_property
    def _idle_codes(self) -> Codes:
        """The codes of a channel without a port. A shared code keeps its value."""
        board = self.rfic.board
        idle = {name: code.idle for name, code in board.codes.items() if code.idle is not None}
        own = {name: value for name, value in idle.items() if name not in self.shared_codes}
        return {**self.rfic.common, **own, **self.rfic.phases.encode(0), **board.phase.idle}

    def _on_channel(self, codes: Mapping[int, Codes], channel: int) -> Codes:
        """The codes that act on one channel. A shared code has one value on the whole chip."""
        shared = {n: own[n] for own in codes.values() for n in self.shared_codes if n in own}
        return {**self.rfic.common, **shared, **codes[channel]}
