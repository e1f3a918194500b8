"""What one shaped beam is judged by: its gain on a cell, and its excess over the masks.

Both are natural logarithms. Only a few samples bind, so the search holds a working set of them and
exchanges it as the lobes move, as the Remez algorithm does.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bbcompiler.design.gains import field_gains, gram_matrices
from bbcompiler.design.lbfgs import single
from bbcompiler.design.methods.shaping.ports import Ports, Rows, coarse, squared
from bbcompiler.design.problem import MaskedPattern
from bbcompiler.model.lobes import find_lobes
from bbcompiler.util.ndtypes import Complex, Index, Mask, Real

TINY = 1e-30

_BALANCE = 4.0  # the weight of unequal chain powers; without it, gain would starve the weaker chain
_MOST_TARGET_SAMPLES = 400
_WATCHED = 0.15  # of a limit: lower lobes are left out of the working set
_ERROR_DEVIATIONS = 2.0  # the error field exceeds this many times its RMS in 2 % of the units
_LEAST_ROOM = 0.4  # of a limit's amplitude, whatever the errors
_LEAST_POWER = 0.8  # what one step of gain can leave of the input power
_GAIN, _EIRP = -2, -1  # what a limit refers to, where that is not a pattern's peak


@dataclass(frozen=True)
class Target:
    """The generalized mean of the gain, with an `exponent`, on `rows` with `weights` (n,)."""

    rows: Rows
    weights: Real
    exponent: float
    for_eirp: bool

    @classmethod
    def of(cls, rows: Rows, weights: Real, exponent: float, for_eirp: bool) -> Self:
        """The same target on as few rows as will do."""
        response, bands, weights = rows.response, rows.bands, weights / weights.sum()
        ports = response.shape[2]
        if exponent != 1:
            step = -(-len(weights) // _MOST_TARGET_SAMPLES)
            response, bands, weights = response[::step], bands[::step], weights[::step]
        elif len(response) * response.shape[1] > ports * len(used := np.unique(bands)):
            scaled = response * np.sqrt(weights * len(used))[:, None, None]
            sums = np.array([gram_matrices(scaled[bands == b].reshape(-1, ports)) for b in used])
            sums += (1e-7 * np.abs(sums).max() + TINY) * np.eye(ports)
            response, bands, weights = np.linalg.cholesky(sums).conj().mT, used, np.ones(len(used))
        return cls(
            Rows(coarse(response), bands), single(weights / weights.sum()), exponent, for_eirp
        )

    def value(self, gains: Real, powers: Real) -> Real:
        """For the gains (..., n) on the rows, and the chains' `powers` (..., C)."""
        terms = gains if self.exponent == 1 else (gains + 1e-12) ** self.exponent
        value = np.log((terms * self.weights).sum(axis=-1) + TINY) / self.exponent
        if self.for_eirp:
            return value
        imbalance = np.log(powers.mean(axis=-1)) - np.log(powers).mean(axis=-1)
        return value - np.log(powers.sum(axis=-1)) - _BALANCE * imbalance

    def slopes(self, gains: Real, powers: Real) -> tuple[Real, Real]:
        """The derivatives of `value` by the gains (n,) and by the powers (C,)."""
        terms = self.weights * (gains + 1e-12) ** self.exponent
        by_power = _BALANCE / len(powers) / powers - (1 + _BALANCE) / powers.sum()
        return terms / terms.sum() / (gains + 1e-12), by_power * (not self.for_eirp)


@dataclass(frozen=True)
class Limits:
    """A working set of n limits. Its `rows` are their samples and then each pattern's peak.

    Limit j holds if its gain is at most `bounds[j]` times the reference numbered `references[j]`:
    a peak, the input power, or 1. `keys` (n,) name the limits across working sets, in ascending
    order. `excess` is the worst over all samples, at the weights that the set was chosen for.
    """

    rows: Rows
    bounds: Real
    references: Index
    keys: Index
    excess: float

    def ratios(self, gains: Real, power: Real, full: Real | float = 1.0) -> Real:
        """Each gain over its limit (..., n), for the gains (..., n + V) and the input (...)."""
        count = len(self.bounds)
        last = np.stack(np.broadcast_arrays(power, full), axis=-1)
        inverses = 1 / (np.concatenate([gains[..., count:], last], axis=-1) + TINY)
        is_one = count and (self.references == self.references[0]).all()
        ratios = gains[..., :count] / self.bounds
        ratios *= inverses[..., self.references[:1] if is_one else self.references]
        return ratios

    def excesses(self, gains: Real, power: Real, full: Real | float = 1.0) -> Real:
        return np.log(self.ratios(gains, power, full) + TINY)

    def within_reach(self, weights: Complex, power: Real, step: float) -> Self:
        """The limits that can break if one of the `weights` (F, L) changes by at most `step`."""
        gains, count = self.rows.gains(weights), len(self.bounds)
        signs = np.where(np.arange(len(gains)) < count, 1, -1)
        worst = np.maximum(np.sqrt(gains) + signs * step * self._strongest_port, 0) ** 2
        near = np.flatnonzero(self.ratios(worst, _LEAST_POWER * power) > 0.999)
        rows = self.rows.only(np.append(near, np.arange(count, len(gains))))
        return type(self)(
            rows, self.bounds[near], self.references[near], self.keys[near], self.excess
        )

    @cached_property
    def _strongest_port(self) -> Real:
        return np.sqrt(squared(self.rows.response).sum(axis=1).max(axis=1))


