"""A table: the words and frames with which the chips store one codebook."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Frame:
    """One bus transfer: the last `bits` bits of `data`, most significant first.

    A `shared` frame is a broadcast: one transfer for several chips, of which `chip` is the first.
    """

    chip: int
    data: bytes
    bits: int
    shared: bool = False


@dataclass(frozen=True)
class Pulse:
    """A step that the firmware carries out by name, such as a pulse on a latch pin.

    A `shared` pulse is on a line that reaches several chips, of which `chip` is the first.
    """

    chip: int
    pin: str
    shared: bool = False


@dataclass(frozen=True)
class Wait:
    """The least time that must pass before the next step."""

    chip: int
    duration_ns: int


Step = Frame | Pulse | Wait


@dataclass(frozen=True)
class Record:
    """The register words of one beam on one chip, and their addresses if the board has any."""

    chip: int
    words: tuple[int, ...]
    addresses: tuple[int, ...] = ()


@dataclass(frozen=True)
class StoredBeam:
    """A beam of the named array, as words. It has the same slot on each of its chips.

    `load` writes it into the chips, and `select` makes it the active beam.
    """

    array: str
    slot: int
    records: tuple[Record, ...]
    load: tuple[Step, ...] = ()
    select: tuple[Step, ...] = ()


@dataclass(frozen=True)
class ArraySwitch:
    """The steps that switch one array on, and off."""

    enable: tuple[Step, ...]
    disable: tuple[Step, ...]


@dataclass(frozen=True)
class Storage:
    """Where and in what words the chips of one array hold a table."""

    board: str
    bank: str
    word_bits: int
    byte_order: Literal["little", "big"]
    has_memory: bool


@dataclass(frozen=True)
class Table:
    """The beams of one codebook in ID order, and the steps `before` and `after` loading them.

    Without `has_memory` the chips hold one beam at a time, so each is loaded when it is needed.
    `switches` has an entry for each array of the module, or none if the bank cannot keep all
    arrays but one off.

    `storage` is by array, for those of the codebook. Where their boards differ, `bank` is the first
    array's, `word_bits` the widest word, and "big" and `has_memory` hold only if they do for all.
    """

    codebook: str
    bank: str
    word_bits: int
    byte_order: Literal["little", "big"]
    beams: tuple[StoredBeam, ...]
    has_memory: bool = True
    before: tuple[Step, ...] = ()
    after: tuple[Step, ...] = ()
    switches: tuple[ArraySwitch, ...] = ()
    storage: Mapping[str, Storage] = field(default_factory=dict)
