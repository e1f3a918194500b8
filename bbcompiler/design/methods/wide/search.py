"""The stages of the search for wide beams: lay out, hop, sharpen and round."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bbcompiler.design.alphabet import Codeword
from bbcompiler.design.methods.candidates import filled
from bbcompiler.design.methods.surrogate import ConstrainedObjective
from bbcompiler.design.methods.wide.ascent import Beams
from bbcompiler.design.methods.wide.cells import Aperture, first_guesses, split
from bbcompiler.design.methods.wide.rounding import as_beams, polished, recombined, rounded
from bbcompiler.design.methods.wide.samples import Samples
from bbcompiler.design.methods.wide.smooth import SmoothMerit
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
_JUDGING_SHARPNESS = 60

_LEAST_SAMPLES, _SAMPLES_PER_PORT, _SAMPLES_PER_BEAM = 512, 16, 48
_FINAL_DENSITY, _JUDGING_DENSITY = 2, 8  # times the samples of the search
_WEAKEST_SHARE = 16  # one sample in so many is chosen for its low gain
_GUESSES = 8

# Budgets at an effort of 1. They count iterations, so that no result depends on the machine.
_WORK = 3e7  # trials × samples × rows × beams × (ports + overhead)
_OVERHEAD_PORTS = 24
_FEWEST_TRIALS, _MOST_TRIALS = 4, 48
_LAYOUT_SHARE = 0.3
_TRIALS_PER_FINALIST, _TRIALS_PER_ROUNDING = 20, 5
_SAME_MERIT = 2e-3  # trials this close, 0.01 dB, have most likely found the same maximum
_FINALIST_MERIT = 0.04  # a trial further behind, 0.17 dB, will hardly catch up
_SHAKE_RAD = 0.5
_DEMAND_SPREAD = 0.3  # so that layouts differ in how they share the beams among the arrays

SEED=2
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
    """The best trial of each maximum that is near the highest, the highest first."""
    first, *others = sorted(trials, key=lambda trial: -trial[0])
    leaders = [first]
    for merit, beams in others:
        if first[0] - _FINALIST_MERIT < merit < leaders[-1][0] - _SAME_MERIT:
            leaders.append((merit, beams))
    return [beams for _, beams in leaders]


class _Search:
    """The steps of the search. They climb on few samples, and are judged on many."""

    def __init__(self, space: Workspace, size: int, target: ConstrainedObjective) -> None:
        self._size, self._random = size, np.random.default_rng(SEED)
        self._ports = max(len(alphabet.sizes) for alphabet in space.alphabets)
        self._count = max(_LEAST_SAMPLES, _SAMPLES_PER_PORT * self._ports, _SAMPLES_PER_BEAM * size)
        self._whole = Samples(space, SmoothMerit.of(target, space.weights))
        self._many = _with_weakest(self._whole, _JUDGING_DENSITY * self._count, space.ceiling)
        self._few = _with_weakest(self._many, self._count, self._many.space.ceiling)
        self._apertures = [Aperture.fitted(space.problem, a) for a in range(len(space.alphabets))]
        # A percentile can give up its share of the region, and the weakest part costs most.
        ceiling, weights = self._few.space.ceiling, self._few.merit.terms[0].weights
        weakest = stats.statistic(ceiling, weights, min(target.percentiles)[0])
        self._covered = np.flatnonzero((weights > 0) & (ceiling >= weakest * (1 - 1e-6)))

    @property
    def affordable_trials(self) -> float:
        rows = max(each[..., 0].size for each in self._few.landscape.integers.values())
        work = rows * max(self._size, _GUESSES) * (self._ports + _OVERHEAD_PORTS)
        return min(max(_WORK / work, _FEWEST_TRIALS), _MOST_TRIALS)

    def climbed(self, beams: Beams) -> _Trial:
        """All beams ascend together, so that the borders of their cells move too."""
        beams = _ascended(self._many, self._count, beams, _JOINT_STAGES)[0]
        merit = self._many.merit_of(self._many.composite(beams), _JUDGING_SHARPNESS)
        return round(merit, 4), beams

    def laid_out(self, in_beam_space: bool) -> Beams:
        """A new codebook. Each array splits the samples on which it is strongest into cells."""
        space, covered = self._few.space, self._covered
        loads = space.weights[covered] / space.ceiling[covered].clip(1e-30) ** self._random.random()
        strongest = first_best(space.bounds[:, covered].T)
        demands = np.bincount(strongest, loads, len(space.alphabets)) / loads.sum()
        demands *= np.exp(self._random.normal(0, _DEMAND_SPREAD, len(demands)))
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
            cells = [covered[own][cells[k % len(cells)]] for k in range(counts[array])]
            beams.append(self._shaped(array, cells))
        return Beams.joined(beams)

    def hopped(self, beams: Beams) -> Beams:
        """The codebook after a random change: shaken, or with one beam shaped anew or moved."""
        kind, k = self._random.integers(3), int(self._random.integers(self._size))
        gains = self._few.landscape.gains(beams)[0][:, self._covered]
        cell = self._covered[gains.argmax(axis=0) == k]
        if kind == 0:
            shake = self._random.normal(0, _SHAKE_RAD, beams.phases_rad.shape)
            return replace(beams, phases_rad=beams.phases_rad + shake)
        others = beams.without(k)
        if kind == 1 and len(cell):
            return Beams.joined([others, self._shaped(int(beams.arrays[k]), [cell])])
        hole = self._covered[first_best(-gains.max(axis=0))]
        taken = [Codeword(array, ()) for array in others.arrays.tolist()]
        is_open = self._few.space.quota.open_arrays(taken, self._size)
        fitness = (self._few.space.bounds[:, hole] + TIE) * self._random.uniform(0.3, 1, len(is_open))
        directions = self._few.space.problem.directions
        nearest = ranked(directions[self._covered] @ directions[hole])
        cell = self._covered[nearest[: 1 + len(nearest) // (2 * self._size)]]
        return Beams.joined([others, self._shaped(int(first_best(fitness * is_open)), [cell])])

    def finished(self, beams: Beams, roundings: int) -> tuple[Codeword, ...]:
        """Sharpen, round and polish, on more samples, and with regard to all."""
        whole, count = self._whole, _FINAL_DENSITY * self._count
        beams, holes = _ascended(whole, count, beams, _FINAL_STAGES)
        holes = np.union1d(holes, whole.lowest(whole.composite(beams), count // _WEAKEST_SHARE))
        samples, (soft, sharp) = whole.thinned(count, holes), _POLISH_SHARPNESS
        best = None
        for _ in range(roundings):
            codewords = filled(samples.space, rounded(samples, beams, self._random), self._size)
            trial = whole.space.solution(polished(samples, codewords, soft))
            best = recombined(whole, best, trial, sharp) if best else trial
        assert best
        for sharpness in _POLISH_SHARPNESS:
            holes = np.union1d(holes, whole.lowest(best.composite, count // _WEAKEST_SHARE))
            codewords = polished(whole.thinned(count, holes), best.codewords, sharpness)
            best = recombined(whole, best, whole.space.solution(codewords), sharp)
        return best.codewords

    def _shaped(self, array: int, cells: Sequence[Index]) -> Beams:
        """For each cell, the beam of the highest least gain there, from several first guesses."""
        guesses = first_guesses(
            self._few.space, array, self._apertures[array], cells, _GUESSES, self._random
        )
        padding = ((0, 0), (0, 0), (0, self._ports - guesses[0].shape[1]))
        beams = Beams(np.array([array]), *(np.pad(each[:, None], padding) for each in guesses))
        landscape = self._few.landscape.of_cells(array, cells)
        for stage in _CELL_STAGES:
            beams, merits = landscape.climb(beams, *stage)
        best = first_best(merits.reshape(-1, _GUESSES)) + _GUESSES * np.arange(len(cells))
        chosen = (each[None, best, 0] for each in (beams.magnitudes, beams.phases_rad))
        return Beams(np.full(len(cells), array), *chosen)


def _with_weakest(samples: Samples, count: int, gain: Real) -> Samples:
    return samples.thinned(count, samples.lowest(gain, count // _WEAKEST_SHARE))


def _ascended(
    samples: Samples, count: int, beams: Beams, stages: Sequence[tuple[float, int]]
) -> tuple[Beams, Index]:
    """Climb on about `count` samples. Returns the beams, and the samples that had to be added.

    An ascent pushes its holes between the samples that it sees. So each stage also takes in those
    where the gain is lowest, as in a cutting-plane method.
    """
    holes = samples.lowest(samples.space.ceiling, count // _WEAKEST_SHARE)
    for stage in stages:
        holes = np.union1d(holes, samples.lowest(samples.composite(beams), count // _WEAKEST_SHARE))
        beams, _ = samples.thinned(count, holes).landscape.climb(beams, *stage)
    return beams, holes
