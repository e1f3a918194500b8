"""The stages of the search for wide beams: lay out, hop, sharpen and round."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bbcompiler.design.alphabet import Codeword
from bbcompiler.design.methods.candidates import filled
from bbcompiler.design.methods.surrogate import ConstrainedObjective
from bbcompiler.design.methods.wide.ascent import Beams
from bbcompiler.design.methods.wide.cells import Aperture, first_guesses, split
from bbcompiler.design.methods.wide.coarse_grid import filled_in
from bbcompiler.design.methods.wide.rounding import as_beams, polished, recombined, rounded
from bbcompiler.design.methods.wide.samples import Samples, WorkingSet
from bbcompiler.design.methods.wide.smooth import SmoothMerit
from bbcompiler.design.objective import is_low
from bbcompiler.design.workspace import Solution, Workspace
from bbcompiler.util import stats
from bbcompiler.util.diagnostics import Progress
from bbcompiler.util.ndtypes import Index
from bbcompiler.util.ties import TIE, first_best, ranked

# Each stage is a sharpness and its number of steps. A low sharpness fills holes, and a high one
# levels the last ripple.
_CELL_STAGES = ((0.5, 12), (2, 15), (8, 20))
_JOINT_STAGES = ((6, 25), (20, 45))
_FINAL_STAGES = ((20, 30), (60, 40), (120, 50))
_POLISH_SHARPNESS = (60, 200)
_JUDGING_SHARPNESS = 60

_LEAST_SAMPLES, _SAMPLES_PER_PORT, _SAMPLES_PER_BEAM = 512, 16, 48
_FINAL_DENSITY, _JUDGING_DENSITY, _FILLING = 2, 8, 32  # times the samples of the search
_MOST_GAINS = 1 << 23  # beams × samples
_GUESSES = 8

# Budgets at an effort of 1. They count iterations, so that no result depends on the machine.
_WORK = 3e7  # trials × samples × rows × beams × (ports + overhead)
_OVERHEAD_PORTS = 24
_FEWEST_TRIALS, _MOST_TRIALS = 4, 48
_LAYOUT_SHARE = 0.3  # of the trials; the others are hops
_TRIALS_PER_FINALIST, _TRIALS_PER_ROUNDING = 24, 4
_ATTEMPTS, _OVERSHOOT = 3, 2.0  # a limit that rounding missed is raised by twice the shortfall

_SAME_MERIT = 2e-3  # trials this close, 0.01 dB, have most likely found the same maximum
_FINALIST_MERIT = 0.04  # a trial further behind, 0.17 dB, will hardly catch up

_SEED = 2
_SHAKE_RAD = 0.5
_REPLACED = (0, 1, 1, 1, 2, 3)  # how many beams a hop lays out anew
_RAISE = (1.05, 1.5)  # new beams go where the others stay below the present level times this
_LEAST_DEMAND, _DEMAND_SPREAD = 0.05, 0.3  # so that layouts share the beams out in different ways
_IN_BEAM_SPACE = 0.75  # the share of layouts that trust the fitted aperture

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
            found.append(search.climbed(search.laid_out()))
        else:
            found.append(search.climbed(search.hopped(_leaders(found)[0])))
    finalists = _leaders(found)[: 1 + trials // _TRIALS_PER_FINALIST]
    codebooks: list[tuple[Codeword, ...]] = []
    for rank, beams in enumerate(finalists):
        progress("Rounding wide beams", rank / len(finalists))
        codebooks += search.finished(beams, 1 + trials // _TRIALS_PER_ROUNDING // (rank + 1))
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
        self._size, self._random = size, np.random.default_rng(_SEED)
        self._ports = max(len(alphabet.sizes) for alphabet in space.alphabets)
        wanted = max(_LEAST_SAMPLES, _SAMPLES_PER_PORT * self._ports, _SAMPLES_PER_BEAM * size)
        self._count = min(wanted, _MOST_GAINS // size)
        self._apertures = [Aperture.fitted(space.problem, a) for a in range(len(space.alphabets))]
        space, self._target = filled_in(space, target, self._apertures, _FILLING * self._count)
        self._whole = Samples(space, SmoothMerit.of(self._target, space.weights))
        self._many = WorkingSet(self._whole, _JUDGING_DENSITY * self._count).initial()
        self._few = WorkingSet(self._many, self._count).initial()
        low = [each for each in self._few.merit.statistics if is_low(each.percent)]
        self._percent = min(each.percent or 0 for each in low)
        # A percentile can give up its share of the region, and the weakest part costs most.
        ceiling, covered = self._few.space.ceiling, []
        for each in low:
            weakest = stats.statistic(ceiling, each.weights, each.percent) * (1 - 1e-6)
            covered.append((each.weights > 0) & (ceiling >= weakest))
        self._covered = np.flatnonzero(np.any(covered, axis=0))

    @property
    def affordable_trials(self) -> float:
        rows = max(each[..., 0].size for each in self._few.landscape.integers.values())
        work = rows * max(self._size, _GUESSES) * (self._ports + _OVERHEAD_PORTS)
        return min(max(_WORK / work, _FEWEST_TRIALS), _MOST_TRIALS)

    def climbed(self, beams: Beams) -> _Trial:
        """All beams ascend together, so that the borders of their cells move too."""
        beams = WorkingSet(self._many, self._count).climb(beams, _JOINT_STAGES)
        merit = self._many.merit_of(self._many.composite(beams), _JUDGING_SHARPNESS)
        return round(merit, 4), beams

    def laid_out(self) -> Beams:
        """A new codebook."""
        return self._covering(self._covered, [])

    def hopped(self, beams: Beams) -> Beams:
        """The codebook after a random change: all phases shaken, or some beams laid out anew."""
        count = min(int(self._random.choice(_REPLACED)), self._size)
        if not count:
            shake = self._random.normal(0, _SHAKE_RAD, beams.phases_rad.shape)
            return replace(beams, phases_rad=beams.phases_rad + shake)
        gains = self._few.landscape.gains(beams)[0][:, self._covered]
        # The strongest beams at a random sample are neighbours.
        sample = self._random.integers(len(self._covered))
        kept = np.sort(ranked(np.log(gains[:, sample]))[count:])
        level = np.percentile(gains.max(axis=0), self._percent) * self._random.uniform(*_RAISE)
        bare = gains[kept].max(axis=0, initial=0) < level
        new = self._covering(self._covered[bare], beams.arrays[kept].tolist())
        return Beams.joined([beams.only(kept), new])

    def _covering(self, samples: Index, taken: list[int]) -> Beams:
        """Beams for these samples, which fill up a codebook that has beams on the arrays `taken`.

        Each array splits the samples on which it is strongest into cells.
        """
        space, random = self._few.space, self._random
        bounds = space.bounds[:, samples].T + TIE
        loads = self._few.mass[samples] / space.ceiling[samples].clip(1e-30) ** random.random()
        demands = np.bincount(first_best(bounds), loads, len(space.alphabets)) / loads.sum()
        demands = (demands + _LEAST_DEMAND) * random.lognormal(0, _DEMAND_SPREAD, len(demands))
        counts, codewords = np.zeros(len(demands), int), [Codeword(each, ()) for each in taken]
        while len(codewords) < self._size:  # apportion the beams by Sainte-Laguë's rule
            is_open = space.quota.open_arrays(codewords, self._size)
            codewords.append(Codeword(int(first_best(is_open * demands / (counts + 0.5))), ()))
            counts[codewords[-1].array] += 1
        strongest, beams = first_best(bounds * (counts > 0)), []
        for array in np.flatnonzero(counts).tolist():
            own = strongest == array if array in strongest else np.ones(len(samples), bool)
            points = space.problem.directions[samples[own]]
            if random.random() < _IN_BEAM_SPACE:
                points = points @ self._apertures[array].axes
            cells = split(points, loads[own], counts[array], random)
            cells = [samples[own][cells[k % len(cells)]] for k in range(counts[array])]
            beams.append(self._shaped(array, cells))
        return Beams.joined(beams)

    def finished(self, beams: Beams, roundings: int) -> Iterator[tuple[Codeword, ...]]:
        """Sharpen and round. Where rounding alone costs a limit, aim higher and try again."""
        whole, space = self._whole, self._whole.space
        for _ in range(_ATTEMPTS):
            working = WorkingSet(whole, _FINAL_DENSITY * self._count)
            beams = working.climb(beams, _FINAL_STAGES)
            best = self._on_states(whole, working, beams, roundings)
            yield best.codewords
            composites = np.stack([whole.composite(beams), best.composite])
            before, after = self._target.shortfalls(composites, space.weights).round(4)
            if before.any() or not after.any():
                return
            limits = [
                replace(limit, gain=limit.gain * (1 + _OVERSHOOT * missed))
                for limit, missed in zip(whole.merit.limits, after, strict=True)
            ]
            whole = Samples(space, replace(whole.merit, limits=tuple(limits)))

    def _on_states(
        self, whole: Samples, working: WorkingSet, beams: Beams, roundings: int
    ) -> Solution:
        """The best beams of several roundings, polished."""
        soft, sharp = _POLISH_SHARPNESS
        samples, best = working.around(whole.composite(beams)), None
        for _ in range(roundings):
            codewords = filled(samples.space, rounded(samples, beams, self._random), self._size)
            trial = whole.space.solution(polished(samples, codewords, soft))
            best = recombined(whole, best, trial, sharp) if best else trial
        assert best
        for sharpness in (soft, sharp, sharp):
            codewords = polished(working.around(best.composite), best.codewords, sharpness)
            best = recombined(whole, best, whole.space.solution(codewords), sharp)
        return best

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
