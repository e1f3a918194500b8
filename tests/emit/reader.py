"""A blob reader written from docs/blob.md alone, with zlib's CRC."""

import struct
import zlib


def text_at(blob, offset):
    return blob[offset : blob.index(0, offset)].decode()


def directory(blob):
    assert blob[:8] == b"\x89BBC\r\n\x1a\n"
    version, start, length = struct.unpack_from("<HHI", blob, 8)
    assert version in (1, 2)
    assert length == len(blob)
    count, step = struct.unpack_from("<HH", blob, 56)
    entries = [start + index * step for index in range(count)]
    return {text_at(blob, *struct.unpack_from("<I", blob, entry)): entry for entry in entries}


def word_offsets(blob, codebook):
    """For each beam, where each of its words starts; and the size and byte order of a word."""
    entry = directory(blob)[codebook]
    bits, big = blob[entry + 8 : entry + 10]
    beams, count, records, _, words, _ = struct.unpack_from("<6I", blob, entry + 12)
    size = 1 if bits <= 8 else 2 if bits <= 16 else 4
    offsets = []
    for beam in range(count):
        record_count, first_record = struct.unpack_from("<HI", blob, beams + 20 * beam + 6)
        offsets.append([])
        for record in range(first_record, first_record + record_count):
            _, word_count, first = struct.unpack_from("<HHI", blob, records + 8 * record)
            offsets[-1] += [words + size * (first + word) for word in range(word_count)]
    return offsets, size, "big" if big else "little"


def words(blob, codebook="main"):
    offsets, size, order = word_offsets(blob, codebook)
    return [[int.from_bytes(blob[at : at + size], order) for at in beam] for beam in offsets]


def with_good_crc(blob):
    return bytes(blob[:-4]) + struct.pack("<I", zlib.crc32(blob[:-4]))
