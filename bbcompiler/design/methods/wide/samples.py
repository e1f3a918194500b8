"""Working sets of samples: few enough to climb on, and holding the ones that decide the merit."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from bbcompiler.design.gains import field_gains
from bbcompiler.design.methods.wide.ascent import Beams, Landscape
from bbcompiler.design.methods.wide.smooth import SmoothMerit
from bbcompiler.design.problem import Constraint
from bbcompiler.design.sampling import thin
from bbcompiler.design.workspace import Workspace
from bbcompiler.util import stats
from bbcompiler.util.ndtypes import Index, Real

_NOISE = 1e-6  # of a sample's ceiling
_SAMPLES_PER_HOLE = 16


class Samples:
    """The samples of a workspace, and the merit of a composite gain on them."""

    def __init__(self, space: Workspace, merit: SmoothMerit) -> None:
        self.space, self.merit = space, merit
        # All terms of the objective have the same weights.
        self._statistics = merit.terms[:1] + merit.limits
        self._drawn: dict[int, Real] = {}

    @cached_property
    def landscape(self) -> Landscape:
        return Landscape.of([array.response for array in self.space.problem.arrays], self.merit)

    @cached_property
    def floor(self) -> Real:
        """A gain (N,) to add before a logarithm, which in a null would be of rounding noise."""
        return _NOISE * self.space.ceiling + 1e-30

    @cached_property
    def mass(self) -> Real:
        """The weight (N,) of each sample, if the objective and each limit count alike."""
        return np.mean([each.weights / each.weights.sum() for each in self._statistics], axis=0)

    def composite(self, beams: Beams) -> Real:
        """The gain (N,) of the best beam on each sample."""
        composite = np.zeros(len(self.space.weights))
        for index in np.unique(beams.arrays).tolist():
            response = self.space.problem.arrays[index].response
            weights = beams.weights[0, beams.arrays == index, : response.shape[2]]
            composite = np.maximum(composite, field_gains(response, weights).max(axis=0))
        return composite

    def merit_of(self, composite: Real, sharpness: float) -> float:
        return float(self.merit(np.log(composite + self.floor)[None], sharpness)[0][0])

    def lowest(self, gain: Real, count: int) -> Index:
        """About `count` samples of the lowest gain (N,), shared by the objective and the limits."""
        levels, chosen = np.log(gain + self.floor).round(5), []
        for statistic in self._statistics:
            counted = np.flatnonzero(statistic.weights)
            # Samples of one level are alike to the array, as on the cone around a line.
            _, distinct = np.unique(levels[counted], return_index=True)
            chosen.append(counted[distinct[: 1 + count // len(self._statistics)]])
        return np.unique(np.concatenate(chosen))

    def thinned(self, count: int, included: Index, composite: Real | None = None) -> Self:
        """About `count` samples that stand for all, and the `included` ones besides.

        The limits are shifted so that a `composite` gain (N,) has the margins that it has on all.
        """
        if np.count_nonzero(self.mass) <= count:
            return self
        if count not in self._drawn:
            pooled = replace(self.space.problem, weights=self.mass)
            drawn, weights = thin(pooled, np.ones(len(self.mass)), count)
            self._drawn[count] = np.zeros(len(self.mass))
            self._drawn[count][drawn] = weights
        shares = self._drawn[count].copy()
        shares[included] = self.mass[included]
        kept = np.flatnonzero(shares)
        factors = shares[kept] / self.mass[kept]

        def on_kept(statistic: Constraint) -> Constraint:
            return replace(statistic, weights=statistic.weights[kept] * factors)

        def shifted(limit: Constraint) -> Constraint:
            part = on_kept(limit)
            if composite is None:
                return part
            gain = composite + self.floor
            seen = stats.statistic(gain[kept], part.weights, limit.percent)
            ratio = seen / stats.statistic(gain, limit.weights, limit.percent)
            return replace(part, gain=limit.gain * round(ratio, 4))

        # The samples of the lowest gain, which callers include, leave no statistic without any.
        merit = SmoothMerit(
            tuple(map(on_kept, self.merit.terms)), tuple(map(shifted, self.merit.limits))
        )
        return type(self)(self.space.subset(kept, shares[kept] / shares.sum()), merit)


class WorkingSet:
    """About `count` of the samples, and those that have turned out to be holes.

    A search pushes its holes between the samples that it sees. So before each stage it takes in the
    samples where the gain is lowest, as a cutting-plane method does.
    """

    def __init__(self, samples: Samples, count: int) -> None:
        self._samples, self._count = samples, count
        self._holes = samples.lowest(samples.space.ceiling, count // _SAMPLES_PER_HOLE)

    def initial(self) -> Samples:
        """With no holes but those of the ceiling."""
        return self._samples.thinned(self._count, self._holes)

    def around(self, composite: Real) -> Samples:
        """With the holes of one more composite gain (N,)."""
        holes = self._samples.lowest(composite, self._count // _SAMPLES_PER_HOLE)
        self._holes = np.union1d(self._holes, holes)
        return self._samples.thinned(self._count, self._holes, composite)

    def climb(self, beams: Beams, stages: Sequence[tuple[float, int]]) -> Beams:
        """Each stage of the ascent is a sharpness and a number of steps."""
        for stage in stages:
            beams, _ = self.around(self._samples.composite(beams)).landscape.climb(beams, *stage)
        return beams
