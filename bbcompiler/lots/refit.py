"""Fit the locked beams to one unit: the states whose waves lie nearest to the design's.

A phase common to the ports of a chain changes no pattern, so the fit chooses that too. With tₗ the
design's waves and uₗ the unit's, it minimizes Σ |uₗ − tₗ·exp(jψ)|² over the ports and the
frequencies, with a ψ for each frequency. For given states the best ψ is the angle of Σ uₗ·tₗ*.

As ψ turns, the nearest state changes on one port at a time. So only L·S of the Sᴸ beams can be the
nearest, and one sort and one running sum try them all. That is exact at one frequency, for states
of equal loss; otherwise it is the start of a short descent.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bbcompiler.model import OFF, Beam
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.util.ndtypes import Complex, Index, Mask, Real
from bbcompiler.util.parallel import blocks
from bbcompiler.util.ties import TIE

_TURN_COST = 1e-6  # a radian of ψ; so among equal fits, the design's own common phase wins
_JOINT_ROUNDS = 2


class Refit:
    """Fits the `beams` of a codebook, which were designed for the hardware of `context`."""

    def __init__(self, context: CodebookContext, beams: Sequence[Beam]) -> None:
        self._beams = tuple(beams)
        self._ids = {
            array: [k for k, beam in enumerate(beams) if beam.array == array]
            for array in dict.fromkeys(beam.array for beam in beams)
        }
        meant, frequencies_hz = context.excite(beams), context.spec.frequencies_hz
        self._waves = {
            array: np.array([[meant[k].at(hz).waves for hz in frequencies_hz] for k in ids])
            for array, ids in self._ids.items()
        }

    def __call__(self, unit: CodebookContext) -> tuple[Beam, ...]:
        """The beams for the hardware of `unit`. A port that is off keeps its states."""
        beams = list(self._beams)
        for array, ids in self._ids.items():
            offered, ramp_rad = _offered(unit, array), _ramp_rad(unit, array)
            wanted = self._waves[array][:, : len(offered)]
            gains = np.array([beams[k].gain_states for k in ids])
            phases = np.array([beams[k].phase_states for k in ids])
            for chain in filter(None, unit.beamformer(array).usable_chains):
                own = offered[:, chain]
                for some in blocks(len(ids), own.size):
                    place = some, chain
                    is_on = gains[place] != OFF
                    found = nearest_states(own, wanted[some][..., chain], phases[place], ramp_rad)
                    gains[place] = np.where(is_on, found[0], OFF)
                    phases[place] = np.where(is_on, found[1], phases[place])
            for k, gain, phase in zip(ids, gains.tolist(), phases.tolist(), strict=True):
                beams[k] = replace(beams[k], phase_states=tuple(phase), gain_states=tuple(gain))
        return tuple(beams)


def _offered(unit: CodebookContext, array: str) -> Complex:
    """The waves (F, L, G, S) of the states that the codebook may use. F is 1 where that will do."""
    beamformer, frequencies_hz = unit.beamformer(array), unit.spec.frequencies_hz
    frequencies_hz = frequencies_hz if beamformer.frequencies_hz else frequencies_hz[:1]
    if unit.spec.amplitude:
        return np.array([beamformer.port_states(hz).waves for hz in frequencies_hz])
    return np.array([beamformer.state_waves_at(hz)[:, None] for hz in frequencies_hz])


def _ramp_rad(unit: CodebookContext, array: str) -> Real | None:
    """The nominal phases (S,) of a true time delay at the middle frequency, not wrapped."""
    phases, frequencies_hz = unit.beamformer(array).phases, unit.spec.frequencies_hz
    middle_deg = phases.phase_deg_at([frequencies_hz[len(frequencies_hz) // 2]])[0]
    return np.radians(middle_deg[phases.rows]) if phases.is_delay else None


def nearest_states(
    offered: Complex, wanted: Complex, locked: Index, ramp_rad: Real | None = None
) -> tuple[Index, Index]:
    """The gain states and the phase states (K, L) of K beams, on the L ports of one chain.

    `offered` (F, L, G, S) are the waves of the states, `wanted` (K, F, L) those of the design, and
    `locked` (K, L) its phase states. The gain states are first chosen by magnitude alone.
    States that are delays have a `ramp_rad`.
    """
    by_port = np.moveaxis(offered, 0, -1)  # (L, G, S, F)
    wanted, ports = wanted.mT, np.arange(len(by_port))
    magnitudes = np.abs(by_port[ports, :, locked])
    gains = _first_least(((magnitudes - np.abs(wanted)[:, :, None]) ** 2).sum(axis=-1))
    phases = _swept(by_port[ports, gains], wanted, locked, ramp_rad)
    if offered.shape[0] == offered.shape[2] == 1:
        return gains, phases

    # A gain state may turn the phase, and the sweep sorts by one frequency: choose jointly as well.
    choices = by_port.reshape(len(ports), -1, len(offered))
    for _ in range(_JOINT_ROUNDS):
        sums = (by_port[ports, gains, phases] * wanted.conj()).sum(axis=1, keepdims=True)
        turned = wanted * np.exp(1j * np.angle(sums))
        errors = _squared(choices - turned[:, :, None]).sum(axis=-1)
        gains, phases = np.divmod(_first_least(errors), offered.shape[3])
    return gains, phases


def _swept(offered: Complex, wanted: Complex, locked: Index, ramp_rad: Real | None) -> Index:
    """The nearest phase states (K, L), given their waves (K, L, S, F) and `wanted` (K, L, F)."""
    count, ports, states, frequencies = offered.shape
    beam, port = np.arange(count)[:, None], np.arange(ports)
    products = offered * wanted.conj()[:, :, None]
    is_on: Mask = (wanted != 0).any(axis=-1)
    powers = _squared(offered).sum(axis=-1) * is_on[..., None]

    # Each port climbs a ladder of its states, in order of ψ. The last rung is the first again.
    angles = _angles_rad(products[..., frequencies // 2], locked, ramp_rad).round(9)
    ladder = np.argsort(angles, axis=-1, kind="stable")[..., [*range(states), 0]]
    rungs = beam[..., None], port[:, None], ladder
    angles, products, powers = angles[rungs], products[rungs], powers[rungs]
    angles[..., -1] = np.maximum(angles[..., 0] + 2 * np.pi, angles[..., -2])
    halfway = ((angles[..., 1:] + angles[..., :-1]) / 2).round(7).reshape(count, -1)
    steps = np.argsort(halfway, axis=1, kind="stable")

    def running_sum(values: Real | Complex) -> Complex:
        """The sum over the ports (K, 1 + L·S, ...) before the first step, and after each."""
        rises = np.diff(values, axis=2).reshape(count, ports * states, *values.shape[3:])
        return np.cumsum(np.hstack([values[:, :, :1].sum(axis=1), rises[beam, steps]]), axis=1)

    errors = running_sum(powers).real - 2 * np.abs(running_sum(products)).sum(axis=-1)
    errors /= _squared(wanted).sum(axis=(1, 2)).clip(TIE)[:, None]
    turns = np.abs(running_sum(angles * is_on[..., None])) / ports
    taken = _first_least(errors + _TURN_COST * turns)
    is_taken = np.argsort(steps, axis=1) < taken[:, None]
    return ladder[beam, port, is_taken.reshape(count, ports, states).sum(axis=-1)]


def _angles_rad(products: Complex, locked: Index, ramp_rad: Real | None) -> Real:
    """The ψ (K, L, S) at which each state is exact, given uₗ·tₗ* at the middle frequency.

    Delays that are a period apart differ at other frequencies, so their angles are not wrapped.
    """
    if ramp_rad is None:
        return np.angle(products)
    nominal = ramp_rad - ramp_rad[locked][..., None]
    at_locked = np.take_along_axis(products, locked[..., None], axis=-1)
    offsets = np.angle(at_locked * at_locked.sum(axis=1, keepdims=True).conj())
    return nominal + offsets + np.angle(products * at_locked.conj() * np.exp(-1j * nominal))


def _squared(waves: Complex) -> Real:
    return waves.real**2 + waves.imag**2


def _first_least(errors: Real) -> Index:
    """Arg-min over the last axis, which rounding noise cannot change."""
    return np.argmax(errors <= errors.min(axis=-1, keepdims=True) + TIE, axis=-1)
