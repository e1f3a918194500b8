"""The states that a shaped beam chooses among, and the gains that they give.

A *setting* (2, L) holds the gain state and the phase state of each port. A search on continuous
values magnifies rounding noise, so its factors are made `coarse`, and then every BLAS sums alike.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bbcompiler.design.problem import ArrayModel
from bbcompiler.model import DEFAULT_GAIN, OFF, Beam, PortStates
from bbcompiler.util.ndtypes import Complex, Index, Mask, Real
from bbcompiler.util.ties import first_best

_STEPS = np.array([(g, s) for g in (0, -1, 1) for s in (0, -1, 1)][1:]).T


@dataclass(frozen=True, eq=False)
class Ports:
    """The weights `waves` (F, L, G, S) of an array's states, and their `amplitudes` (G, S).

    F counts the `frequencies_hz`, or is 1 where there are none because the states do not depend on
    frequency. `chains` hold the ports that can be on, of which `full_power` are on in each beam.
    """

    waves: Complex
    amplitudes: Real
    frequencies_hz: tuple[float, ...]
    chains: tuple[list[int], ...]
    full_power: int

    @classmethod
    def of(cls, array: ArrayModel) -> Self:
        states = array.tapers or PortStates(
            array.states[:, None], np.ones((1, array.states.shape[1]))
        )
        waves, amplitudes = states.waves, states.amplitudes
        frequencies_hz = tuple(sorted(array.waves_by_frequency))
        stacked = np.array([array.waves_by_frequency[hz] for hz in frequencies_hz] or [waves])
        chains = tuple(
            usable
            for chain in array.chains or [range(len(waves))]
            if (usable := [port for port in chain if array.states[port].any()])
        )
        count = sum(array.active_ports or len(chain) for chain in chains)
        return cls(coarse(stacked), amplitudes, frequencies_hz, chains, count)

    @property
    def has_tapers(self) -> bool:
        return len(self.amplitudes) > 1

    @cached_property
    def amplitude_range(self) -> tuple[float, float]:
        """The least and the greatest amplitude that every phase can have."""
        return self.amplitudes.max(axis=1).min(), self.amplitudes.min(axis=1).max()

    @cached_property
    def is_usable(self) -> Mask:
        return np.isin(self._numbers, np.concatenate(self.chains))

    def bands(self, frequency_hz: Real) -> Index:
        """The index (n,) into `waves` of each of these frequencies."""
        return np.searchsorted(self.frequencies_hz, frequency_hz)

    def is_on(self, settings: Index) -> Mask:
        return (settings[..., 0, :] != OFF) & self.is_usable

    def weights(self, settings: Index) -> Complex:
        """The weights (..., F, L) of the settings (..., 2, L)."""
        waves = self.waves[:, self._numbers, settings[..., 0, :], settings[..., 1, :]]
        return np.moveaxis(waves * self.is_on(settings), 0, -2)

    def amplitudes_of(self, settings: Index) -> Real:
        return self.amplitudes[settings[..., 0, :], settings[..., 1, :]] * self.is_on(settings)

    def powers(self, amplitudes: Real) -> Real:
        """Each chain's share (..., C) of the full input power, for the amplitudes (..., L)."""
        return (amplitudes[..., None, :] ** 2 * self.members).sum(axis=-1) / self.full_power

    @cached_property
    def members(self) -> Mask:
        """The ports (C, L) of each chain."""
        return np.array([np.isin(self._numbers, chain) for chain in self.chains])

    def nearest(self, wanted: Complex, like: Index) -> Index:
        """The settings (B, 2, L) nearest to the weights (B, F, L), with the ports of `like` off.

        A gain state can turn the phase, so phase and gain are chosen in turn.
        """
        ports, wanted = self._numbers, np.moveaxis(wanted, 1, 0)[..., None]

        def best(choices: Complex) -> Index:
            return first_best(-(np.abs(choices - wanted) ** 2).sum(axis=0))

        gain = np.full(wanted.shape[1:3], DEFAULT_GAIN)
        phase = best(self.waves[:, ports, gain])
        for _ in range(2 * self.has_tapers):
            gain = best(self.waves.swapaxes(2, 3)[:, ports, phase])
            phase = best(self.waves[:, ports, gain])
        return np.where(self.is_on(like), np.stack([gain, phase], axis=1), like)

    def neighbours(self, setting: Index) -> Index:
        """Settings (J, 2, L) in which every port is one step away in gain, in phase or in both."""
        gain_steps, phase_steps = _STEPS if self.has_tapers else _STEPS[:, :2]
        rank = np.argsort(self._by_amplitude)[setting[0]] + gain_steps[:, None]
        gain = self._by_amplitude[rank.clip(0, len(self.amplitudes) - 1)]
        phase = (setting[1] + phase_steps[:, None]) % self.amplitudes.shape[1]
        return np.where(self.is_on(setting), np.stack([gain, phase], axis=1), setting)

    @cached_property
    def _numbers(self) -> Index:
        return np.arange(self.waves.shape[1])

    @cached_property
    def _by_amplitude(self) -> Index:
        return np.argsort(self.amplitudes.mean(axis=1).round(9), kind="stable")


@dataclass(frozen=True)
class Rows:
    """A `response` (n, R, L) whose samples each lie in one of the `bands` (n,) of `Ports`."""

    response: Complex
    bands: Index

    def fields(self, weights: Complex) -> Complex:
        """The fields (..., n, R) of the weights (..., F, L)."""
        return np.einsum("nrl,...nl->...nr", self.response, weights[..., self.bands, :])

    def gains(self, weights: Complex) -> Real:
        return squared(self.fields(weights)).sum(axis=-1)

    def gains_after(self, weights: Complex, others: Complex) -> Real:
        """The gains (J, L, n) if one port of `weights` (F, L) is set as in `others` (J, F, L)."""
        fields, changes = self.fields(weights), others - weights
        pulls = 2 * np.einsum("nrl,nr->ln", self.response, fields.conj())
        present = np.broadcast_to(squared(fields).sum(axis=1), pulls.shape)
        by_sample = np.stack(
            [present, squared(self.response).sum(axis=1).T, pulls.real, -pulls.imag], 1
        )
        by_move = np.stack([np.ones(changes.shape), squared(changes), changes.real, changes.imag]).T
        if len(weights) > 1:  # each sample takes the changes of its own band
            by_sample = by_sample[:, :, None] * (self.bands == np.arange(len(weights))[:, None])
        by_move = by_move.transpose(0, 2, 3, 1).reshape(len(pulls), len(others), -1)
        return (by_move @ by_sample.reshape(len(pulls), -1, len(fields))).swapaxes(0, 1)

    def only(self, samples: Index) -> Self:
        return type(self)(self.response[samples], self.bands[samples])


def squared(values: Complex) -> Real:
    return values.real**2 + values.imag**2


def coarse(values: Complex, bits: int = 20) -> Complex:
    """The values on a grid of 2⁻ᵇⁱᵗˢ of the largest. A product of two such arrays is exact."""
    unit = 2.0 ** (np.frexp(np.float32(np.abs(values).max(initial=0)))[1] - bits)
    return np.rint(values / unit) * unit


def setting_of(beam: Beam) -> Index:
    return np.array([beam.gain_states, beam.phase_states])


def beam_of(array: ArrayModel, setting: Index, drive_dbm: float | None) -> Beam:
    gain, phase = setting
    return Beam(
        array.name, tuple((phase * (gain != OFF)).tolist()), tuple(gain.tolist()), drive_dbm
    )
