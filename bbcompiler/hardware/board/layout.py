"""The bits of one beam on one chip: named codes to words, and back."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import and_

from bbcompiler.description.source import Key, Source
from bbcompiler.hardware.board.schema import MAX_RECORD_BITS, Board, Placement, Word
from bbcompiler.util.diagnostics import Findings, refuse

Codes = Mapping[str, int]
"""The value of each named code on one channel."""


@dataclass(frozen=True)
class _Slice:
    """One entry of the layout, placed for one channel. A constant may belong to no channel."""

    entry: int
    place: Placement
    channel: int | None
    at: int

    @property
    def ones(self) -> int:
        return (1 << self.place.bits) - 1


@dataclass(frozen=True)
class Layout:
    """Where each code's bits lie in a record. A word with no slice is a gap, never written."""

    word: Word
    channels: tuple[int, ...]
    _slices: tuple[_Slice, ...]

    @cached_property
    def word_channels(self) -> dict[int, list[int]]:
        """For the number of each written word, ascending, the channels that have bits in it."""
        owners: dict[int, set[int | None]] = {}
        for piece in self._slices:
            last = piece.at + piece.place.bits - 1
            for number in range(piece.at // self.word.bits, last // self.word.bits + 1):
                owners.setdefault(number, set()).add(piece.channel)
        return {n: sorted(c for c in owners[n] if c is not None) for n in sorted(owners)}

    @cached_property
    def placed_bits(self) -> dict[int, dict[str, int]]:
        """For each channel and each code that it has, the bits of the code that are stored."""
        masks: dict[int, dict[str, int]] = {channel: {} for channel in self.channels}
        for piece in self._slices:
            if piece.channel is not None and (code := piece.place.code):
                bits = masks[piece.channel]
                bits[code] = bits.get(code, 0) | piece.ones << piece.place.low_bit
        return masks

    def pack(self, codes: Mapping[int, Codes]) -> tuple[int, ...]:
        """The written words, for the codes of each channel."""
        record = 0
        for piece in self._slices:
            value = piece.place.value or 0
            if piece.channel is not None and piece.place.code:
                value = codes[piece.channel][piece.place.code] >> piece.place.low_bit
            record |= (value & piece.ones) << self._shift(piece.at, piece.place.bits)
        for piece in self._parities:
            first = piece.at - piece.at % self.word.bits
            word = record >> self._shift(first, self.word.bits) & (1 << self.word.bits) - 1
            bit = parity_bit(str(piece.place.parity), word.bit_count())
            record |= bit << self._shift(piece.at, 1)
        return tuple(record >> shift & (1 << self.word.bits) - 1 for shift in self._word_shifts)

    def unpack(self, words: Sequence[int]) -> dict[int, dict[str, int]]:
        """The codes of each channel."""
        record = sum(word << shift for word, shift in zip(words, self._word_shifts, strict=True))
        codes: dict[int, dict[str, int]] = {channel: {} for channel in self.channels}
        for piece in self._slices:
            if piece.channel is not None and (code := piece.place.code):
                value = record >> self._shift(piece.at, piece.place.bits) & piece.ones
                mine = codes[piece.channel]
                mine[code] = mine.get(code, 0) | value << piece.place.low_bit
        return codes

    def channels_at(self, index: int, bits: int) -> list[int]:
        """The channels that own these bits of the `index`th written word, or else the word."""
        bits <<= self._word_shifts[index]
        hit = {p.channel for p in self._slices if bits >> self._shift(p.at, p.place.bits) & p.ones}
        owners = list(self.word_channels.values())[index]
        return [channel for channel in owners if channel in hit] or owners

    @cached_property
    def _parities(self) -> list[_Slice]:
        return [piece for piece in self._slices if piece.place.parity]

    @cached_property
    def _word_shifts(self) -> list[int]:
        return [self._shift(n * self.word.bits, self.word.bits) for n in self.word_channels]

    @cached_property
    def _record_bits(self) -> int:
        return (max(self.word_channels, default=0) + 1) * self.word.bits

    def _shift(self, at: int, bits: int) -> int:
        """Where a field starts in the record taken as one long integer."""
        return at if self.word.bit_order == "lsb_first" else self._record_bits - at - bits


def parity_bit(parity: str, ones: int) -> int:
    """The bit that makes a count of ones "even" or "odd"."""
    return (ones + (parity == "odd")) % 2


def own_bits(layouts: Iterable[Layout]) -> dict[str, int]:
    """For each code that every channel has for itself, the bits that all of them store."""
    first, *others = (bits for layout in layouts for bits in layout.placed_bits.values())
    return {
        name: reduce(and_, (bits[name] for bits in others), mask)
        for name, mask in first.items()
        if all(name in bits for bits in others)
    }


def make_layout(board: Board, source: Source, bank_name: str, channel_count: int) -> Layout:
    """The layout of a bank on a chip with this many channels. Overlapping bits are refused."""
    bank = board.banks[bank_name]
    keys: tuple[Key, ...] = ("banks", bank_name, "layout") if bank.layout else ("layout",)
    channels = bank.channels or tuple(range(channel_count))
    members = {None, *channels}
    findings = Findings()
    slices: list[_Slice] = []
    owners: dict[int, _Slice] = {}
    for entry, place in enumerate(bank.layout or board.layout):
        for piece in _spread(entry, place, channel_count):
            bits = range(piece.at, piece.at + place.bits)
            if bits.stop > MAX_RECORD_BITS:
                message = f"the record grows past the limit of {MAX_RECORD_BITS} bits"
                raise refuse("out-of-range", message, "Check 'stride'.", source.at(*keys, entry))
            if other := next((owners[bit] for bit in bits if bit in owners), None):
                line = source.at(*keys, other.entry).line
                message = f"{_describe(piece)} overlaps {_describe(other)} from line {line}"
                remedy = "Correct 'at', 'bits' or 'stride'."
                findings.error("bits-overlap", message, remedy, source.at(*keys, entry))
                break
            owners |= dict.fromkeys(bits, piece)
            if piece.channel in members:
                slices.append(piece)
    checked: dict[int, _Slice] = {}
    for piece in (piece for piece in slices if piece.place.parity):
        if checked.setdefault(number := piece.at // board.word.bits, piece) is not piece:
            message, remedy = f"word {number} has two parity bits", "Keep one in each word."
            findings.error("bits-overlap", message, remedy, source.at(*keys, piece.entry))
    findings.conclude()
    return Layout(board.word, channels, tuple(slices))


def _spread(entry: int, place: Placement, channel_count: int) -> Iterator[_Slice]:
    once = place.code is None and not place.stride and not place.channels
    channels: Sequence[int | None] = [None] if once else place.channels or range(channel_count)
    for index, channel in enumerate(channels):
        yield _Slice(entry, place, channel, place.at + index * place.stride)


def _describe(piece: _Slice) -> str:
    what = f"'{piece.place.code}'" if piece.place.code else "a constant"
    what = "a parity bit" if piece.place.parity else what
    whose = "" if piece.channel is None else f" of channel {piece.channel}"
    return f"{what}{whose} (bits {piece.at} to {piece.at + piece.place.bits - 1})"
