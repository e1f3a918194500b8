"""Convert field values as files give them to θ and φ components, in volts."""

import math
import re

import numpy as np

from bbcompiler.util.ndtypes import Complex, Real

FIELD_UNIT = re.compile(r"(db)?([fpnuµμmk]?)v(/m)?")
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}

_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "m": 1e-3, "": 1.0, "k": 1e3}
_MICRO = 1e-6  # has three spellings


def from_polar(magnitude: Real, phase_deg: Real) -> Complex:
    return np.exp(1j * np.radians(phase_deg)).astype(complex) * magnitude


def from_circular(right: Complex, left: Complex) -> tuple[Complex, Complex]:
    """The linear pair (a, b) of right = (a + jb)/√2 and left = (a - jb)/√2."""
    return (right + left) / math.sqrt(2), 1j * (left - right) / math.sqrt(2)


def from_ludwig3(x: Complex, y: Complex, phi_deg: Real) -> tuple[Complex, Complex]:
    """Eθ and Eφ of the components that lie along x and y at the zenith."""
    cos, sin = np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg))
    return x * cos + y * sin, y * cos - x * sin


def as_complex(columns: Real) -> Complex:
    """(N, 2k) real and imaginary parts in turn, as (N, k)."""
    return np.array(columns, order="C").view(complex)


def to_volts(values: Real, unit: str) -> Real:
    """Values in a `FIELD_UNIT`, in V or V/m."""
    parts = FIELD_UNIT.fullmatch(unit)
    assert parts is not None
    return (10 ** (values / 20) if parts[1] else values) * _PREFIXES.get(parts[2], _MICRO)
