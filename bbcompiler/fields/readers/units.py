"""The units of field values and frequencies, as column titles spell them in lower case."""

import re

from bbcompiler.ndtypes import Real

FIELD_UNIT = re.compile(r"(db)?([fpnuµμmk]?)v(/m)?")
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}

_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "m": 1e-3, "": 1.0, "k": 1e3}
_MICRO = 1e-6  # has three spellings


def to_volts(values: Real, unit: str) -> Real:
    """Values in a `FIELD_UNIT`, in V or V/m."""
    parts = FIELD_UNIT.fullmatch(unit)
    assert parts is not None
    return (10 ** (values / 20) if parts[1] else values) * _PREFIXES.get(parts[2], _MICRO)
