"""The bytes that a programmer writes from a firmware image: ELF, Intel HEX, S-record or raw."""

import io
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from bbcompiler.util.diagnostics import Position, refuse
from bbcompiler.util.reading import decode

_RECORD_TEXT = re.compile(r"\s*(?::[0-9A-Fa-f]{10}|S[0-9][0-9A-Fa-f]{8})")
_IHEX_DATA, _IHEX_END = 0, 1
_IHEX_BASE_SHIFTS = {2: 4, 4: 16}  # extended segment and linear addresses
_IHEX_START_ADDRESSES = (3, 5)


@dataclass(frozen=True)
class Segment:
    """`data` is stored at `address`. Start-up code may copy it to `run_address`."""

    address: int
    data: bytes
    run_address: int | None = None


@dataclass(frozen=True)
class Image:
    """Unless it `is_placed`, the file does not say where in memory its segments go.

    `doubt` names a part of the file that not every programmer loads.
    """

    segments: list[Segment]
    is_placed: bool
    doubt: str | None = field(default=None, compare=False)


def read_image(data: bytes, path: Path) -> Image:
    is_elf = data.startswith(b"\x7fELF")
    if not is_elf and not _starts_as_records(data):
        return Image([Segment(0, data)], is_placed=False)
    try:
        return _elf(data) if is_elf else _records(decode(data, path).content)
    except Exception as error:  # both libraries let built-in exceptions out on damaged input
        message = f"the image is truncated or damaged ({error or type(error).__name__})"
        raise refuse("image-damaged", message, "Link or copy it again.", Position(path)) from None


def _starts_as_records(data: bytes) -> bool:
    head = data[:256].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return bool(_RECORD_TEXT.match(head.decode("latin-1")))


def _elf(data: bytes) -> Image:
    """Only what is loaded counts: a copy in debug data ships in no product."""
    from elftools.elf.constants import SH_FLAGS
    from elftools.elf.elffile import ELFFile

    elf = ELFFile(io.BytesIO(data))
    loads = [
        (each["p_offset"], each["p_filesz"], each["p_paddr"], each["p_vaddr"])
        for each in elf.iter_segments("PT_LOAD")
    ]
    sections = [
        (section["sh_offset"], section["sh_size"], section["sh_addr"], section["sh_addr"])
        for section in elf.iter_sections()
        if section["sh_flags"] & SH_FLAGS.SHF_ALLOC and section["sh_type"] != "SHT_NOBITS"
    ]
    spans = sections or loads
    if sum(span[1] for span in spans) > len(data) or any(o + s > len(data) for o, s, *_ in spans):
        raise ValueError("its sections do not fit in it")
    segments, doubt = [], None
    for offset, size, _, run in (span for span in spans if span[1]):
        stored = [at + offset - start for start, n, at, _ in loads if start <= offset < start + n]
        if loads and not stored:
            doubt = f"the section at {run:#x} is in no segment, so not every programmer loads it"
        segments.append(Segment(stored[0] if stored else run, data[offset : offset + size], run))
    if is_placed := elf["e_type"] == "ET_EXEC":
        _joined((segment.address, segment.data) for segment in segments)
    return Image(segments, is_placed, doubt)


def _records(text: str) -> Image:
    import bincopy

    numbered = enumerate(text.upper().split("\n"), 1)
    lines = ((number, record) for number, line in numbered if (record := line.strip("\x1a\0 \t")))
    is_ihex = text.lstrip().startswith(":")
    chunks: list[tuple[int, bytes]] = []
    bases = dict.fromkeys(_IHEX_BASE_SHIFTS, 0)
    for number, record in lines:
        try:
            kind, address, _, data = (bincopy.unpack_ihex if is_ihex else bincopy.unpack_srec)(
                record
            )
        except (bincopy.Error, ValueError) as error:
            raise ValueError(f"line {number}: {error}") from None
        if kind in (_IHEX_END, "7", "8", "9"):
            break
        if kind in (_IHEX_DATA, "1", "2", "3"):
            chunks.append((address + sum(bases.values()), data))
        elif kind in bases:
            bases[kind] = int.from_bytes(data, "big") << _IHEX_BASE_SHIFTS[kind]
        elif is_ihex and kind not in _IHEX_START_ADDRESSES:
            raise ValueError(f"line {number} is a record of the unknown type {kind}")
    else:
        if is_ihex:  # an S-record file needs no terminator
            raise ValueError("it has no end-of-file record")
    doubts = (
        f"line {n} and all after it follow a terminator, and are not loaded" for n, _ in lines
    )
    return Image(_joined(chunks), True, next(doubts, None))


def _joined(chunks: Iterable[tuple[int, bytes]]) -> list[Segment]:
    """Programmers differ in what they make of two values for one address, so that is refused."""
    runs: list[tuple[int, bytearray]] = []
    end = -1
    for address, data in sorted(chunk for chunk in chunks if chunk[1]):
        if address < end:
            raise ValueError(f"it writes the address {address:#x} twice")
        if address > end:
            runs.append((address, bytearray()))
        runs[-1][1].extend(data)
        end = address + len(data)
    return [Segment(address, bytes(data)) for address, data in runs]
