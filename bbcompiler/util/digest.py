"""Digests of meaning rather than of bytes, the same on every machine.

Locks store these digests, so the encoding here is part of the lock format.
"""

import hashlib
import json
from collections.abc import Mapping, Sequence

import numpy as np


def digest(value: object) -> str:
    """SHA-256, in hex, of nested mappings, sequences, scalars and arrays.

    The order of a mapping does not count. Floats count to twelve digits, which hides the last-bit
    differences between maths libraries. Arrays count exactly: pass numbers as they were parsed,
    before any trigonometry or matrix product.
    """
    text = json.dumps(_canonical(value), sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def _canonical(value: object) -> object:
    if isinstance(value, np.ndarray):
        numbers = value + 0.0  # -0.0 becomes 0.0
        little = np.ascontiguousarray(numbers, "<c16" if np.iscomplexobj(value) else "<f8")
        return [list(value.shape), hashlib.sha256(little.data).hexdigest()]
    if isinstance(value, float):
        return f"{value + 0.0:.12g}"
    if isinstance(value, Mapping):
        return {str(_canonical(key)): _canonical(item) for key, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [_canonical(item) for item in value]
    return value
