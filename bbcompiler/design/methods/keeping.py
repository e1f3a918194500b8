"""Keep the beams of an earlier codebook wherever changing them gains too little.

Every changed beam has to be measured and approved again. So each costs an equal share of a
tolerance, and the codebook of the highest objective less those costs is chosen.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bbcompiler.design.alphabet import Codeword
from bbcompiler.design.methods.candidates import filled
from bbcompiler.design.methods.kmeans import converge
from bbcompiler.design.methods.surrogate import ConstrainedObjective
from bbcompiler.design.methods.wide.rounding import polished
from bbcompiler.design.methods.wide.samples import Samples
from bbcompiler.design.methods.wide.smooth import SmoothMerit
from bbcompiler.design.objective import is_least_gain, meets, objective
from bbcompiler.design.problem import TOLERANCE_DB, Settings
from bbcompiler.design.workspace import Result, Solution, Workspace
from bbcompiler.util.ndtypes import Real
from bbcompiler.util.stats import to_db

_MISS_DB = 1000.0  # the cost of missing a constraint, which outweighs all else
_SWEEPS = 4
_SHARPNESS = 200


def keep_earlier(
    space: Workspace, earlier: Sequence[Codeword], free: Result, settings: Settings
) -> Result:
    """The result with earlier beams in it. It is at most the tolerance below the `free` one."""
    kept = space.solution(earlier)
    if settings.may_change:
        trade = Trade(kept, space.solution(free.codewords), settings)
        start = space.solution(filled(space, trade.paired(), len(free.codewords)))
        kept = trade.best(start, _refitted(start, settings))
    if set(kept.codewords) == set(free.codewords):
        return free
    certificate = free.certificate
    if certificate and free.proof_space:
        certificate = replace(certificate, mean_dbi=float(to_db(kept.on(free.proof_space).mean)))
    reached = objective(kept.composite[None], space.weights, settings.percentiles)[0]
    history = (*free.history, float(reached))
    return replace(free, codewords=kept.codewords, history=history, certificate=certificate)


def _refitted(start: Solution, settings: Settings) -> Solution:
    """The beams after small changes. K-Means would make wide beams narrow."""
    space = start.space
    if not is_least_gain(settings.percentiles) or settings.mean_allowance_db < np.inf:
        return converge(start.on(space.weighted)).on(space)
    target = ConstrainedObjective(settings.percentiles, constraints=space.problem.constraints)
    samples = Samples(space, SmoothMerit.of(target, space.weights))
    return space.solution(polished(samples, start.codewords, _SHARPNESS))


class Trade:
    """Weighs the objective against the number of beams that are not among the `earlier` ones."""

    def __init__(self, earlier: Solution, free: Solution, settings: Settings) -> None:
        self._earlier, self._free, self._percentiles = earlier, free, settings.percentiles
        self._space, self._size = free.space, len(free.codewords)
        self._known = set(earlier.codewords)
        self._guards_mean = bool(settings.percentiles) and settings.mean_allowance_db < np.inf

    def paired(self) -> list[Codeword]:
        """The free codebook, with earlier beams in the places of those most like them."""
        return self._paired(self._free)

    def best(self, start: Solution, refitted: Solution) -> Solution:
        """Trade beam by beam with the free codebook, and with one `refitted` from the `start`."""
        found = [start]
        for new in (refitted, self._free):
            old = self._space.solution(self._paired(new))
            found += [self._traded(one, other) for one, other in ((old, new), (new, old))]
        return max(found, key=lambda each: self._merit_db(each.codewords, each.composite))

    def _paired(self, new: Solution) -> list[Codeword]:
        """In place of each `new` beam, the earlier one that is most like it, while they last."""
        from scipy.optimize import linear_sum_assignment

        roots = np.sqrt(self._space.weights)
        ours, theirs = (each.gains * roots for each in (new, self._earlier))
        norms = np.outer(np.linalg.norm(ours, axis=1), np.linalg.norm(theirs, axis=1))
        likeness = ours @ theirs.T / norms.clip(1e-300)
        likeness += [
            [self._size * (a == b) for b in self._earlier.codewords] for a in new.codewords
        ]
        pairs = dict(
            zip(*linear_sum_assignment((likeness * 1e6).round(), maximize=True), strict=True)
        )
        return [
            self._earlier.codewords[pairs[k]] if k in pairs else codeword
            for k, codeword in enumerate(new.codewords)
        ]

    def _traded(self, start: Solution, other: Solution) -> Solution:
        """Exchange single beams for those in the same place of the `other`, while that pays."""
        codewords, spare = list(start.codewords), list(other.codewords)
        gains, spare_gains = start.gains.copy(), other.gains.copy()
        merit_db = self._merit_db(codewords, start.composite)
        for _ in range(_SWEEPS):
            before_db = merit_db
            # Running maxima from both ends give the gain of all other beams in one pass.
            later, sooner = np.maximum.accumulate(gains[::-1])[::-1], np.zeros(gains.shape[1])
            for k in range(self._size):
                others = np.maximum(sooner, later[k + 1]) if k + 1 < self._size else sooner
                trial = [*codewords[:k], spare[k], *codewords[k + 1 :]]
                trial_db = self._merit_db(trial, np.maximum(others, spare_gains[k]))
                if trial_db > merit_db:
                    merit_db, codewords[k], spare[k] = trial_db, spare[k], codewords[k]
                    gains[k], spare_gains[k] = spare_gains[k], gains[k].copy()
                sooner = np.maximum(sooner, gains[k])
            if merit_db == before_db:
                break
        return Solution(self._space, tuple(codewords), gains)

    def _merit_db(self, codewords: Sequence[Codeword], composite: Real) -> float:
        space = self._space
        if len(set(codewords)) < self._size or not space.quota.allows(codewords):
            return -np.inf
        value_db = to_db(objective(composite[None], space.weights, self._percentiles)[0])
        is_met = meets(composite, space.problem.constraints)
        # A percentile with an allowance must not be kept at the price of the mean either.
        lost_db = to_db(self._free.mean) - to_db(composite @ space.weights)
        misses = (not is_met) + bool(self._guards_mean and lost_db > TOLERANCE_DB)
        changed = sum(codeword not in self._known for codeword in codewords)
        return round(float(value_db) - TOLERANCE_DB * changed / self._size - _MISS_DB * misses, 7)
