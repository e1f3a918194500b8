"""The memory of one codebook on all the chips of a module: beams to a table, and back to waves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations

from bbcompiler.hardware.array_bank import ArrayBank
from bbcompiler.hardware.beamformer import Beamformer
from bbcompiler.hardware.board.frames import Target
from bbcompiler.hardware.table import ArraySwitch, Step, StoredBeam, Table
from bbcompiler.hardware.wiring import chip_groups
from bbcompiler.model import Beam, Excitation, PortStates
from bbcompiler.util.diagnostics import Position, refuse

_SLOT_NUMBERS = 1 << 16  # what a blob can hold, for banks that set no limit


@dataclass(frozen=True)
class FirstSlot:
    """Where the beams of a codebook start.

    With no slot `given`, they follow those of earlier codebooks, and on each array's chips stay
    above the `floors` that those codebooks set, even where they put no beam there.
    """

    given: int | None
    floors: Mapping[str, int]
    position: Position


@dataclass(frozen=True)
class BeamMemory:
    """All mappings are by array.

    `arrays` are those of the module, `banks` those whose board has the codebook's bank, and
    `beamformers` those that the codebook may use. `arrays_in_use` are those that any codebook may
    use in the same bank.
    """

    arrays: tuple[str, ...]
    banks: Mapping[str, ArrayBank]
    beamformers: Mapping[str, Beamformer]
    arrays_in_use: tuple[str, ...]
    frequencies_hz: tuple[float, ...]
    first_slot: FirstSlot

    @property
    def name(self) -> str:
        """The bank of the codebook's first array."""
        return self.banks[next(iter(self.beamformers))].name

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
        can_switch_off = bool(self.banks[wanted.array].off_codes)
        return self.beamformers[wanted.array].nearest_beam(wanted, can_switch_off)

    def free_slots(self, earlier: Sequence[Table]) -> dict[tuple[str, ...], range]:
        """For each group of arrays that share chips, the slots that the `earlier` tables leave."""
        groups = chip_groups({array: bank.wires for array, bank in self.banks.items()})
        return {
            group: self._free_slots(group, earlier)
            for group in groups
            if not self.beamformers.keys().isdisjoint(group)
        }

    def _free_slots(self, group: tuple[str, ...], earlier: Sequence[Table]) -> range:
        bank, first = self.banks[group[0]], self.first_slot
        if not bank.storage.has_memory:
            return range(_SLOT_NUMBERS)
        holders = {
            beam.slot: table.codebook
            for table in earlier
            for beam in table.beams
            if beam.array in group and table.storage[beam.array].bank == bank.name
        }
        end = bank.spec.slots or _SLOT_NUMBERS
        if first.given is None:
            floor = max(first.floors.get(array, 0) for array in group)
            return range(max(floor, max(holders, default=-1) + 1), end)
        if first.given in holders:
            message = f"slot {first.given} holds a beam of the codebook '{holders[first.given]}'"
            remedy = f"Start at {max(holders) + 1}, or remove 'first_slot'."
            raise refuse("address-overlap", message, remedy, first.position)
        return range(
            first.given, min((slot for slot in holders if slot > first.given), default=end)
        )

    def pack(self, codebook: str, beams: Sequence[Beam], earlier: Sequence[Table] = ()) -> Table:
        """The table of these beams, in the slots that the `earlier` tables leave."""
        free = {group: iter(slots) for group, slots in self.free_slots(earlier).items()}
        next_slot = {array: slots for group, slots in free.items() for array in group}
        storage = {array: self.banks[array].storage for array in self.beamformers}
        stored: list[StoredBeam] = []
        for beam in beams:
            slot = next(next_slot[beam.array], None) if storage[beam.array].has_memory else 0
            if slot is None:
                message = f"the chips of '{beam.array}' have no slot for beam {len(stored)}"
                raise refuse(
                    "too-many-beams", message, "Use fewer beams.", self.first_slot.position
                )
            stored.append(self.store(beam, slot))
        switches = [
            self.banks[a].switch if a in self.banks else ArraySwitch((), ()) for a in self.arrays
        ]
        return Table(
            codebook,
            self.name,
            max(each.word_bits for each in storage.values()),
            "big" if all(each.byte_order == "big" for each in storage.values()) else "little",
            tuple(stored),
            all(each.has_memory for each in storage.values()),
            *self._around({beam.array for beam in beams}),
            () if self.left_on() else tuple(switches),
            storage,
        )

    def _around(self, arrays: set[str]) -> tuple[tuple[Step, ...], tuple[Step, ...]]:
        """The steps before and after the beams, once for each chip of these arrays."""
        alike: dict[object, list[ArrayBank]] = {}
        for bank in (bank for array, bank in self.banks.items() if array in arrays):
            alike.setdefault((bank.rfic.board.name, bank.bus.shared_pins), []).append(bank)
        before: list[Step] = []
        after: list[Step] = []
        for banks in alike.values():
            by_chip: dict[int, Target] = {t.record.chip: t for bank in banks for t in bank.targets}
            targets = [by_chip[chip] for chip in sorted(by_chip)]
            before += banks[0].bus.chip_by_chip(banks[0].spec.before, targets)
            after += banks[0].bus.chip_by_chip(banks[0].spec.after, targets)
        return tuple(before), tuple(after)

    def left_on(self) -> tuple[str, str] | None:
        """Two arrays of which the first cannot be kept off while the second is active, if any."""
        for one, other in permutations(self.arrays_in_use, 2):
            bank = self.banks[one]
            by_channel = bank.off_codes or bank.rfic.board.phase.idle or bank.enables_by_channel
            chips, active = bank.layouts.keys(), self.banks[other].layouts.keys()
            if (chips - active and not bank.spec.disable) or (chips & active and not by_channel):
                return one, other
        return None

    def store(self, beam: Beam, slot: int) -> StoredBeam:
        return self.banks[beam.array].store(beam, slot)

    def decode(self, beam: StoredBeam, drive_dbm: float | None = None) -> Excitation:
        """What the words of a beam apply to the ports of its array."""
        found = self.banks[beam.array].read(beam.records)
        return self.beamformers[beam.array].excitation(*found, drive_dbm)

    def ports_at(self, array: str, chip: int, word: int, bits: int) -> list[int]:
        """The ports of an array that these bits of a record's word belong to."""
        return self.banks[array].ports_at(chip, word, bits)
