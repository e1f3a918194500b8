"""Design for exposure-limited EIRP: each beam's gain counts times its share of the full drive.

The share is one number for each codeword, so this is still a choice of K codewords to cover the
samples. The search is an iterated local search from a codebook that was designed for gain. With
`tapers` it sets gain states too, which spreads the density and so allows a higher drive.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from bbcompiler.design.alphabet import Codeword
from bbcompiler.design.methods.candidates import Pool, filled
from bbcompiler.design.methods.constrained_refinement import objective_terms
from bbcompiler.design.methods.exposure_limited.climbing import Climber
from bbcompiler.design.methods.exposure_limited.space import LimitedArray, LimitedSpace
from bbcompiler.design.methods.keeping import Trade
from bbcompiler.design.methods.local_search import perturbed
from bbcompiler.design.methods.sizing import first_holding
from bbcompiler.design.methods.surrogate import ConstrainedObjective, Surrogate
from bbcompiler.design.objective import meets, objective
from bbcompiler.design.problem import Constraint, Problem, Settings
from bbcompiler.design.sampling import thin
from bbcompiler.design.single_beam.solvers import automatic, beams_towards
from bbcompiler.design.workspace import Result, Solution, Workspace, as_codewords
from bbcompiler.model import Codebook
from bbcompiler.util.diagnostics import Progress, no_progress
from bbcompiler.util.ndtypes import Index, Real
from bbcompiler.util.parallel import own_threads
from bbcompiler.util.stats import from_db, to_db
from bbcompiler.util.ties import first_best, ranked

# Budgets at an effort of 1. They count iterations, so that no result depends on the machine.
_ROUNDS_PER_BEAM, _FEWEST_ROUNDS, _MOST_ROUNDS = 10, 60, 200
_FULL_ROUNDS_PORTS = 16  # larger arrays get fewer rounds, since each takes longer
_REFINING_WORK = 4e6  # rounds × samples × (beams + ports), for percentiles and constraints
_SEARCH_SAMPLES, _SEARCH_SAMPLES_PER_BEAM = 4096, 160
_CANDIDATES_PER_BEAM, _FEWEST_CANDIDATES, _MOST_CANDIDATES = 8, 48, 512
_UNPERTURBED_EVERY, _EXACT_EVERY, _POLISHES = 4, 3, 12
_LEAST_GAIN, _MOST_IDLE = 3e-4, 3  # polishing ends after so many rounds that gain less
_DECIDING_SAMPLES = 24
_WIDTHS = (0.01, 0.15)  # of the surrogate's ramps: wide ones reach far, narrow ones are exact
_RAISE, _LOWER, _MULTIPLIERS = 1.6, 0.7, (1e-3, 1e2)
_SIZING_EFFORT, _MORE_BEAMS_PER_PORT = 0.15, 2


@own_threads()
def limited_by_exposure(
    problem: Problem, settings: Settings, start: Codebook, progress: Progress = no_progress
) -> Codebook:
    """The best codebook found from the `start`, which must be one that the problem allows.

    It is as large as the start, or with no size in the settings, as large as the constraints need.
    """
    search = _Search(problem, settings, progress)
    space = search.space
    # Several sets of states can give one codeword. Earlier beams come first, and so keep their own.
    earlier = list(dict.fromkeys(space.codeword(beam) for beam in settings.earlier))
    if earlier and not settings.may_change:
        found = search.exact(earlier)
    else:
        first = [space.codeword(beam) for beam in start.beams]
        found = search.run(first, settings.effort) if settings.beams else search.smallest(first)
        if allowed := list(filter(space.allows, earlier)):
            found = search.keeping(allowed, found)
    ordered = sorted(found.codewords, key=lambda codeword: (codeword.array, codeword.codes))
    history_dbi = to_db([*search.history, search.objective(found)]).tolist()
    return Codebook(tuple(map(space.beam, ordered)), None, tuple(history_dbi))


class _Search:
    """Every solution that its methods take or return has exact gains."""

    def __init__(self, problem: Problem, settings: Settings, progress: Progress) -> None:
        self._plain, self._settings, self._progress = Workspace.of(problem), settings, progress
        self._arrays = [LimitedArray(index, array) for index, array in enumerate(problem.arrays)]
        self._random = np.random.default_rng(0)
        self.space = LimitedSpace.over(self._plain, self._arrays)
        self.history: list[float] = []

    def exact(self, codewords: Sequence[Codeword]) -> Solution:
        self.space.evaluate(codewords)
        return self.space.solution(codewords)

    def objective(self, solution: Solution) -> float:
        composite, weights = solution.composite[None], self.space.weights
        return float(objective(composite, weights, self._settings.percentiles)[0])

    def run(self, codewords: Sequence[Codeword], effort: float) -> Solution:
        """Raise the mean; then, where they call for it, the percentiles and the constraints."""
        settings, size, start = self._settings, len(codewords), self.exact(codewords)
        ports = max(len(array.states) for array in self.space.problem.arrays)
        budget = min(max(_ROUNDS_PER_BEAM * size, _FEWEST_ROUNDS), _MOST_ROUNDS)
        rounds = round(effort * budget * min(1, _FULL_ROUNDS_PORTS / ports) ** 2)
        candidates = self._candidates(size)
        self.history = [self.objective(start)]

        samples = max(_SEARCH_SAMPLES, _SEARCH_SAMPLES_PER_BEAM * size)
        thinned = LimitedSpace.over(self._plain.thinned(samples), self._arrays)
        target = ConstrainedObjective()
        found = self._searched(thinned, [start], target, candidates, rounds)
        if thinned.problem is not self.space.problem:
            found = self._searched(self.space, [found, start], target, candidates, 0)
        affordable = effort * _REFINING_WORK / (len(self.space.weights) * (size + ports))
        rounds = min(rounds, round(affordable))
        if settings.percentiles:
            least_mean = found.mean / float(from_db(settings.mean_allowance_db))
            target = ConstrainedObjective(settings.percentiles, least_mean)
            found = self._searched(self.space, [found, start], target, candidates, rounds)
        constraints = self.space.problem.constraints
        if not meets(found.composite, constraints) and meets(self._reach, constraints):
            target = replace(target, constraints=constraints)
            candidates += self._towards([_deciding(found, constraints)] * len(self._arrays))
            refined = self._searched(self.space, [found, start], target, candidates, rounds)
            found = refined if meets(refined.composite, constraints) else found
        return found

    def smallest(self, first: Sequence[Codeword]) -> Solution:
        """Add beams to the `first` ones until the constraints hold; or none, if they never do."""
        plain, effort = self._plain, self._settings.effort
        constraints = plain.problem.constraints

        @cache
        def of_size(size: int) -> Solution:
            known = [plain.codeword(self.space.beam(codeword)) for codeword in first]
            codewords = self._converted(filled(plain, known, size))
            return self.run(codewords, _SIZING_EFFORT * effort)

        ports = sum(len(array.states) for array in plain.problem.arrays)
        most = min(len(first) + _MORE_BEAMS_PER_PORT * ports, plain.quota.most, plain.most_beams)
        size = first_holding(
            lambda size: meets(of_size(size).composite, constraints), len(first), most
        )
        return self.run(of_size(size or len(first)).codewords, effort)

    def keeping(self, earlier: Sequence[Codeword], free: Solution) -> Solution:
        """The codebook with `earlier` beams in it, wherever changing them gains too little."""
        trade = Trade(self.exact(earlier), free, self._settings)
        paired = trade.paired()
        if len(set(paired)) < len(paired) or not self.space.quota.allows(paired):
            return trade.best(free, free)
        start = self.exact(paired)
        return trade.best(start, self._searched(self.space, [start], ConstrainedObjective(), [], 0))

    @cached_property
    def _reach(self) -> Real:
        """A gain (N,) that no beam exceeds, even at the full drive."""
        tapers = [array.tapers for array in self.space.problem.arrays if array.tapers]
        strongest = max((float(each.amplitudes.max()) for each in tapers), default=1.0)
        return self.space.ceiling * max(strongest, 1.0) ** 2

    def _searched(
        self,
        space: LimitedSpace,
        starts: Sequence[Solution],
        target: ConstrainedObjective,
        candidates: Sequence[Codeword],
        rounds: int,
    ) -> Solution:
        """The solution of the highest merit after so many rounds, and a few that only climb.

        Each limit has a Lagrange multiplier, which grows while the limit is missed.
        """
        weights, random = space.weights, self._random
        solutions = [start.on(space) for start in starts]
        scale = max(solution.mean for solution in solutions) or 1.0

        merit = partial(target.merit, weights=weights, scale=scale)

        def highest(*found: Solution) -> Solution:
            return found[first_best(merit(np.array([each.composite for each in found])))]

        best = solution = highest(*solutions)
        pool = Pool.of(space, candidates if rounds else [])
        limits = target.limits(weights)
        multipliers = np.full(len(limits), 0.1)
        idle = 0
        for done in range(rounds + _POLISHES):
            self._progress("Designing for exposure", done / (rounds + _POLISHES))
            # Some rounds go on from the best solution, and judge by the exact merit.
            is_exact = done >= rounds or done % _EXACT_EVERY == 0
            leader = best if is_exact else solution
            aims = [_at_the_peak(limit, leader) for limit in limits]
            terms = [*objective_terms(target, weights), *zip(aims, multipliers, strict=True)]
            width = float(np.exp(random.uniform(*np.log(_WIDTHS))))
            surrogate = Surrogate.around(leader.composite, terms, width)
            climber = Climber(space, surrogate, random, merit if is_exact else None)
            is_perturbed = done < rounds and done % _UNPERTURBED_EVERY
            trial = perturbed(leader, pool, climber.scores, random) if is_perturbed else leader
            found = climber.improved(leader, trial)
            solution = solution if found is leader else found
            missed = target.shortfalls(solution.composite[None], weights)[0] > 0
            multipliers = np.clip(multipliers * np.where(missed, _RAISE, _LOWER), *_MULTIPLIERS)
            gained = np.diff(merit(np.array([best.composite, solution.composite])))[0]
            if highest(best, solution) is not best:
                best = solution
                self.history.append(self.objective(best.on(self.space)))
            idle = idle + 1 if done >= rounds and gained < _LEAST_GAIN else 0
            if idle == _MOST_IDLE:
                break
        return best.on(self.space)

    def _candidates(self, size: int) -> list[Codeword]:
        """Beams of each array towards its own strong directions. They leave the first cuts."""
        plain = self._plain
        count = min(max(_CANDIDATES_PER_BEAM * size, _FEWEST_CANDIDATES), _MOST_CANDIDATES)
        densities = (bound / (bound @ plain.weights or 1.0) + 0.1 for bound in plain.bounds)
        return self._towards([thin(plain.problem, density, count)[0] for density in densities])

    def _towards(self, samples: Sequence[Index]) -> list[Codeword]:
        """Beams for the highest gain on some samples of each array, with exact shares."""
        plain, found = self._plain, []
        for index, (array, targets) in enumerate(zip(plain.problem.arrays, samples, strict=True)):
            codes = beams_towards(plain.alphabets[index], array.response[targets], automatic)
            found += as_codewords(index, codes)
        candidates = self._converted(list(dict.fromkeys(found)))
        self.space.evaluate(candidates)
        return candidates

    def _converted(self, plain: Sequence[Codeword]) -> list[Codeword]:
        """From the codewords of the search for gain."""
        beams = self._plain.codebook(Result(tuple(plain), ())).beams
        return [self.space.codeword(beam) for beam in beams]


def _deciding(solution: Solution, constraints: Sequence[Constraint]) -> Index:
    """The lowest samples of each constraint, or for one on the peak, the most promising."""
    found = []
    for constraint in constraints:
        counted = np.flatnonzero(constraint.weights)
        values = solution.space.ceiling if constraint.percent == 100 else -solution.composite
        found.append(counted[ranked(values[counted])[:_DECIDING_SAMPLES]])
    return np.unique(np.concatenate(found))


def _at_the_peak(limit: Constraint, solution: Solution) -> Constraint:
    """Replace a limit on the peak by one on the sample that is nearest to meeting it."""
    if limit.percent != 100:
        return limit
    weights = np.zeros(len(limit.weights))
    weights[first_best(np.where(limit.weights > 0, solution.composite, -1))] = 1
    return Constraint(weights, 0, limit.gain)
