"""The stages of the search for wide beams: lay out, hop, sharpen and round."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bbcompiler.design.alphabet import Codeword
from bbcompiler.design.gains import field_gains
from bbcompiler.design.methods.candidates import filled
from bbcompiler.design.methods.surrogate import ConstrainedObjective
from bbcompiler.design.methods.wide.ascent import Beams, Landscape
from bbcompiler.design.methods.wide.cells import Aperture, first_guesses, split
from bbcompiler.design.methods.wide.rounding import as_beams, polished, recombined, rounded
from bbcompiler.design.methods.wide.smooth import SmoothMerit
from bbcompiler.design.sampling import thin
from bbcompiler.design.workspace import Workspace
from bbcompiler.util import stats
from bbcompiler.util.diagnostics import Progress
from bbcompiler.util.ndtypes import Index, Real
from bbcompiler.util.ties import TIE, first_best, ranked

# Each stage is a sharpness and its number of steps. A low sharpness fills holes, and a high one
# levels the last ripple.
_CELL_STAGES = ((0.5, 12), (2, 15), (8, 20))
_JOINT_STAGES = ((6, 25), (20, 45))
_FINAL_STAGES = ((20, 30), (60, 40), (120, 50))
_POLISH_SHARPNESS = (60, 200)

_LEAST_SAMPLES, _SAMPLES_PER_PORT, _SAMPLES_PER_BEAM = 768, 16, 48
_FINAL_DENSITY = 2  # the last stages take this many times the samples
_GUESSES = 8

# Budgets at an effort of 1. They count iterations, so that no result depends on the machine.
_WORK = 4e7  # trials × samples × rows × beams × (ports + overhead)
_OVERHEAD_PORTS = 24
_FEWEST_TRIALS, _MOST_TRIALS = 4, 60
_LAYOUT_SHARE = 0.3
_TRIALS_PER_FINALIST, _TRIALS_PER_ROUNDING = 20, 5
_SAME_MERIT = 2e-3  # trials this close, 0.01 dB, have most likely found the same maximum
_SHAKE_RAD = 0.5

_Trial = tuple[float, Beams]


def wide_codebooks(
    space: Workspace,
    starts: Sequence[Sequence[Codeword]],
    target: ConstrainedObjective,
    effort: float,
    progress: Progress,
) -> list[tuple[Codeword, ...]]:
    """Codebooks that do well by `target`, each as large as those that the search `starts` from."""
    search = _Search(space, len(starts[0]), target)
    trials = max(2, round(effort * search.affordable_trials))
    found = [search.climbed(as_beams(space, codewords)) for codewords in starts]
    for done in range(trials):
        progress("Widening beams", done / trials)
        if done < _LAYOUT_SHARE * trials:
            found.append(search.climbed(search.laid_out(in_beam_space=done % 3 != 1)))
        else:
            found.append(search.climbed(search.hopped(_leaders(found)[0])))
    finalists, codebooks = _leaders(found)[: 1 + trials // _TRIALS_PER_FINALIST], []
    for rank, beams in enumerate(finalists):
        progress("Rounding wide beams", rank / len(finalists))
        codebooks.append(search.finished(beams, 1 + trials // _TRIALS_PER_ROUNDING // (rank + 1)))
    return codebooks


def _leaders(trials: list[_Trial]) -> list[Beams]:
    """The best trial of each maximum that was found, the highest first."""
    leaders: list[_Trial] = []
    for merit, beams in sorted(trials, key=lambda trial: -trial[0]):
        if not leaders or merit < leaders[-1][0] - _SAME_MERIT:
            leaders.append((merit, beams))
    return [beams for _, beams in leaders]


class _Search:
    """The steps of the search. All but `finished` work on a thinned set of samples."""

    def __init__(self, space: Workspace, size: int, target: ConstrainedObjective) -> None:
        self._whole, self._size, self._random = space, size, np.random.default_rng(2)
        self._merit = SmoothMerit.of(target, space.weights)
        statistics = self._merit.terms[:1] + self._merit.limits
        self._mass = np.mean([each.weights / each.weights.sum() for each in statistics], axis=0)
        self._ports = max(len(alphabet.sizes) for alphabet in space.alphabets)
        self._count = max(_LEAST_SAMPLES, _SAMPLES_PER_PORT * self._ports, _SAMPLES_PER_BEAM * size)
        self._space, self._landscape = self._sampled(self._count, self._lowest(space.ceiling, 32))
        self._apertures = [Aperture.fitted(space.problem, a) for a in range(len(space.alphabets))]
        # A percentile can give up its share of the region, and the weakest part costs most.
        ceiling, weights = self._space.ceiling, self._landscape.merit.terms[0].weights
        weakest = stats.statistic(ceiling, weights, min(target.percentiles)[0])
        self._covered = np.flatnonzero((weights > 0) & (ceiling >= weakest * (1 - 1e-6)))

    @property
    def affordable_trials(self) -> float:
        rows = max(each[:, :, 0].size for each in self._landscape.integers)
        work = rows * max(self._size, _GUESSES) * (self._ports + _OVERHEAD_PORTS)
        return min(max(_WORK / work, _FEWEST_TRIALS), _MOST_TRIALS)

    def climbed(self, beams: Beams) -> _Trial:
        """All beams ascend together, so that the borders of their cells move too."""
        for stage in _JOINT_STAGES:
            beams, merits = self._landscape.climb(beams, *stage)
        return float(merits[0]), beams

    def laid_out(self, in_beam_space: bool) -> Beams:
        """A new codebook. Each array splits the samples on which it is strongest into cells."""
        space, covered = self._space, self._covered
        loads = space.weights[covered] / space.ceiling[covered].clip(1e-30) ** self._random.random()
        strongest = first_best(space.bounds[:, covered].T)
        demands = np.bincount(strongest, loads, len(space.alphabets)) / loads.sum()
        counts = space.quota.shares(
            demands.round(6)[:, None] / (np.arange(self._size) + 0.5), self._size
        )
        strongest = first_best((space.bounds[:, covered].T + TIE) * (counts > 0))
        beams = []
        for array in np.flatnonzero(counts).tolist():
            own = strongest == array if array in strongest else np.ones(len(covered), bool)
            points = space.problem.directions[covered[own]]
            points = points @ self._apertures[array].axes if in_beam_space else points
            cells = split(points, loads[own], counts[array], self._random)
            beams += [
                self._shaped(array, covered[own][cells[k % len(cells)]])
                for k in range(counts[array])
            ]
        return Beams.joined(beams)

    def hopped(self, beams: Beams) -> Beams:
        """The codebook after a random change: shaken, or with one beam shaped anew or moved."""
        kind, k = self._random.integers(3), int(self._random.integers(self._size))
        gains = self._landscape.gains(beams)[0][:, self._covered]
        cell = self._covered[gains.argmax(axis=0) == k]
        if kind == 0:
            shake = self._random.normal(0, _SHAKE_RAD, beams.phases_rad.shape)
            return replace(beams, phases_rad=beams.phases_rad + shake)
        others = beams.without(k)
        if kind == 1 and len(cell):
            return Beams.joined([others, self._shaped(int(beams.arrays[k]), cell)])
        hole = self._covered[first_best(-gains.max(axis=0))]
        taken = [Codeword(array, ()) for array in others.arrays.tolist()]
        is_open = self._space.quota.open_arrays(taken, self._size)
        fitness = (self._space.bounds[:, hole] + TIE) * self._random.uniform(0.3, 1, len(is_open))
        directions = self._space.problem.directions
        nearest = ranked(directions[self._covered] @ directions[hole])
        cell = self._covered[nearest[: 1 + len(nearest) // (2 * self._size)]]
        return Beams.joined([others, self._shaped(int(first_best(fitness * is_open)), cell)])

    def finished(self, beams: Beams, roundings: int) -> tuple[Codeword, ...]:
        """Sharpen, round and polish, on more samples, which take in the lowest of all each time."""
        whole, count, lowest = self._whole, _FINAL_DENSITY * self._count, np.zeros(0, int)

        def resampled(composite: Real) -> tuple[Workspace, Landscape]:
            nonlocal lowest
            lowest = np.union1d(lowest, self._lowest(composite, self._count // 4))
            return self._sampled(count, lowest)

        for stage in _FINAL_STAGES:
            space, landscape = resampled(_composite(whole, beams))
            beams, _ = landscape.climb(beams, *stage)
        space, landscape = resampled(_composite(whole, beams))
        best, (soft, sharp) = None, _POLISH_SHARPNESS
        for _ in range(roundings):
            codewords = filled(space, rounded(space, landscape, beams, self._random), self._size)
            trial = polished(space.solution(codewords), landscape.merit, soft).on(whole)
            best = recombined(best, trial, self._merit, sharp) if best else trial
        assert best
        for sharpness in _POLISH_SHARPNESS:
            space, landscape = resampled(best.composite)
            best = polished(best.on(space), landscape.merit, sharpness).on(whole)
        return best.codewords

    def _shaped(self, array: int, cell: Index) -> Beams:
        """The beam of the highest least gain on a cell, from several first guesses."""
        guesses = first_guesses(
            self._space, array, self._apertures[array], cell, _GUESSES, self._random
        )
        padding = ((0, 0), (0, 0), (0, self._ports - guesses[0].shape[1]))
        beams = Beams(np.array([array]), *(np.pad(each[:, None], padding) for each in guesses))
        landscape = self._landscape.of_cell(cell)
        for stage in _CELL_STAGES:
            beams, merits = landscape.climb(beams, *stage)
        return beams.trial(int(first_best(merits)))

    def _lowest(self, gain: Real, count: int) -> Index:
        """Some samples of the lowest gain (N,), for each statistic that they might decide."""
        chosen = []
        for statistic in self._merit.terms[:1] + self._merit.limits:
            counted = np.flatnonzero(statistic.weights)
            chosen.append(counted[ranked(-np.log(gain[counted] + 1e-30))[:count]])
        return np.unique(np.concatenate(chosen))

    def _sampled(self, count: int, included: Index) -> tuple[Workspace, Landscape]:
        """About `count` samples that stand for all, and the `included` ones besides."""
        shares = self._mass
        if np.count_nonzero(shares) > count:
            pooled = replace(self._whole.problem, weights=self._mass)
            drawn, weights = thin(pooled, np.ones(len(shares)), count)
            shares = np.bincount(drawn, weights, len(shares))
            shares[included] = self._mass[included]
        samples = np.flatnonzero(shares)
        space = self._whole.subset(samples, shares[samples] / shares.sum())
        merit = self._merit.on(samples, shares[samples] / self._mass[samples])
        return space, Landscape.of([array.response for array in space.problem.arrays], merit)


def _composite(space: Workspace, beams: Beams) -> Real:
    """The gain (N,) of the best beam on each sample."""
    composite = np.zeros(len(space.weights))
    for index in np.unique(beams.arrays).tolist():
        response = space.problem.arrays[index].response
        weights = beams.weights[0, beams.arrays == index, : response.shape[2]]
        composite = np.maximum(composite, field_gains(response, weights).max(axis=0))
    return composite
