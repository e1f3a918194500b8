"""One bank on all the chips of a module: beams to words and frames, and words back to waves."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import permutations
from operator import or_

import numpy as np

from bbcompiler.hardware.beamformer import Beamformer, levels_db
from bbcompiler.hardware.board.frames import Bus
from bbcompiler.hardware.board.layout import Codes, Layout
from bbcompiler.hardware.board.schema import Bank, StepSpec
from bbcompiler.hardware.phase_states import PhaseStates
from bbcompiler.hardware.table import ArraySwitch, Record, Step, Storage, StoredBeam, Table
from bbcompiler.hardware.wiring import Wire, Wiring, chip_groups
from bbcompiler.model import DEFAULT_GAIN, OFF, Beam, Excitation, PortStates


@dataclass(frozen=True)
class BeamMemory:
    """The bank `name`. `common` are the fixed codes that hold for all ports.

    `beamformers` and `wiring` are by array, and `layouts` by chip. `arrays_in_use` are those that
    the codebooks of this bank may use.
    """

    bus: Bus
    name: str
    phases: PhaseStates
    common: Codes
    beamformers: Mapping[str, Beamformer]
    wiring: Wiring
    layouts: Mapping[int, Layout]
    arrays_in_use: tuple[str, ...]

    @property
    def bank(self) -> Bank:
        return self.bus.board.banks[self.name]

    def excite(self, beam: Beam) -> Excitation:
        return self.beamformers[beam.array].excite(beam)

    def port_states(self, array: str, frequency_hz: float | None = None) -> PortStates:
        return self.beamformers[array].port_states(frequency_hz)

    def why_no_gain_states(self, array: str) -> str:
        """A clause about the array's board, or nothing if a beam can set the gain of each port."""
        return self.beamformers[array].gains.why_none

    def gain_digest(self, array: str) -> str:
        return self.beamformers[array].gain_digest

    def nearest_beam(self, wanted: Excitation) -> Beam:
        return self.beamformers[wanted.array].nearest_beam(wanted, bool(self.off_codes))

    def slots_taken(self, earlier: Sequence[Table]) -> dict[tuple[str, ...], int]:
        """For each group of arrays that share chips, the slots that earlier tables hold."""
        held = Counter(b.array for table in earlier if table.bank == self.name for b in table.beams)
        return {group: sum(held[array] for array in group) for group in chip_groups(self.wiring)}

    def pack(self, codebook: str, beams: Sequence[Beam], earlier: Sequence[Table] = ()) -> Table:
        """The table of these beams, in the slots after those of the `earlier` tables."""
        taken = self.slots_taken(earlier)
        has_memory = self.bank.slots != 0
        stored = []
        for beam in beams:
            group = next(group for group in taken if beam.array in group)
            stored.append(self.store(beam, taken[group] if has_memory else 0))
            taken[group] += 1
        chips = sorted({record.chip for beam in stored for record in beam.records})
        before, after = (
            self._send([(step, Record(chip, ())) for chip in chips for step in steps], 0)
            for steps in (self.bank.before, self.bank.after)
        )
        word = self.bus.board.word
        storage = Storage(self.bus.board.name, self.name, word.bits, word.byte_order, has_memory)
        return Table(
            codebook,
            self.name,
            word.bits,
            word.byte_order,
            tuple(stored),
            has_memory,
            before,
            after,
            () if self.left_on() else tuple(map(self.switch, self.wiring)),
            dict.fromkeys(self.wiring, storage),
        )

    def switch(self, array: str) -> ArraySwitch:
        """The sequences that switch an array. A port that the fixed codes switch off stays off."""
        is_on = np.isfinite(self.beamformers[array].fixed_db)
        wires = [wire for wire, on in zip(self.wiring[array], is_on, strict=True) if on]

        def for_chip(step: StepSpec, chip: int) -> tuple[StepSpec, Record]:
            channels = [wire.channel for wire in wires if wire.chip == chip and step.channel_bits]
            data = reduce(or_, (step.channel_bits[channel] for channel in channels), step.data)
            return step.model_copy(update={"data": data}), Record(chip, ())

        chips = sorted(self._chips(array))
        return ArraySwitch(
            *(
                self._send([for_chip(step, chip) for step in steps for chip in chips], 0)
                for steps in (self.bank.enable, self.bank.disable)
            )
        )

    def left_on(self) -> tuple[str, str] | None:
        """Two arrays of which the first cannot be kept off while the second is active, if any."""
        by_channel = self.off_codes or self.bus.board.phase.idle or self.enables_by_channel
        for one, other in permutations(self.arrays_in_use, 2):
            chips, active = self._chips(one), self._chips(other)
            if (chips - active and not self.bank.disable) or (chips & active and not by_channel):
                return one, other
        return None

    @property
    def enables_by_channel(self) -> bool:
        return any(step.channel_bits for step in self.bank.enable)

    def _chips(self, array: str) -> set[int]:
        return {wire.chip for wire in self.wiring[array]}

    def store(self, beam: Beam, slot: int) -> StoredBeam:
        beamformer, codes = self.beamformers[beam.array], {}
        for port, wire in enumerate(self.wiring[beam.array]):
            is_off = beam.gain_states[port] == OFF
            states = DEFAULT_GAIN if is_off else beam.gain_states[port], beam.phase_states[port]
            own = beamformer.gains.encode(port, *states) | dict(self.off_codes if is_off else {})
            codes[wire] = {**beamformer.codes[port], **own}
        idle = self.idle_codes()
        records = []
        for chip in sorted({wire.chip for wire in codes}):
            layout = self.layouts[chip]
            words = layout.pack({c: codes.get(Wire(chip, c), idle) for c in layout.channels})
            records.append(Record(chip, words, self.addresses(layout, slot)))
        # Each chip is loaded whole; selecting arms all the chips before the next step latches them.
        load = [(step, record) for record in records for step in self.bank.load]
        select = [(step, record) for step in self.bank.select for record in records]
        sequences = self._send(load, slot), self._send(select, slot)
        return StoredBeam(beam.array, slot, tuple(records), *sequences)

    def decode(self, beam: StoredBeam, drive_dbm: float | None = None) -> Excitation:
        """What the words of a beam apply to the ports of its array."""
        by_chip = {r.chip: self.layouts[r.chip].unpack(r.words) for r in beam.records}
        beamformer = self.beamformers[beam.array]
        read = [
            beamformer.gains.decode(port, self._on_channel(by_chip[chip], channel))
            for port, (chip, channel) in enumerate(self.wiring[beam.array])
        ]
        gain_states, rows, fixed = zip(*read, strict=True)
        fixed_db = levels_db(self.bus.board.codes, fixed)
        return beamformer.excitation(np.array(gain_states), np.array(rows), fixed_db, drive_dbm)

    def ports_at(self, array: str, chip: int, word: int, bits: int) -> list[int]:
        """The ports of an array that these bits of a record's word belong to."""
        wires = [Wire(chip, channel) for channel in self.layouts[chip].channels_at(word, bits)]
        return [port for port, wire in enumerate(self.wiring[array]) if wire in wires]

    @cached_property
    def shared_codes(self) -> set[str]:
        """The fixed codes that stand once for a group of channels, such as a group's gain."""
        stored = [bits for layout in self.layouts.values() for bits in layout.placed_bits.values()]
        return {name for name in self.common if not all(name in bits for bits in stored)}

    @cached_property
    def off_codes(self) -> Codes:
        """The codes that switch one channel off in a stored beam; empty if the board has none."""
        return {
            name: code.idle
            for name, code in self.bus.board.codes.items()
            if code.idle is not None and code.idle_is_off and name not in self.shared_codes
        }

    def why_no_off_codes(self) -> str:
        for name, code in self.bus.board.codes.items():
            if code.idle is not None and name in self.shared_codes:
                return f"its code '{name}' is shared by several channels"
            if code.idle is not None:
                return f"its code '{name}' only turns the gain down, and the channel stays powered"
        return "a beam holds no enable bit, nor any other code with an 'idle' value"

    def idle_codes(self) -> Codes:
        """The codes of a channel without a port. A shared code keeps its value."""
        board = self.bus.board
        idle = {name: code.idle for name, code in board.codes.items() if code.idle is not None}
        own = {name: value for name, value in idle.items() if name not in self.shared_codes}
        return {**self.common, **own, **self.phases.encode(0), **board.phase.idle}

    def _on_channel(self, codes: Mapping[int, Codes], channel: int) -> Codes:
        """The codes that act on one channel. A shared code has one value on the whole chip."""
        shared = {n: own[n] for own in codes.values() for n in self.shared_codes if n in own}
        return {**self.common, **shared, **codes[channel]}

    def addresses(self, layout: Layout, slot: int) -> tuple[int, ...]:
        if (rule := self.bank.address) is None:
            return ()
        first = rule.base + slot * rule.slot_stride
        return tuple(first + number * rule.word_stride for number in layout.word_channels)

    def _send(self, plan: Sequence[tuple[StepSpec, Record]], slot: int) -> tuple[Step, ...]:
        return tuple(
            sent
            for step, record in plan
            for sent in self.bus.steps(step, self.layouts[record.chip], record, slot)
        )
