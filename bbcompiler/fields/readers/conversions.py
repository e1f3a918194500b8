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


def angles_of(x: Real, y: Real, z: Real) -> tuple[Real, Real]:
    """θ and φ in degrees of a direction. On the z axis, φ is 0."""
    x, y = x.round(12) + 0.0, y.round(12) + 0.0
    return np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x))


def from_azimuth_elevation(
    azimuth_deg: Real, elevation_deg: Real, from_plane: bool
) -> tuple[Real, Real]:
    """θ and φ of angles that turn from the z axis towards x and towards y.

    With `from_plane`, the elevation is measured from the x-z plane, and the poles lie on the y
    axis. Otherwise the azimuth is measured from the y-z plane, and they lie on the x axis.
    """
    azimuth, elevation = np.radians(azimuth_deg), np.radians(elevation_deg)
    x = np.sin(azimuth) * (np.cos(elevation) if from_plane else 1)
    y = np.sin(elevation) * (1 if from_plane else np.cos(azimuth))
    return angles_of(x, y, np.cos(azimuth) * np.cos(elevation))
