"""A codebook as the chips store it."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Record:
    """The register words of one beam on one chip."""

    chip: int
    words: tuple[int, ...]


@dataclass(frozen=True)
class StoredBeam:
    """A beam of the array with this index. It has the same slot on each of its chips."""

    array: int
    slot: int
    records: tuple[Record, ...]


@dataclass(frozen=True)
class Table:
    """The beams of one codebook, in the order of their IDs."""

    codebook: str
    bank: str
    word_bits: int
    byte_order: Literal["little", "big"]
    beams: tuple[StoredBeam, ...]
