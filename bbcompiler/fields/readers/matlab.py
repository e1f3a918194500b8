"""The numeric and text variables of a MAT-file of level 5 (`save -v6` or `-v7`).

`scipy.io.loadmat` reads these too, but one damaged byte can kill the process. Save a complex row
of two numbers with `savemat`, and set byte 176, the data type of its real part, to zero: SciPy 1.17
then ends in a segmentation fault. Here damage raises an ordinary exception.
"""

import math
import struct
import zlib
from collections.abc import Callable, Collection, Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

_HEADER_BYTES = 128
_NAME_WITHIN_BYTES = 1024
_TEXT_BYTES = 1 << 20
_COMPRESSED, _UTF8 = 15, 16
_STORAGE = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8"}
_STORAGE |= {13: "u8", 17: "u2", 18: "u4"}
_CELL, _CHAR, _NUMERIC, _OPAQUE = 1, 4, range(6, 16), 17
_IS_COMPLEX = 0x800

_Element = tuple[int, memoryview]


def read_variables(
    data: bytes, wanted: Collection[str], check_size: Callable[[str, float], None]
) -> dict[str, NDArray[Any]]:
    """By lower-case name. A variable that is neither numbers nor text comes as dtype object."""
    order = "<" if data[126:_HEADER_BYTES] == b"IM" else ">"
    variables = {}
    for kind, body in _elements(memoryview(data)[_HEADER_BYTES:], order):
        packed = kind == _COMPRESSED
        start = _unpack(body, _NAME_WITHIN_BYTES) if packed else body
        name, shape = _identify(start, order)
        if name in wanted and name not in variables:
            check_size(name, math.prod(shape))
            limit = 16 * math.prod(shape) + _TEXT_BYTES
            variables[name] = _matrix(_unpack(body, limit, whole=True) if packed else body, order)
    return variables


def _elements(data: memoryview, order: str) -> Iterator[_Element]:
    """Each is a tag of type and size, and its bytes. A small one fits within its tag."""
    offset = 0
    while offset < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, offset)
        if kind >> 16:
            yield kind & 0xFFFF, data[offset + 4 : offset + 4 + (kind >> 16)]
            offset += 8
            continue
        if offset + 8 + size > len(data):
            raise ValueError("a variable reaches beyond the end")
        yield kind, data[offset + 8 : offset + 8 + size]
        offset += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _unpack(body: memoryview, limit: int, whole: bool = False) -> memoryview:
    stream = zlib.decompressobj()
    unpacked = stream.decompress(body, limit)
    if whole and not stream.eof:  # only then was its checksum tested
        raise ValueError("a variable does not end where it should")
    return memoryview(unpacked)[8:]


def _identify(matrix: memoryview, order: str) -> tuple[str, tuple[int, ...]]:
    """The name and shape that follow a matrix's flags."""
    parts = _elements(matrix, order)
    if _flags(next(parts), order) & 0xFF == _OPAQUE:  # has no shape
        return bytes(next(parts)[1]).decode("latin-1").lower(), ()
    shape, name = islice(parts, 2)
    return bytes(name[1]).decode("latin-1").lower(), tuple(_values(shape, order).clip(0).tolist())


def _flags(element: _Element, order: str) -> int:
    return int(_values(element, order)[0])


def _values(element: _Element, order: str) -> NDArray[Any]:
    kind, body = element
    if kind == _UTF8:
        return np.array([ord(sign) for sign in bytes(body).decode()], int)
    if kind not in _STORAGE:
        raise ValueError(f"unknown data type {kind}")
    return np.frombuffer(body, order + _STORAGE[kind])


def _matrix(matrix: memoryview, order: str) -> NDArray[Any]:
    flags, *parts = _elements(matrix, order)
    kind = _flags(flags, order) & 0xFF
    if kind == _CELL:
        return np.concatenate([_matrix(cell, order).ravel() for _, cell in parts[2:]])
    if kind != _CHAR and kind not in _NUMERIC:
        return np.empty(0, object)
    shape = _values(parts[0], order).tolist()
    real = _values(parts[2], order).reshape(shape, order="F")
    if kind == _CHAR:
        return np.array(["".join(map(chr, row)) for row in real.tolist()])
    if not _flags(flags, order) & _IS_COMPLEX:
        return real
    values = real.astype(complex)
    values.imag = _values(parts[3], order).reshape(shape, order="F")
    return values
