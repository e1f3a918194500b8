"""The best states for one beam: relax, round, and search among the neighbouring states."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from bbcompiler.design.methods.shaping.goal import ArrayMasks, Limits, Target
from bbcompiler.design.methods.shaping.ports import Ports, squared
from bbcompiler.design.methods.shaping.relaxed import Relaxed, relaxed_optimum
from bbcompiler.model import DEFAULT_GAIN, OFF
from bbcompiler.util.ndtypes import Complex, Index, Mask, Real
from bbcompiler.util.ties import first_best, ranked

_PER_DB = np.log(10) / 10
_MARGINS_DB = (0.1, 0.6, 1.5, 3.0)  # tried in turn, until the rounded beam meets the masks
_SAFE = 1e-4  # the search sees the responses rounded, and validation does not
_EXCESS_WEIGHT = 20.0
_ROTATIONS, _SCALES = 24, (1.0, 0.985, 0.97)
_ROUNDED_PORTS = 40  # in all the roundings that one relaxed beam is searched from
_SMALL_LOSS = 0.1 * _PER_DB
_WORKING_SET = 400
_SEARCH_MARGINS_DB = (0.01, 0.02, 0.04, 0.07, 0.12)  # for the limits that the working set lacks
_MOST_STEPS, _PATIENCE, _TENURE = 80, 15, 3
_WORTH_WAITING = 0.005 * _PER_DB
_HOPELESS = 3 * _PER_DB
_SWEEPS, _FEW_PORTS, _DELAY_STARTS = 8, 32, 8
_INERTIA = 1e-7  # so that noise never moves a port
_KICK_RAD = 0.2  # a symmetric beam is a saddle point of its sidelobes


@dataclass(frozen=True)
class Candidate:
    """A `setting` (2, L), its target's `value`, and its `excess` over the masks."""

    setting: Index
    value: float
    excess: float

    @property
    def is_allowed(self) -> bool:
        return self.excess <= -_SAFE / 2

    @property
    def merit(self) -> float:
        return round(float(_merit(np.array(self.value), np.array(self.excess))), 7)


def _merit(value: Real, excess: Real) -> Real:
    """Any beam that meets the masks comes before those that do not."""
    return value - np.where(excess > -_SAFE, 1000 + _EXCESS_WEIGHT * excess, 0)


