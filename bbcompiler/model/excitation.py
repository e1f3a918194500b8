"""Gain, EIRP and TRP from the waves incident on the ports. Every stage uses these definitions.

Port l receives the wave √P·cₗ·aₗ·exp(j·phaseₗ). P is the beam's drive, aₗ the amplitude that the
beam commands, and cₗ the loss of the hardware. With eₗ the port's r·E for 1 W incident,

    EIRP = P · 2π/η₀ · Σ |Σₗ cₗ·aₗ·exp(j·phaseₗ)·eₗ|², summed over polarizations and RF chains,
    gain = EIRP / (P · Σₗ aₗ²),
    TRP  = the mean of the EIRP over the sphere.

So a taper lowers the input power, and a loss lowers the gain. A *response* (N, R, L) holds
√(2π/η₀)·eₗ for N directions and L ports, in R rows whose powers add.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Self

import numpy as np

from bbcompiler.util.ndtypes import Complex, Real
from bbcompiler.util.parallel import blocks
from bbcompiler.util.stats import from_db

FREE_SPACE_OHM = 376.730313668
LIGHT_M_PER_S = 299_792_458.0
VOLTS_AT_UNIT_GAIN = math.sqrt(FREE_SPACE_OHM / (2 * math.pi))
"""r·E, in peak volts, of an isotropic radiator of 1 W."""


@dataclass(frozen=True)
class Excitation:
    """What one beam applies to the L ports of the named array.

    `waves` (L,) are cₗ·aₗ·exp(j·phaseₗ), and `amplitude` (L,) is aₗ. Without a drive, powers are
    computed for 1 mW.

    Where the hardware acts differently at the codebook's frequencies, `waves_by_frequency` holds
    the waves at each of them, in Hz, and `waves` are those at the middle one.
    """

    array: str
    waves: Complex
    amplitude: Real
    drive_dbm: float | None = None
    waves_by_frequency: Mapping[float, Complex] = field(default_factory=dict)

    def at(self, frequency_hz: float) -> Self:
        """What the beam applies at one of its codebook's frequencies."""
        if not self.waves_by_frequency:
            return self
        return replace(self, waves=self.waves_by_frequency[frequency_hz], waves_by_frequency={})

    @property
    def phase_deg(self) -> Real:
        """The phase (L,) that the hardware adds, from 0° to below 360°; 0 on a port that is off."""
        return np.where(self.amplitude > 0, np.angle(self.waves, deg=True).round(6) % 360, 0.0)

    @property
    def weights(self) -> Complex:
        return unit_power_weights(self.waves, float(self.amplitude @ self.amplitude))

    @property
    def input_mw(self) -> float:
        return input_power_mw(self.drive_dbm, float(self.amplitude @ self.amplitude))


def unit_power_weights(waves: Complex, squared_amplitudes: float) -> Complex:
    """The waves per √W of input, given Σₗ aₗ². A response turns these weights into gain."""
    return waves / math.sqrt(squared_amplitudes)


def input_power_mw(drive_dbm: float | None, squared_amplitudes: float) -> float:
    """P·Σₗ aₗ², the power that gain is referred to."""
    return float(from_db(drive_dbm or 0.0)) * squared_amplitudes


def gains(
    responses: Mapping[str, Complex], beams: Sequence[Excitation], frequency_hz: float
) -> Real:
    """The linear gain (K, N) of each beam in each direction. `responses` are by array."""
    result = np.empty((len(beams), len(next(iter(responses.values())))))
    for array, response in responses.items():
        if own := [k for k, beam in enumerate(beams) if beam.array == array]:
            weights = np.array([beams[k].at(frequency_hz).weights for k in own])
            result[own] = weight_gains(response, weights)
    return result


def weight_gains(response: Complex, weights: Complex) -> Real:
    """The linear gain (K, N) of each row of `weights` (K, L)."""
    fields = (weights @ response[:, row].T for row in range(response.shape[1]))
    return reduce(np.add, (each.real**2 + each.imag**2 for each in fields))


def serving_levels(gain: Real, beams: Sequence[Excitation], by_eirp: bool) -> Real:
    """What decides which beam serves a direction: its `gain` (K, N), or its EIRP in mW."""
    return gain * np.array([[beam.input_mw] for beam in beams]) if by_eirp else gain


def eirp_mw(gain: Real, input_mw: float) -> Real:
    """The EIRP (N,) of a beam with the linear gain (N,)."""
    return gain * input_mw


def trp_mw(gain: Real, input_mw: float, sphere_shares: Real) -> float:
    """The power that a beam radiates through cells that take these shares (N,) of the sphere."""
    return float(eirp_mw(gain, input_mw) @ sphere_shares)


def radiation_matrix(response: Complex, sphere_shares: Real) -> Complex:
    """The matrix Q (L, L) for which weights w radiate wᴴQw of their input through these cells."""
    rows = (response * np.sqrt(sphere_shares)[:, None, None]).reshape(-1, response.shape[2])
    return rows.conj().T @ rows


def eigenvalue_bound(
    response: Complex,
    magnitudes: Real,
    chains: Sequence[Sequence[int]] = (),
    active_ports: int | None = None,
) -> Real:
    """A linear gain (N,) that no weights of these `magnitudes` (L,) exceed, at any phases.

    A chain with n ports on gives at most n·λmax(M), with M = responseᴴ·response: the upper bound of
    Mo et al. (2019). It also holds for any taper that keeps each chain's input power. Where only
    `active_ports` of a chain are on, λmax is also at most the sum of that many diagonal entries.
    """
    bound = np.zeros(len(response))
    for block in blocks(len(response), response[0].size):
        scaled = response[block] * magnitudes
        for own in [scaled[:, :, list(chain)] for chain in chains] or [scaled]:
            count, largest = own.shape[2], _largest_eigenvalue(own)
            if active_ports and active_ports < count:
                diagonal = np.sort((np.abs(own) ** 2).sum(axis=1), axis=1)
                count = active_ports
                largest = np.minimum(largest, diagonal[:, -count:].sum(axis=1))
            bound[block] += count * largest
    return bound


def _largest_eigenvalue(response: Complex) -> Real:
    """λmax (N,) of M, from the smaller of the two Gram matrices, which share their eigenvalues."""
    _, rows, ports = response.shape
    if rows == 2:  # two polarizations, the usual case, have a closed form
        first, second = response[:, 0], response[:, 1]
        a, b = np.vecdot(first, first).real, np.vecdot(second, second).real
        return (a + b) / 2 + np.hypot((a - b) / 2, np.abs(np.vecdot(first, second)))
    tall = response if ports <= rows else response.mT
    return np.linalg.eigvalsh(tall.conj().mT @ tall)[:, -1]