@dataclass(frozen=True)
class ArrayMasks:
    """The masks of one array, with room for port errors of the relative size `error_rms`.

    With `anchors`, one sample of each pattern stands for its peak. That is stricter, and keeps a
    beam from buying lower sidelobes with a higher peak beside its target.
    """

    ports: Ports
    patterns: Sequence[MaskedPattern]
    error_rms: float
    anchors: tuple[int, ...] = ()

    def anchored(self, weights: Complex) -> Self:
        """With the peaks that the `weights` (F, L) have as anchors."""
        return replace(self, anchors=tuple(int(gain.argmax()) for gain in self._gains(weights)))

    def limits(self, weights: Complex, power: float, most: int, kept: Index) -> Limits:
        """About `most` limits that are near to binding at `weights` (F, L), and the `kept` ones."""
        parts, peaks, offset = [], [], 0
        for view, gain in enumerate(self._gains(weights)):
            pattern, own_weights = self.patterns[view], weights[self._bands[view]]
            peak = self.anchors[view] if self.anchors else int(gain.argmax())
            peaks.append(peak := peak if pattern.mesh else 0)
            for reference, samples, bounds, is_top in _binding(pattern, gain, view, peak):
                level = {_GAIN: power, _EIRP: 1.0}.get(reference, gain[peak] + TINY)
                if pattern.mesh or reference < 0:
                    bounds *= self._room(pattern.response, samples, own_weights, bounds * level)
                ratios, keys = gain[samples] / (bounds * level), offset + samples
                offset += len(gain)
                parts.append(
                    np.broadcast_arrays(view, samples, reference, keys, is_top, bounds, ratios)
                )
        views, samples, references, keys, is_top, bounds, ratios = map(
            np.concatenate, zip(*parts, strict=True)
        )
        chosen = _chosen(single(ratios), is_top, np.isin(keys, kept), most)
        views = np.append(views[chosen], np.arange(len(peaks)))
        rows = Rows(self._responses(views, np.append(samples[chosen], peaks)), self._bands[views])
        excess = float(np.log(ratios.max(initial=TINY)))
        return Limits(rows, single(bounds[chosen]), references[chosen], keys[chosen], excess)

    @property
    def _bands(self) -> Index:
        return self.ports.bands(np.array([each.frequency_hz for each in self.patterns]))

    def _gains(self, weights: Complex) -> Iterator[Real]:
        for pattern, band in zip(self.patterns, self._bands, strict=True):
            gain = field_gains(pattern.response, weights[[band]])[0]
            yield single(np.where(gain > 1e-12 * gain.max(), gain, 0))

    def _room(self, response: Complex, samples: Index, weights: Complex, limits: Real) -> Real:
        """The share (n,) of each limit that is left when the field of the errors is added."""
        if not self.error_rms:
            return np.ones(len(samples))
        variance = self.error_rms**2 * squared(response[samples] * weights).sum(axis=(1, 2))
        return np.maximum(1 - _ERROR_DEVIATIONS * np.sqrt(variance / limits), _LEAST_ROOM) ** 2

    def _responses(self, views: Index, samples: Index) -> Complex:
        shapes = np.array([pattern.response.shape[1:] for pattern in self.patterns])
        response = np.zeros((len(samples), *shapes.max(axis=0)), complex)
        for view, pattern in enumerate(self.patterns):
            response[views == view, : shapes[view, 0]] = pattern.response[samples[views == view]]
        return coarse(response)


def _binding(
    pattern: MaskedPattern, gain: Real, view: int, peak: int
) -> Iterator[tuple[int, Index, Real, Mask]]:
    """For each kind of limit: its reference, the samples, their bounds, and which lie high.

    The flanks of a sidelobe do not lie high: the main lobe must be free to widen into them. A bound
    is lowered by twice as much as the lobe's top seems to lie above its sample, since the search
    would otherwise find the skewed lobes whose tops are underestimated.
    """

    def to_top(samples: Index) -> Real:
        tops = pattern.mesh.tops(gain, samples) if pattern.mesh else gain[samples]
        return (tops + TINY) / (gain[samples] + TINY)

    if pattern.mesh and (limit := pattern.max_sidelobe) is not None:
        lobes = find_lobes(pattern.mesh, gain, limit, limit * _WATCHED)
        bounds = limit * np.minimum(to_top(np.array([peak])) / to_top(lobes.samples) ** 2, 1)
        yield view, lobes.samples, bounds, gain[lobes.samples] >= 0.6 * gain[lobes.summits]
    elif pattern.max_sidelobe is not None:
        others = np.arange(1, len(gain))
        yield view, others, np.full(len(others), pattern.max_sidelobe), others > 0
    for reference, highest in ((_GAIN, pattern.max_gain), (_EIRP, pattern.max_eirp)):
        samples = np.flatnonzero(np.isfinite(highest))
        yield (
            reference,
            samples,
            highest[samples] / to_top(samples) ** 2,
            np.ones(len(samples), bool),
        )


def _chosen(ratios: Real, is_top: Mask, is_kept: Mask, most: int) -> Index:
    """The worst limits, those that were binding before, and an even spread of the others."""
    candidates = np.flatnonzero(is_top & (is_kept | (ratios >= _WATCHED)))
    if len(candidates) <= most:
        return candidates
    worst = candidates[np.argsort(-ratios[candidates], kind="stable")[: most // 2]]
    kept = candidates[is_kept[candidates]]
    spread = [
        each[np.linspace(0, len(each) - 1, min(len(each), most // 2)).astype(int)]
        for each in (kept, candidates)
    ]
    return np.unique(np.concatenate([worst, *spread]))
