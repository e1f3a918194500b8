"""The bytes that a firmware image puts into memory: ELF, Intel HEX, S-record or raw."""

import io
import re
from dataclasses import dataclass
from pathlib import Path

from bbcompiler.util.diagnostics import Position, refuse
from bbcompiler.util.reading import decode

_RECORD_TEXT = re.compile(r"\s*(?::[0-9A-Fa-f]{10}|S[0-9][0-9A-Fa-f]{8})")


@dataclass(frozen=True)
class Segment:
    address: int
    data: bytes


def read_image(data: bytes, path: Path) -> list[Segment]:
    is_elf = data.startswith(b"\x7fELF")
    if not is_elf and not _starts_as_records(data):
        return [Segment(0, data)]
    try:
        return _elf(data) if is_elf else _records(decode(data, path).content)
    except Exception as error:  # both libraries let built-in exceptions out on damaged input
        message = f"the image is truncated or damaged ({error or type(error).__name__})"
        raise refuse("image-damaged", message, "Link or copy it again.", Position(path)) from None


def _starts_as_records(data: bytes) -> bool:
    head = data[:256].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return bool(_RECORD_TEXT.match(head.decode("latin-1")))


def _elf(data: bytes) -> list[Segment]:
    """Only what is loaded counts: a copy in debug data ships in no product."""
    from elftools.elf.constants import SH_FLAGS
    from elftools.elf.elffile import ELFFile

    elf = ELFFile(io.BytesIO(data))
    spans = [
        (section["sh_addr"], section["sh_offset"], section["sh_size"])
        for section in elf.iter_sections()
        if section["sh_flags"] & SH_FLAGS.SHF_ALLOC and section["sh_type"] != "SHT_NOBITS"
    ] or [
        (segment["p_paddr"], segment["p_offset"], segment["p_filesz"])
        for segment in elf.iter_segments("PT_LOAD")
    ]
    if sum(size for _, _, size in spans) > len(data) or any(o + s > len(data) for _, o, s in spans):
        raise ValueError("its sections do not fit in it")
    return [Segment(address, data[offset : offset + size]) for address, offset, size in spans]


def _records(text: str) -> list[Segment]:
    import bincopy

    image = bincopy.BinFile()
    text = text.strip("\x1a \n").upper()
    (image.add_ihex if text.startswith(":") else image.add_srec)(text)
    return [Segment(segment.address, bytes(segment.data)) for segment in image.segments]
