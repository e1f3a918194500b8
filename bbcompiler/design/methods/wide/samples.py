"""Working sets of samples: few enough to climb on, and holding the ones that decide the merit."""

from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from bbcompiler.design.gains import field_gains
from bbcompiler.design.methods.wide.ascent import Beams, Landscape
from bbcompiler.design.methods.wide.smooth import SmoothMerit
from bbcompiler.design.sampling import thin
from bbcompiler.design.workspace import Workspace
from bbcompiler.util.ndtypes import Index, Real
from bbcompiler.util.ties import ranked

_NOISE = 1e-6  # of a sample's ceiling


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
    def _mass(self) -> Real:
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
        """For the objective and for each limit, its `count` samples of the lowest gain (N,)."""
        depths, chosen = -np.log(gain + self.floor), []
        for statistic in self._statistics:
            counted = np.flatnonzero(statistic.weights)
            chosen.append(counted[ranked(depths[counted])[:count]])
        return np.unique(np.concatenate(chosen))

    def thinned(self, count: int, included: Index) -> Self:
        """About `count` samples that stand for all, and the `included` ones besides."""
        if np.count_nonzero(self._mass) <= count:
            return self
        if count not in self._drawn:
            pooled = replace(self.space.problem, weights=self._mass)
            drawn = thin(pooled, np.ones(len(self._mass)), count)
            self._drawn[count] = np.bincount(*drawn, len(self._mass))
        shares = self._drawn[count].copy()
        shares[included] = self._mass[included]
        kept = np.flatnonzero(shares)
        space = self.space.subset(kept, shares[kept] / shares.sum())
        return type(self)(space, self.merit.on(kept, shares[kept] / self._mass[kept]))
