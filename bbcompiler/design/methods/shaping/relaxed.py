"""The best beam with continuous phases and amplitudes, by the augmented Lagrangian method.

See Nocedal and Wright, Numerical Optimization, section 17.4. Each round maximizes by L-BFGS, and
then renews the working set of limits and their multipliers.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from bbcompiler.design.lbfgs import maximize, single
from bbcompiler.design.methods.shaping.goal import TINY, ArrayMasks, Limits, Target
from bbcompiler.design.methods.shaping.ports import Ports, Rows, coarse, squared
from bbcompiler.util.ndtypes import Complex, Index, Real

_ROUNDS, _STEPS = 8, 30
_WORKING_SET = 500
_FIRST_PENALTY, _PENALTY_GROWTH, _HIGHEST_PENALTY = 0.3, 3.0, 20.0
_MOST_MULTIPLIERS = 4.0  # in sum: 1 dB nearer to a mask that cannot be met is worth 4 dB of gain
_SETTLED = 0.04
_HEADROOM = 0.8  # where only their ratios count, the amplitudes start below their limit


@dataclass(frozen=True)
class Relaxed:
    """The weights `carriers` (F, L) · `amplitudes` (L,) · exp(j · `phases_rad` (L,))."""

    carriers: Complex
    amplitudes: Real
    phases_rad: Real

    @classmethod
    def of(cls, ports: Ports, setting: Index) -> "Relaxed":
        amplitudes = ports.amplitudes_of(setting)
        carriers = ports.weights(setting) / np.where(amplitudes > 0, amplitudes, 1)
        return cls(carriers, amplitudes, np.zeros(len(amplitudes)))

    @property
    def factors(self) -> Complex:
        return coarse(self.amplitudes * np.exp(1j * self.phases_rad))

    @property
    def weights(self) -> Complex:
        return self.carriers * self.factors


def relaxed_optimum(
    ports: Ports, target: Target, masks: ArrayMasks, start: Relaxed, margin: float, effort: float
) -> Relaxed:
    """A local optimum near `start` that keeps `margin` below the masks, or comes nearest."""
    ascent, beam = _Ascent(ports, target, start.carriers), start
    steps = max(10, round(_STEPS * effort))
    if not masks.patterns:
        return ascent.climb(beam, None, 3 * steps)
    multipliers: Real = np.zeros(0)
    keys, penalty, before = np.zeros(0, int), _FIRST_PENALTY, -np.inf
    best, highest = beam, -np.inf
    for done in range(_ROUNDS + 1):
        power = float(ports.powers(beam.amplitudes).sum())
        limits = masks.limits(beam.weights, power, _WORKING_SET, keys[multipliers > 0])
        value = float(target.value(target.rows.gains(beam.weights), ports.powers(beam.amplitudes)))
        if limits.excess + margin < _SETTLED and abs(value - before) < _SETTLED / 10:
            return beam
        if (
            merit := round(value - _MOST_MULTIPLIERS * max(limits.excess + margin, 0), 6)
        ) > highest:
            best, highest = beam, merit
        if done == _ROUNDS:
            break
        known = dict(zip(keys.tolist(), multipliers.tolist(), strict=True))
        keys, before = limits.keys, value
        multipliers = np.array([known.get(key, 0.0) for key in keys.tolist()])
        weight = penalty / max(len(keys) / 8, 1)
        beam = ascent.climb(beam, _Penalty(limits, multipliers, weight, margin), steps)
        power = float(ports.powers(beam.amplitudes).sum())
        excesses = limits.excesses(limits.rows.gains(beam.weights), np.array(power)) + margin
        multipliers = single(np.maximum(multipliers + weight * excesses, 0))
        multipliers /= max(multipliers.sum() / _MOST_MULTIPLIERS, 1)
        penalty = min(penalty * _PENALTY_GROWTH, _HIGHEST_PENALTY)
    return best


@dataclass(frozen=True)
class _Penalty:
    limits: Limits
    multipliers: Real
    weight: float
    margin: float

    def __call__(self, gains: Real, power: Real, full: float | None) -> tuple[float, Real, float]:
        """The penalty, and its derivatives by the gains (n + V,) and by the input power.

        With `full`, an EIRP is taken as if the amplitudes were scaled to that input power.
        """
        limits, count = self.limits, len(self.multipliers)
        excesses = limits.excesses(gains, power, power / full if full else 1.0) + self.margin
        pulls = np.maximum(self.multipliers + self.weight * excesses, 0)
        references = len(gains) - count + 2
        *peaks, by_gain, by_eirp = np.bincount(limits.references % references, pulls, references)
        slopes = np.append(pulls, np.negative(peaks)) / (gains + TINY)
        by_power = -(by_gain + by_eirp * bool(full)) / float(power)
        return float((pulls**2).sum()) / (2 * self.weight), slopes, by_power


class _Ascent:
    """L-BFGS on the phases, and on angles whose sines keep the amplitudes within their range."""

    def __init__(self, ports: Ports, target: Target, carriers: Complex) -> None:
        self._ports, self._target, self._carriers = ports, target, carriers
        self._is_on = np.abs(carriers[0]) > 0
        self._is_scale_free = ports.has_tapers and not target.for_eirp
        self._target_rows = self._carried(target.rows)

    def climb(self, beam: Relaxed, penalty: _Penalty | None, steps: int) -> Relaxed:
        ports, (low, high) = self._ports, self._ports.amplitude_range
        start, full = beam.phases_rad, None
        if self._is_scale_free:
            full = float(ports.powers(beam.amplitudes).sum())
        if ports.has_tapers:
            amplitudes = beam.amplitudes * (_HEADROOM if full else 1)
            sines = (2 * (amplitudes - low) / (high - low) - 1).clip(-0.995, 0.995)
            start = np.append(start, np.arcsin(sines))
        rows = self._carried(penalty.limits.rows) if penalty else None
        evaluate = partial(self._evaluate, penalty, rows, full)
        beam = self._beam(maximize(evaluate, single(start)[None], steps)[0][0])
        scale = high / beam.amplitudes.max() if full else 1.0
        return Relaxed(self._carriers, single(beam.amplitudes * scale), beam.phases_rad)

    def _carried(self, rows: Rows) -> Complex:
        return coarse(rows.response * self._carriers[rows.bands, None])

    def _beam(self, point: Real) -> Relaxed:
        phases_rad, angles = np.split(point, [len(self._is_on)])
        low, high = self._ports.amplitude_range
        amplitudes = low + (high - low) * (1 + np.sin(angles)) / 2 if len(angles) else np.ones(1)
        return Relaxed(self._carriers, amplitudes * self._is_on, phases_rad)

    def _evaluate(
        self, penalty: _Penalty | None, rows: Complex | None, full: float | None, points: Real
    ) -> tuple[Real, Real]:
        ports, beam = self._ports, self._beam(points[0])
        factors, powers = beam.factors, ports.powers(beam.amplitudes)
        fields, gains = _fields(self._target_rows, factors)
        merit = self._target.value(gains, powers)
        slopes, by_power = self._target.slopes(gains, powers)
        pull = _pull(self._target_rows, fields, slopes)
        if penalty and rows is not None:
            fields, gains = _fields(rows, factors)
            cost, slopes, by_input = penalty(gains, powers.sum(), full)
            merit, by_power = merit - cost, by_power - by_input
            pull = pull - _pull(rows, fields, slopes)
        turned = 2 * pull * np.exp(1j * beam.phases_rad)
        gradient = -turned.imag * beam.amplitudes
        if ports.has_tapers:
            by_square = (by_power[:, None] * ports.members).sum(axis=0) / ports.full_power
            by_amplitude = turned.real + 2 * beam.amplitudes * by_square
            reach = np.ptp(ports.amplitude_range) / 2 * np.cos(points[0, len(gradient) :])
            gradient = np.append(gradient, by_amplitude * reach * self._is_on)
        return single(merit[None]), single(gradient[None])


def _fields(response: Complex, factors: Complex) -> tuple[Complex, Real]:
    fields = (response.reshape(-1, len(factors)) @ factors).reshape(response.shape[:2])
    return fields, squared(fields).sum(axis=1)


def _pull(response: Complex, fields: Complex, slopes: Real) -> Complex:
    """The derivative (L,) of Σ slopes·gains by each factor, with its conjugate held fixed."""
    weighted = coarse(fields.conj() * slopes[:, None], bits=18).ravel()
    return weighted @ response.reshape(len(weighted), -1)
