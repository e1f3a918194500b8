"""Pairs of field components, as θ and φ components."""

import math

import numpy as np

from bbcompiler.ndtypes import Complex, Real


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
