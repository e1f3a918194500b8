"""Rows of blank-separated numbers, parsed exactly and fast."""

import io
import struct

import numpy as np
from pydantic_core import from_json

from bbcompiler.util.ndtypes import Real

_CHUNK = 1 << 15  # characters, so that the Python floats of one chunk stay in the cache
_TO_COMMAS = bytes.maketrans(b" \n", b",,")


def parse_rows(text: str, width: int) -> Real | None:
    """(rows, width), or None if a line that is not blank holds anything else."""
    table = _parse_compact(text, width)
    if table is None and text.strip():
        try:
            table = np.loadtxt(io.BytesIO(text.encode()), ndmin=2, comments=None)
        except ValueError:
            return None
    return table if table is not None and table.shape[1] == width else None


def _parse_compact(text: str, width: int) -> Real | None:
    """Rows with single blanks, as HFSS writes them, are a JSON list but for the separators.

    pydantic's JSON parser rounds as correctly as `loadtxt` does, in half the time.
    """
    gaps = b" " * (width - 1) + b"\n"
    packed = bytearray()
    start = 0
    while start < len(text):
        stop = text.find("\n", start + _CHUNK) + 1 or len(text)
        chunk = text[start:stop].encode().rstrip()
        found = chunk.translate(None, b"0123456789+-.eE") + b"\n"
        if found != gaps * (len(found) // width):
            return None
        try:
            values = from_json(b"[%b]" % chunk.translate(_TO_COMMAS))
            packed += struct.pack(f"{len(found)}d", *values)
        except (ValueError, struct.error):
            return None
        start = stop
    return np.frombuffer(packed).reshape(-1, width) if packed else None
