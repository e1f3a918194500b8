"""All that a beam can set on each port of an array, and the moves from one beam to others nearby.

A port's *code* is g·S + s for gain state g and phase state s of S, or `OFF`. Moves are made in
nepers and radians, and then looked up in a table of the nearest codes. So they suit any hardware:
calibrated states, gain steps that turn the phase, and vector modulators.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bbcompiler.design.problem import ArrayModel
from bbcompiler.model import DEFAULT_GAIN, OFF, Beam
from bbcompiler.util.ndtypes import Complex, Index, Mask, Real
from bbcompiler.util.ties import TIE

_LEVEL_STEP = 0.25 / 8.686  # nepers, between the rows of the table
_LEVELS = 128
_COLUMNS_PER_STATE, _MOST_COLUMNS = 4, 1024
_OFF_CENTRE = 0.5137  # symmetric arrays ask for exact half steps, which noise must not decide
_RANDOM_MOVES, _BANKS = 96, 16
_SINGLE_PORT_MOVES = 48
_WIDEST_SPREAD_RAD = 0.35
_PORTS_MOVED = 8  # by one random move, on average
_STRIDES_RAD = np.geomspace(0.05, 1.2, 8)
_SWAPS = 48


@dataclass(frozen=True, eq=False)
class PortSettings:
    array: ArrayModel

    @cached_property
    def chains(self) -> list[list[int]]:
        return [list(chain) for chain in self.array.chains or [range(len(self.array.states))]]

    def weights(self, codes: Index) -> Complex:
        """The weights (..., L) of codes (..., L)."""
        return self._weights[self._ports, codes]

    def codes_of(self, beam: Beam) -> Index:
        gains = np.array(beam.gain_states)
        return np.where(gains == OFF, OFF, gains * self._states + beam.phase_states)

    def beam(self, codes: Index, drive_dbm: float | None) -> Beam:
        gains, phases = np.divmod(codes, self._states)
        gains, phases = np.where(codes == OFF, [[OFF], [DEFAULT_GAIN]], [gains, phases]).tolist()
        return Beam(self.array.name, tuple(phases), tuple(gains), drive_dbm)

    def identity(self, codes: Index) -> bytes:
        """The same for beams that differ only by a phase common to a chain."""
        weights = self.weights(codes)
        for chain in self.chains:
            first = weights[chain][np.argmax(weights[chain] != 0)]
            weights[chain] *= np.exp(-1j * np.angle(first))
        return np.floor(weights.view(float) * 1e7 + _OFF_CENTRE).astype(np.int64).tobytes()

    def moves(self, codes: Index, slopes: Complex, random: np.random.Generator) -> Index:
        """Codes (B, L) to try, of which the first are the beam's own.

        The others lie along the `slopes` (G, L), which are by the logarithm of each weight, or one
        port away, or in random directions. Those get past the ridges where two squares tie.
        """
        slopes = slopes if self.array.tapers else 1j * slopes.imag
        steepest = np.abs(slopes).max(axis=1, keepdims=True)
        along = _STRIDES_RAD[:, None, None] * (slopes / np.maximum(steepest, 1e-6))
        steps = np.concatenate([along.reshape(-1, len(codes)), self._bank[random.integers(_BANKS)]])
        wanted = self._balanced(self._logarithms[self._ports, codes] + steps, codes != OFF)
        moved = np.concatenate([self._nearest(wanted, codes != OFF), self._swaps(codes, random)])
        return np.concatenate([codes[None], moved[self.allows(moved)]])

    def allows(self, codes: Index) -> Mask:
        """Which codes (B, L) keep to the array's `max_imbalance`."""
        if not (self.array.tapers and self.array.max_imbalance):
            return np.ones(len(codes), bool)
        powers = self._chain_powers(self.array.tapers.amplitudes.ravel()[codes], codes != OFF)
        within: Mask = powers.max(axis=1) <= self.array.max_imbalance * powers.min(axis=1) * (
            1 + TIE
        )
        return within

    def _balanced(self, logarithms: Complex, is_on: Mask) -> Complex:
        """The logarithms (B, L), with each chain that is too weak raised until it is allowed."""
        if not (self.array.tapers and self.array.max_imbalance):
            return logarithms
        powers = self._chain_powers(np.exp(logarithms.real), is_on)
        short = powers.max(axis=1, keepdims=True) / (self.array.max_imbalance * powers)
        return logarithms + np.log(np.maximum(short, 1)) @ self._members / 2

    def _chain_powers(self, amplitudes: Real, is_on: Mask) -> Real:
        """The mean aₗ² (B, C) over the ports that are on, of the chains that can have any."""
        return (amplitudes**2 * is_on) @ self._members.T / (is_on @ self._members.T)

    def _nearest(self, logarithms: Complex, is_on: Mask) -> Index:
        """The codes (B, L) nearest to these logarithms, with the strongest port at full level."""
        _, levels, columns = self._table.shape
        column = np.floor(logarithms.imag * (columns / (2 * np.pi)) + _OFF_CENTRE).astype(int)
        level = np.zeros(1, int)
        if levels > 1:
            # At the density limit a common factor changes nothing, and below it more is better.
            top = logarithms.real[:, is_on & self._is_usable].max(
                axis=1, keepdims=True, initial=-99
            )
            level = ((top - logarithms.real) / _LEVEL_STEP + _OFF_CENTRE).astype(int)
        codes = self._table[self._ports, level.clip(0, levels - 1), column % columns]
        return np.where(is_on, codes, OFF)

    def _swaps(self, codes: Index, random: np.random.Generator) -> Index:
        """Codes (B, L) with one port of a chain switched off, and another on at a random phase."""
        pairs = [
            (on, off)
            for chain in self.chains
            for off in chain
            if codes[off] == OFF and self._is_usable[off]
            for on in chain
            if codes[on] != OFF
        ]
        if not pairs:
            return np.empty((0, len(codes)), int)
        on, off = np.array(pairs)[random.integers(len(pairs), size=_SWAPS)].T
        swapped, rows = np.tile(codes, (_SWAPS, 1)), np.arange(_SWAPS)
        swapped[rows, off] = random.integers(self._states, size=_SWAPS)
        swapped[rows, on] = OFF
        return swapped

    @cached_property
    def _ports(self) -> Index:
        return np.arange(len(self.array.states))

    @cached_property
    def _states(self) -> int:
        return int(self.array.states.shape[1])

    @cached_property
    def _weights(self) -> Complex:
        """By port and code. `OFF` indexes the last column."""
        waves = self.array.tapers.waves if self.array.tapers else self.array.states
        return np.pad(waves.reshape(len(waves), -1).astype(complex), ((0, 0), (0, 1)))

    @cached_property
    def _is_usable(self) -> Mask:
        """Fixed codes can switch a port off for good."""
        return np.count_nonzero(self._weights, axis=1) > 0

    @cached_property
    def _members(self) -> Real:
        """1 where a port can be on (C, L), for the chains that have such a port."""
        members = np.array([np.isin(self._ports, chain) for chain in self.chains]) & self._is_usable
        return members[members.any(axis=1)].astype(float)

    @cached_property
    def _logarithms(self) -> Complex:
        """Of each weight over the port's strongest."""
        sizes = np.abs(self._weights)
        nepers = np.log((sizes / sizes.max(axis=1, keepdims=True).clip(1e-100)).clip(1e-5))
        return nepers * bool(self.array.tapers) + 1j * np.angle(self._weights + 0.0)

    @cached_property
    def _table(self) -> Index:
        """The nearest code (L, levels, columns) to each level and phase."""
        from scipy.spatial import KDTree

        levels = _LEVELS if self.array.tapers else 1
        columns = min(_COLUMNS_PER_STATE * self._states, _MOST_COLUMNS)
        grid = np.indices((levels, columns)).transpose(1, 2, 0) * [
            _LEVEL_STEP,
            1 / columns * math.tau,
        ]
        known: dict[bytes, Index] = {}
        for own in self._logarithms[:, :-1]:
            if own.tobytes() not in known:
                points = np.column_stack([-own.real, (own.imag + math.tau) % math.tau])
                known[own.tobytes()] = KDTree(points, boxsize=[0, math.tau]).query(grid)[1]
        return np.array([known[own.tobytes()] for own in self._logarithms[:, :-1]])

    @cached_property
    def _bank(self) -> Complex:
        """Sets (banks, B, L) of steps in the logarithms, drawn once."""
        random, ports = np.random.default_rng(0), len(self._ports)
        state_rad, shape = math.tau / self._states, (_BANKS, _RANDOM_MOVES, ports)
        narrowest_rad = max(0.4 * state_rad, 0.03)
        low, high = np.log([narrowest_rad, max(_WIDEST_SPREAD_RAD, 1.5 * narrowest_rad)])
        spreads: Real = np.exp(random.uniform(low, high, (*shape[:2], 1)))
        spreads = spreads * (random.random(shape) < _PORTS_MOVED / ports)
        joint = 1j * spreads * random.normal(size=shape)
        turns = 1j * np.array([state_rad, state_rad, max(2 * state_rad, 0.3), math.pi / 2, math.pi])
        if self.array.tapers:
            joint += np.minimum(spreads, _WIDEST_SPREAD_RAD) * random.normal(size=shape)
            turns = np.concatenate([turns, _LEVEL_STEP * np.array([2, 4, 8, 24])])
        size = (_BANKS, _SINGLE_PORT_MOVES, 1)
        single = random.choice([*turns, *-turns], size) * (
            random.integers(ports, size=size) == self._ports
        )
        return np.concatenate([joint, single], axis=1)
