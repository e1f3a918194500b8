"""Raise a surrogate of the objective one beam at a time, under the exposure limit.

For the mean this is K-Means, in which each beam maximizes wᴴMw times its share on its own cluster.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from bbcompiler.design.alphabet import Codeword
from bbcompiler.design.gains import field_gains, gram_matrices
from bbcompiler.design.methods.exposure_limited.space import LimitedArray, LimitedSpace
from bbcompiler.design.methods.surrogate import Surrogate
from bbcompiler.design.workspace import Solution
from bbcompiler.util.ndtypes import Complex, Index, Mask, Real
from bbcompiler.util.ties import TIE, exceeds, first_best, ranked

_NEARLY_SERVED = 0.6  # a small move wins no sample whose gain is below this share of the best
_STIRRED = 0.02  # a beam is visited again once this share of its cluster has changed hands
_SWEEPS = 12
_PATIENCE = 4  # a trial is dropped unless so many sweeps like its last could catch up
_REPAIRS = 3
_FINALISTS = 24
_SOFTNESS = (0.002, 0.02)  # of the maximum over the cuts, for slopes that follow its ridges


@dataclass(frozen=True, eq=False)
class Climber:
    """The `surrogate` proposes moves. It judges them too, unless an exact `merit` is given."""

    space: LimitedSpace
    surrogate: Surrogate
    random: np.random.Generator
    merit: Callable[[Real], Real] | None = None

    def scores(self, composites: Real) -> Real:
        """A score (B,) for each composite gain (B, N)."""
        return (self.merit or self.surrogate.score)(composites)

    def score(self, solution: Solution) -> float:
        return float(self.scores(solution.composite[None])[0])

    def improved(self, leader: Solution, trial: Solution) -> Solution:
        """What climbing makes of the `trial` if that beats the `leader`, by exact densities.

        Only a trial that leads by the model has them computed. If it then falls behind, it climbs
        again with the new cuts.
        """
        target, space = self.score(leader), self.space
        moved = trial.serving != leader.serving
        stale = {*trial.serving[moved].tolist(), *leader.serving[moved].tolist()}
        for _ in range(_REPAIRS):
            trial = self._climbed(trial, stale or range(len(trial.codewords)), target)
            if not exceeds(self.score(trial), target):
                break
            rough = {k: each for k, each in enumerate(trial.codewords) if not space.is_exact(each)}
            space.evaluate(list(rough.values()))
            trial, stale = trial.replacing(rough), set(rough)
            if exceeds(self.score(trial), target):
                return trial
        return leader

    def _climbed(self, solution: Solution, first: Iterable[int], target: float) -> Solution:
        """Visit the `first` beams, and then those around each that moves."""
        codewords, gains = list(solution.codewords), solution.gains.copy()
        composite, stale = solution.composite.copy(), set(first)
        ties, score = TIE * self.space.ceiling, self.score(solution)
        for _ in range(_SWEEPS):
            for k in sorted(stale):
                stale.remove(k)
                near = np.flatnonzero(gains[k] >= _NEARLY_SERVED * composite - ties)
                local = gains[:, near]
                local[k] = 0
                others = local.max(axis=0)
                serves = gains[k, near] > others + ties[near]
                codeword = self._moved(codewords[k], near, serves, composite, others)
                if codeword in codewords:
                    continue
                codewords[k], gains[k] = codeword, self.space.gains([codeword])[0]
                composite = np.maximum(composite, gains[k])
                composite[near] = np.maximum(gains[k, near], others)
                traded = serves != (gains[k, near] > others + ties[near])
                counts = (local[:, traded] >= (others - ties[near])[traded]).sum(axis=1)
                stale |= {k, *np.flatnonzero(counts > _STIRRED * serves.sum()).tolist()}
            before, score = score, float(self.scores(composite[None])[0])
            if not stale or exceeds(target, score + _PATIENCE * abs(score - before)):
                break
        return Solution(self.space, tuple(codewords), gains)

    def _moved(
        self, codeword: Codeword, near: Index, serves: Mask, composite: Real, others: Real
    ) -> Codeword:
        """The best move of one beam. `others` is the other beams' gain on the samples `near` it."""
        array = self.space.arrays[codeword.array]
        response = self.space.problem.arrays[codeword.array].response
        slopes = serves * self.surrogate.slope(composite[near], near)
        rows = response[near[slopes > 0]] * np.sqrt(slopes[slopes > 0])[:, None, None]
        matrix = gram_matrices(rows.reshape(-1, response.shape[2]))

        weights = array.weights([codeword])[0]
        cuts = array.cuts_near(weights)
        uphill = _uphill(array, weights, matrix, cuts)
        moves = array.settings.moves(np.array(codeword.codes), uphill, self.random)
        trials = array.settings.weights(moves)
        trials /= np.sqrt(array.loads(trials, cuts).max(axis=1, initial=1))[:, None]
        scores = np.vecdot(trials, trials @ matrix.T).real
        if self.surrogate.ramps:  # the matrix is then only the slope, and a step can overshoot
            finalists = _finalists(moves, scores)
            gains = np.maximum(field_gains(response[near], trials[finalists]), others)
            moves, scores = moves[finalists], self.surrogate.score(gains, near)
            if self.merit:
                composites = np.tile(composite, (len(gains), 1))
                composites[:, near] = gains
                scores = self.merit(composites)
        return array.codeword(moves[first_best(scores)])


def _finalists(moves: Index, scores: Real) -> Index:
    """The rows of the distinct moves (B, L) that score highest, or that change the fewest ports."""
    rows = np.sort(np.unique(moves, axis=0, return_index=True)[1])
    changed = (moves[rows] != moves[0]).sum(axis=1)
    return rows[np.union1d(ranked(scores[rows])[:_FINALISTS], ranked(-changed)[:_FINALISTS])]


def _uphill(array: LimitedArray, weights: Complex, matrix: Complex, cuts: Complex) -> Complex:
    """Slopes (G, L) of log(wᴴMw · share) by the logarithm of each weight."""
    pull = matrix @ weights
    pulls = pull[None] / max(float(np.vdot(weights, pull).real), 1e-300)
    loads = array.loads(weights[None], cuts)[0]
    if (highest := loads.max(initial=0)) > 1:
        blends = np.exp((loads / highest - 1) / np.array(_SOFTNESS)[:, None])
        blends /= blends.sum(axis=1, keepdims=True)
        pulls = pulls - blends @ array.load_slopes(weights, cuts) / highest
    return weights.conj() * pulls
