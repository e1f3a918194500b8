"""The three local power densities of the Poynting vector S = ½ E × H*.

Arrays hold S as real parts (..., 3, P), or as real and then imaginary parts (..., 6, P), at P
points. The third component is along the outward normal. The definitions are those of Ansys's
5G Wizard, which follows a draft of IEC/IEEE 63195-2:

    normal   sPDn+   = max(Re S · n, 0)
    total    sPDtot+ = ‖Re S‖ · t, where t falls from 1 to 0 as Re S turns from 85° to 90° off n
    modulus  sPDmod+ = √(sPDtot+² + ‖Im S‖²)
"""

import math

import numpy as np

from bbcompiler.description.exposure import Quantity
from bbcompiler.util.ndtypes import Complex, Real

SYMBOLS: dict[Quantity, str] = {"normal": "sPDn+", "total": "sPDtot+", "modulus": "sPDmod+"}

_RAMP_RAD = math.radians(5)
_TINY = 1e-150


def poynting(electric: Complex, magnetic: Complex) -> Complex:
    """½ E × H* (..., 3, P) of peak phasors (..., 3, P)."""
    halved = magnetic.conj() / 2
    vectors = np.empty(np.broadcast_shapes(electric.shape, halved.shape), complex)
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        np.multiply(electric[..., j, :], halved[..., k, :], out=vectors[..., i, :])
        vectors[..., i, :] -= electric[..., k, :] * halved[..., j, :]
    return vectors


def as_parts(vectors: Complex, quantity: Quantity) -> Real:
    """The parts of S (..., 3, P) that a quantity needs."""
    needed = [vectors.real, vectors.imag] if quantity == "modulus" else [vectors.real]
    return np.concatenate(needed, axis=-2)


def local_density(parts: Real, quantity: Quantity) -> Real:
    """The density (..., P) in W/m²."""
    if quantity == "normal":
        return np.maximum(parts[..., 2, :], 0)
    length = _length(parts[..., :3, :])
    total = length * _counted(parts[..., 2, :], length)
    return total if quantity == "total" else np.hypot(total, _length(parts[..., 3:, :]))


def tangent(parts: Real, quantity: Quantity) -> Real:
    """Factors of the parts whose sum of products is the density here, and close to it nearby.

    They hold t fixed. Its slope is steep and lasts for only 5°, so it says little of other fields.
    """
    if quantity == "normal":
        return minorant(parts, quantity)
    length = _length(parts[..., :3, :])
    counted = _counted(parts[..., 2, :], length)
    factors = parts.copy()
    factors[..., :3, :] *= counted[..., None, :] ** 2
    return factors / (local_density(parts, quantity)[..., None, :] + _TINY)


def minorant(parts: Real, quantity: Quantity) -> Real:
    """Factors of the parts whose sum of products is at most the density, for every S.

    They are the best such factors here. None may lie on the tangential parts of Re S, since power
    that flows along the plane counts for nothing.
    """
    factors = without_tangential_flow(parts)
    factors[..., 2, :] = np.maximum(factors[..., 2, :], 0)
    return factors / (_length(factors)[..., None, :] + _TINY)


def without_tangential_flow(parts: Real) -> Real:
    """The parts whose density is what the `minorant` reaches."""
    kept = parts.copy()
    kept[..., :2, :] = 0
    return kept


def _length(parts: Real) -> Real:
    return np.sqrt(np.einsum("...cp,...cp->...p", parts, parts))


def _counted(normal: Real, length: Real) -> Real:
    """The factor t. Few points lie on its ramp, and only those need an angle."""
    sines = (normal / (length + _TINY)).ravel()
    counted = (sines > 0).astype(float)
    ramp = np.flatnonzero((sines > 0) & (sines < math.sin(_RAMP_RAD)))
    counted[ramp] = np.arcsin(sines[ramp]) / _RAMP_RAD
    return counted.reshape(length.shape)