@dataclass(frozen=True)
class Shaper:
    """Searches the states of an array's `ports` for the `target`, within the `masks`."""

    ports: Ports
    target: Target
    masks: ArrayMasks
    effort: float

    def unmasked(self, start: Index) -> Candidate:
        """The best beam near `start` (2, L) if there were no masks, whose excess is not taken."""
        ports = self.ports
        settings = (self._aligned(start) if len(ports.waves) > 1 else start)[None]
        if ports.has_tapers or self.target.exponent != 1:
            beam, none = Relaxed.of(ports, settings[0]), ArrayMasks(ports, (), 0)
            beam = relaxed_optimum(ports, self.target, none, beam, 0, self.effort)
            settings = np.concatenate([settings, self._rounded(beam, start)])
        setting = self._swept(settings[first_best(self._values(settings))])
        return Candidate(setting, float(self._values(setting)), -np.inf)

    def masked(self, free: Candidate, others: Iterable[Index], restarts: bool = True) -> Candidate:
        """From the `unmasked` beam, and then from the `others` (2, L) until the masks are met."""
        best = self.judged(free.setting)

        def tried(start: Index, masks: ArrayMasks) -> Candidate:
            return max(best, *self._tries(start, masks, restarts), key=lambda each: each.merit)

        if not best.is_allowed:
            best = tried(free.setting, self.masks.anchored(self.ports.weights(free.setting)))
        if not best.is_allowed and best.excess < _HOPELESS:
            best = tried(free.setting, self.masks)
        for start in () if best.is_allowed else others:
            if (best := tried(start, self.masks)).is_allowed:
                break
        return best

    def nearby(self, start: Index) -> Candidate:
        """For a `start` (2, L) that is almost right: a few steps mend it, as a rule."""
        if not self.masks.patterns:
            return self.unmasked(start)
        stepped = self._searched(start, self._limits(start, np.zeros(0, int)))
        return self.masked(stepped, (), restarts=False)

    def judged(self, setting: Index) -> Candidate:
        excess = self._limits(setting, np.zeros(0, int)).excess if self.masks.patterns else -np.inf
        return Candidate(setting, float(self._values(setting)), excess)

    def _tries(self, start: Index, masks: ArrayMasks, restarts: bool) -> Iterator[Candidate]:
        """With tapers the problem is nearly convex. With phases alone it has many local optima."""
        generator, ports = np.random.default_rng(0), self.ports
        tries = max(1, round(3 * self.effort)) if restarts and not ports.has_tapers else 1
        for kick in range(1, tries + 1):
            beam = Relaxed.of(ports, start)
            if not ports.has_tapers:
                kicks_rad = generator.normal(0, _KICK_RAD * kick, len(beam.amplitudes))
                beam = replace(beam, phases_rad=kicks_rad)
            for margin in _PER_DB * np.array(_MARGINS_DB):
                beam = relaxed_optimum(ports, self.target, masks, beam, margin, self.effort)
                power = float(ports.powers(beam.amplitudes).sum())
                limits = self.masks.limits(beam.weights, power, _WORKING_SET, np.zeros(0, int))
                is_hopeless = limits.excess > _PER_DB / 2 - margin
                yield (found := self._quantized(beam, start, limits, is_hopeless))
                if found.is_allowed or is_hopeless:
                    break

    def _quantized(self, beam: Relaxed, like: Index, limits: Limits, at_once: bool) -> Candidate:
        """From the most promising rounding, and in a small array from more if that loses much."""
        ports, settings = self.ports, self._rounded(beam, like)
        ratios = limits.ratios(
            limits.rows.gains(ports.weights(settings)), self._powers(settings).sum(axis=-1)
        )
        order = ranked(_guide(self._values(settings), ratios))
        reachable = self.target.value(
            self.target.rows.gains(beam.weights), ports.powers(beam.amplitudes)
        )
        best = self._searched(settings[order[0]], limits)
        for setting in settings[order[1 : 1 if at_once else _ROUNDED_PORTS // ports.full_power]]:
            if best.merit > reachable - _SMALL_LOSS:
                break
            best = max(best, self._searched(setting, limits), key=lambda each: each.merit)
        return best

    def _rounded(self, beam: Relaxed, like: Index) -> Index:
        """Settings (B, 2, L) near the beam, at many common phases and a few common levels."""
        states = self.ports.amplitudes.shape[1]
        # Steps of a turn and a part of a state reach other errors on calibrated and ideal states.
        whole = np.arange(_ROTATIONS) * states // _ROTATIONS
        turns = (whole + np.arange(_ROTATIONS) / _ROTATIONS) / states
        scales = np.resize(_SCALES, _ROTATIONS) if self.ports.has_tapers else 1
        factors = scales * np.exp(2j * np.pi * turns)
        settings = self.ports.nearest(factors[:, None, None] * beam.weights, like)
        settings[:, 0, self._held(beam.amplitudes)] = DEFAULT_GAIN
        return settings

    def _held(self, amplitudes: Real) -> list[int]:
        """The strongest port, which keeps its gain state where gain is maximized.

        Gain does not depend on the level, so the search would give EIRP away, and would meet a
        limit on EIRP by turning the beam down.
        """
        return [] if self.target.for_eirp else [int(first_best(amplitudes))]

    def _searched(self, setting: Index, limits: Limits) -> Candidate:
        """Tabu search from a setting, with new limits until all samples agree."""
        candidates = []
        for margin in _PER_DB * np.array(_SEARCH_MARGINS_DB):
            tighter = replace(limits, bounds=limits.bounds * np.exp(-margin))
            before, setting = setting, self._tabu(setting, tighter)
            limits = self._limits(setting, limits.keys)
            candidates.append(Candidate(setting, float(self._values(setting)), limits.excess))
            is_stuck = limits.excess > _PER_DB / 2 or np.array_equal(before, setting)
            if candidates[-1].is_allowed or (len(candidates) > 1 and is_stuck):
                break
        return max(candidates, key=lambda each: each.merit)

    def _tabu(self, setting: Index, limits: Limits) -> Index:
        """Move one port a step at a time, uphill or not, but never one that has just moved."""
        ports, setting = self.ports, setting.copy()
        gains = limits.rows.gains(ports.weights(setting))
        excess = limits.excesses(gains, self._powers(setting).sum()).max(initial=-1)
        best, highest = setting.copy(), _merit(self._values(setting), excess)
        free_at, last_gain = np.zeros(setting.shape[1]), 0
        tenure = min(_TENURE, ports.full_power - 1)
        held = self._held(ports.amplitudes_of(setting))
        # A step of a small array costs little, and its rounding errors average out less.
        effort = self.effort * min(max(_FEW_PORTS / ports.full_power, 1), 3)
        for step in range(round(_MOST_STEPS * effort)):
            others = ports.neighbours(setting)
            others[:, 0, held] = setting[0, held]
            values, ratios = self._after_moves(setting, others, limits)
            merits = _merit(values, np.log(ratios.max(axis=-1, initial=0.5)))
            move, port = np.unravel_index(first_best(merits.ravel()), merits.shape)
            if (gained := merits[move, port] - highest) > 1e-6:
                best, highest = setting.copy(), merits[move, port]
                best[:, port] = others[move, :, port]
                last_gain = step if gained > _WORTH_WAITING else last_gain
            is_open = (others != setting).any(axis=1) & (free_at <= step)
            if step - last_gain >= _PATIENCE * effort or not is_open.any():
                break
            guide = np.where(is_open, _guide(values, ratios), -1e9)
            move, port = np.unravel_index(first_best(guide.ravel()), guide.shape)
            setting[:, port], free_at[port] = others[move, :, port], step + 1 + tenure
        return best

    def _after_moves(self, setting: Index, others: Index, limits: Limits) -> tuple[Real, Real]:
        """The value (J, L) and the limits' ratios (J, L, n) with one port set as in `others`."""
        values, powers = self._values_after(setting, others)
        weights, moved = self.ports.weights(setting), self.ports.weights(others)
        step = float(np.abs(moved - weights).max())
        limits = limits.within_reach(weights, self._powers(setting).sum(), step)
        return values, limits.ratios(limits.rows.gains_after(weights, moved), powers.sum(axis=-1))

    def _values_after(self, setting: Index, others: Index) -> tuple[Real, Real]:
        """The value (J, L) and the chains' powers (J, L, C) with one port set as in `others`."""
        ports = self.ports
        added = ports.amplitudes_of(others) ** 2 - ports.amplitudes_of(setting) ** 2
        powers = self._powers(setting) + added[..., None] * ports.members.T / ports.full_power
        gains = self.target.rows.gains_after(ports.weights(setting), ports.weights(others))
        return self.target.value(gains, powers), powers

    def _swept(self, setting: Index) -> Index:
        """Coordinate ascent: each port in turn takes its best phase state and gain state."""
        setting, axes = setting.copy(), (1, 0) if self.ports.has_tapers else (1,)
        held = self._held(self.ports.amplitudes_of(setting))
        for _ in range(_SWEEPS):
            before = setting.copy()
            fields = self.target.rows.fields(self.ports.weights(setting))
            for port in np.flatnonzero(self._unsettled(setting)).tolist():
                for axis in axes[:1] if port in held else axes:
                    fields = self._improve(setting, fields, port, axis)
            if np.array_equal(before, setting):
                break
        return setting

    def _unsettled(self, setting: Index) -> Mask:
        """The ports (L,) that a sweep visits: in a large array, those that gain by one step."""
        if setting.shape[1] <= _FEW_PORTS or len(self.ports.waves) > 1:
            return self.ports.is_on(setting)
        values = self._values_after(setting, self.ports.neighbours(setting))[0]
        return values.max(axis=0) > self._values(setting) + _INERTIA

    def _improve(self, setting: Index, fields: Complex, port: int, axis: int) -> Complex:
        """Set the port's best gain state (`axis` 0) or phase state (1). Return the new fields."""
        ports, rows, (gain, phase) = self.ports, self.target.rows, setting[:, port]
        states = np.arange(ports.amplitudes.shape[axis])
        line = (gain, states) if axis else (states, phase)
        changes = ports.waves[:, port, line[0], line[1]] - ports.waves[:, port, gain, phase, None]
        trials = fields + changes[rows.bands].T[:, :, None] * rows.response[:, :, port]
        added = (
            ports.amplitudes[line] ** 2 - ports.amplitudes[gain, phase] ** 2
        ) / ports.full_power
        powers = self._powers(setting) + added[:, None] * ports.members[:, port]
        values = self.target.value(squared(trials).sum(axis=2), powers)
        values[setting[axis, port]] += _INERTIA
        setting[axis, port] = first_best(values)
        return trials[setting[axis, port]]

    def _aligned(self, start: Index) -> Index:
        """Delays that agree at all frequencies, where the `start` may be whole periods apart.

        The ports join one at a time. The first one tries several delays, since the others' must fit
        into the range around it.
        """
        first, *others = np.flatnonzero(self.ports.is_on(start)).tolist()
        settings, states = [self._swept(start)], self.ports.amplitudes.shape[1]
        for state in np.unique(np.linspace(0, states - 1, _DELAY_STARTS).astype(int)):
            setting = np.where(start[0] == OFF, start, [[DEFAULT_GAIN], [state]])
            weights = self.ports.weights(setting)
            terms = self.target.rows.response * weights[self.target.rows.bands, None]
            fields: Complex = terms[:, :, first]
            for port in others:
                fields = self._improve(setting, fields + terms[:, :, port], port, axis=1)
            settings.append(self._swept(setting))
        return settings[first_best(self._values(np.array(settings)))]

    def _limits(self, setting: Index, kept: Index) -> Limits:
        power = float(self._powers(setting).sum())
        return self.masks.limits(self.ports.weights(setting), power, _WORKING_SET, kept)

    def _powers(self, settings: Index) -> Real:
        return self.ports.powers(self.ports.amplitudes_of(settings))

    def _values(self, settings: Index) -> Real:
        gains = self.target.rows.gains(self.ports.weights(settings))
        return self.target.value(gains, self._powers(settings))


def _guide(values: Real, ratios: Real) -> Real:
    """A merit that all broken limits lower, since one step seldom mends the worst alone."""
    broken = np.maximum(ratios - (1 - _SAFE), 0)
    return values - np.sqrt(np.vecdot(broken, broken))
