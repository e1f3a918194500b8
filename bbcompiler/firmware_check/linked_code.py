"""Find the code in an image that depends on the tables: users of the header, and the loader."""

import re
from collections.abc import Iterator, Sequence

from bbcompiler.compiler.result import Compiled
from bbcompiler.emit.blob import MAGIC, blob, firmware_digest
from bbcompiler.emit.c_code import STAMP_DIGEST_BYTES, stamp
from bbcompiler.emit.features import Needs, needs_of
from bbcompiler.emit.loader import LOADER_MAGIC, LOADER_MARKER, loader_marker
from bbcompiler.firmware_check.image_reader import Image
from bbcompiler.util.crc import CATALOGUE, Crc

_LOADER = re.compile(
    re.escape(LOADER_MAGIC)
    + rb".{%d}([\w.-]+)\0([^\0]+)\0" % (LOADER_MARKER.size - len(LOADER_MAGIC)),
    re.DOTALL,
)
_LOADER_REACH = 2048
"""The constants of one loader lie within so many bytes of each other."""


def stamps(compiled: Compiled, image: Image) -> list[bytes]:
    """The start of the firmware digest in each stamp of this module."""
    start = re.escape(stamp(compiled.name, digest=""))
    pattern = re.compile(start + b"(.{%d})" % STAMP_DIGEST_BYTES, re.DOTALL)
    return [each for segment in image.segments for each in pattern.findall(segment.data)]


def stamp_faults(compiled: Compiled, image: Image, has_table: bool) -> Iterator[tuple[str, str]]:
    digest = bytes.fromhex(firmware_digest(blob(compiled)) or "")[:STAMP_DIGEST_BYTES]
    found = stamps(compiled, image)
    for other in dict.fromkeys(each for each in found if each != digest):
        message = f"{found.count(other)} object(s) were compiled against another {compiled.name}.h"
        yield "code-stale", f"{message}, of the firmware digest {other.hex()}, not {digest.hex()}"
    if has_table and not found:
        message = f"no object has a stamp of {compiled.name}.h, so code that was compiled"
        yield "not-checked", f"{message} against an older header would go unnoticed"


def has_loader(compiled: Compiled, image: Image) -> bool:
    return any(match[1].decode() == compiled.name for match in _loaders(image))


def loader_faults(
    compiled: Compiled, image: Image, ours: Sequence[bytes], modules: Sequence[str]
) -> Iterator[tuple[str, str]]:
    """`ours` are this module's blobs in the image, and `modules` the names of all its blobs."""
    loaders = _loaders(image)
    own = [match for match in loaders if match[1].decode() == compiled.name]
    for match in own:
        if reason := _why_refused(compiled, match):
            yield "loader-stale", f"its loader refuses the blob: {reason}"
    if own and not ours:
        yield "not-checked", "it holds the loader and no blob, so check the blob's file too"
    if own and not all(map(firmware_digest, ours)):
        yield "not-checked", "its blob is of release 0.1.0, so the loader cannot activate a beam"
    if own or not ours or "loader" not in compiled.outputs.formats:
        return
    for name in {match[1].decode() for match in loaders} - {*modules}:
        yield "loader-stale", f"its loader refuses the blob: it is for the module '{name}'"
    if not loaders:
        yield from _unmarked_loader_faults(compiled, image, ours)


def _loaders(image: Image) -> list[re.Match[bytes]]:
    return [match for segment in image.segments for match in _LOADER.finditer(segment.data)]


def _why_refused(compiled: Compiled, loader: re.Match[bytes]) -> str | None:
    _, width, poly, init, reflected, xorout, word_bits, flags = LOADER_MARKER.unpack_from(loader[0])
    if (crc := Crc(width, poly, init, bool(reflected), xorout)) != compiled.outputs.crc:
        return f"it computes {crc.name}, and the blob has {compiled.outputs.crc.name}"
    known, needs = Needs(flags >> 1), needs_of(compiled)
    if lacking := [str(need.name).lower().replace("_", " ") for need in needs & ~known]:
        return f"it does not know {' or '.join(lacking)}"
    is_for_mixed = Needs.MIXED_BOARDS in known
    is_alike = is_for_mixed == (Needs.MIXED_BOARDS in needs)
    if is_alike and loader.string.startswith(loader_marker(compiled, known), loader.start()):
        return None
    if is_for_mixed:
        return "it is for arrays with other boards or word formats"
    words = f"{word_bits}-bit {'big' if flags & 1 else 'little'}-endian words"
    return f"it is for the board '{loader[2].decode(errors='replace')}', with {words}"


def _unmarked_loader_faults(
    compiled: Compiled, image: Image, blobs: Sequence[bytes]
) -> Iterator[tuple[str, str]]:
    """The loader of release 0.1.0 shows only by its constants: the magic, and the polynomial."""
    code = b"".join(segment.data for segment in image.segments)
    for content in blobs:
        code = code.replace(content, b"")
    sites = re.finditer(re.escape(MAGIC[:4]) + b"|" + re.escape(MAGIC[3::-1]), code)
    near = [code[max(0, at.start() - _LOADER_REACH) : at.end() + _LOADER_REACH] for at in sites]

    def is_computed(kind: Crc) -> bool:
        poly = kind.register_poly.to_bytes(kind.width // 8, "little")
        return any(poly in part or poly[::-1] in part for part in near)

    crc = compiled.outputs.crc
    others = [kind for kind in CATALOGUE.values() if kind.width == 32 and is_computed(kind)]
    if others and not is_computed(crc):
        message = f"it has the polynomial of {others[0].name}, and the blob has {crc.name}"
        yield "loader-stale", f"its loader refuses the blob: {message}"
    elif needs_of(compiled) and is_computed(crc):
        yield "loader-stale", "its loader refuses the blob: it has no marker, so it reads version 1"
    elif code.strip(b"\0\xff"):
        yield "not-checked", "it has no marker of a loader, so none is proved to open the blob"
