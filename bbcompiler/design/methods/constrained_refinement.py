"""Constrained refinement: the search for percentiles, and for constraints beside the objective.

K-Means can only raise a mean. Here each round perturbs the solution and climbs a smooth surrogate
of the objective, in which every constraint has a Lagrange multiplier that grows while the
constraint is missed. Only the exact merit function decides which solution is kept.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from bbcompiler.design.alphabet import Codeword
from bbcompiler.design.methods.candidates import Pool, search_candidates, strongest_codewords
from bbcompiler.design.methods.local_search import perturbed
from bbcompiler.design.methods.surrogate import ConstrainedObjective, Surrogate
from bbcompiler.design.objective import objective
from bbcompiler.design.problem import Constraint
from bbcompiler.design.single_beam.solvers import automatic
from bbcompiler.design.workspace import Solution, Workspace, as_codewords
from bbcompiler.util.diagnostics import Progress
from bbcompiler.util.ndtypes import Index, Real
from bbcompiler.util.ties import TIE, exceeds, first_best, ranked

_Score = Callable[[Real, Index, Real], Real]
"""Scores (B,) the gains (B, n) of some samples (n,), where the rest have a composite gain (N,)."""

_WORK = 2e7  # rounds × samples × (beams + ports), at an effort of 1
_FEWEST_ROUNDS, _MOST_ROUNDS = 12, 160
_POLISHES = 8  # rounds that climb the exact merit, which is slow
_UNPERTURBED_EVERY = 4
_WIDTHS = (0.01, 0.15)  # of the surrogate's ramps: wide ones reach far, narrow ones are exact
_SWEEPS = 4
_BORDERING = 0.97  # a beam this near to serving a moved beam's sample may want to move too
_NEARLY_SERVED = 0.6  # a small move wins no sample whose gain is below this share of the best
_TURNS_RAD = np.geomspace(0.03, 1.0, 7)
_MOST_NEIGHBOURS = 96
_EXTREME_SAMPLES = 64
_ALL_CODEWORDS = 512  # with no more codewords than this, all are candidates
_RAISE, _LOWER, _MULTIPLIERS = 1.6, 0.7, (1e-3, 1e2)
_MEAN_SHARE = 0.05  # the mean's weight beside percentiles, so that idle beams fill holes


def refine(
    space: Workspace,
    starts: Sequence[Iterable[Codeword]],
    target: ConstrainedObjective,
    effort: float,
    progress: Progress,
) -> tuple[Solution, list[float]]:
    """The solution of the highest merit found, and its objective after each round."""
    weights, random = space.weights, np.random.default_rng(1)
    merit = _merit_on(space, target)
    best = solution = highest_merit(space, starts, target)
    highest = merit(best.composite[None])[0]
    limits = [_reachable(space, solution, constraint) for constraint in target.limits(weights)]
    pool = _pool(space, solution, limits)
    multipliers = np.full(len(limits), 0.1)
    ports = max(len(alphabet.sizes) for alphabet in space.alphabets)
    affordable = _WORK / (len(weights) * (len(solution.codewords) + ports))
    rounds = max(2, round(effort * np.clip(affordable, _FEWEST_ROUNDS, _MOST_ROUNDS)))

    history = []
    for done in range(rounds):
        progress("Refining", done / rounds)
        terms = [*objective_terms(target, weights), *zip(limits, multipliers, strict=True)]
        width = float(np.exp(random.uniform(*np.log(_WIDTHS))))
        surrogate = Surrogate.around(solution.composite, terms, width)
        if done % _UNPERTURBED_EVERY:
            trial = perturbed(solution, pool, surrogate.score, random)
            trial = _hill_climbed(trial, surrogate, _by_surrogate(surrogate), solution)
        else:
            trial = _hill_climbed(solution, surrogate, _by_surrogate(surrogate))
        if exceeds(*surrogate.score(np.stack([trial.composite, solution.composite]))):
            solution = trial
        missed = target.shortfalls(solution.composite[None], weights)[0] > 0
        multipliers = np.clip(multipliers * np.where(missed, _RAISE, _LOWER), *_MULTIPLIERS)
        if (rounds - 1 - done) % max(2, rounds // _POLISHES) == 0:
            trial = _hill_climbed(solution, surrogate, _by_merit(merit))
        if exceeds(value := merit(trial.composite[None])[0], highest):
            best, highest = trial, value
        history.append(float(objective(best.composite[None], weights, target.percentiles)[0]))
    best = _hill_climbed(best, surrogate, _by_merit(merit))
    history.append(float(objective(best.composite[None], weights, target.percentiles)[0]))
    return best, history


def highest_merit(
    space: Workspace, codebooks: Sequence[Iterable[Codeword]], target: ConstrainedObjective
) -> Solution:
    """The first of the codebooks with the highest merit."""
    merit = _merit_on(space, target)
    merits = np.array([merit(space.solution(each).composite[None])[0] for each in codebooks])
    return space.solution(codebooks[int(first_best(merits))])


def _merit_on(space: Workspace, target: ConstrainedObjective) -> Callable[[Real], Real]:
    scale = float(space.ceiling @ space.weights) or 1.0
    return partial(target.merit, weights=space.weights, scale=scale)


def objective_terms(target: ConstrainedObjective, weights: Real) -> list[tuple[Constraint, float]]:
    """The objective as terms of a `Surrogate`."""
    total = sum(share for _, share in target.percentiles)
    terms = [
        (Constraint(weights, percent, 0.0), share / total) for percent, share in target.percentiles
    ]
    return [(Constraint(weights, None, 0.0), _MEAN_SHARE if terms else 1.0), *terms]


def _reachable(space: Workspace, solution: Solution, constraint: Constraint) -> Constraint:
    """Replace a constraint on the peak by one on the sample that is nearest to meeting it."""
    if constraint.percent != 100:
        return constraint
    samples = np.sort(ranked(space.ceiling * (constraint.weights > 0))[:_EXTREME_SAMPLES])
    samples = samples[constraint.weights[samples] > 0]
    part = space.subset(samples, np.ones(len(samples)))
    peaks = part.gains(strongest_codewords(space, samples, automatic)).max(axis=0)
    able = samples[peaks >= min(constraint.gain, peaks.max() * (1 - TIE))]
    weights = np.zeros(len(constraint.weights))
    weights[able[first_best(solution.composite[able])]] = 1
    return Constraint(weights, 0, constraint.gain)


def _pool(space: Workspace, solution: Solution, limits: list[Constraint]) -> Pool:
    """Candidates in all directions, and towards the samples furthest below each constraint."""
    codewords = search_candidates(space.weighted, len(solution.codewords))
    for constraint in limits:
        counted = np.flatnonzero(constraint.weights)
        lowest = counted[ranked(-solution.composite[counted])[:_EXTREME_SAMPLES]]
        codewords += strongest_codewords(space, lowest, automatic)
    for array, alphabet in enumerate(space.alphabets):
        if alphabet.count <= _ALL_CODEWORDS // len(space.alphabets):
            codewords += as_codewords(array, alphabet.codewords(np.arange(alphabet.count)))
    return Pool.of(space, codewords)


def _by_surrogate(surrogate: Surrogate) -> _Score:
    return lambda gains, samples, composite: surrogate.score(gains, samples)


def _by_merit(merit: Callable[[Real], Real]) -> _Score:
    def score(gains: Real, samples: Index, composite: Real) -> Real:
        composites = np.tile(composite, (len(gains), 1))
        composites[:, samples] = gains
        return merit(composites)

    return score


def _hill_climbed(
    solution: Solution, surrogate: Surrogate, score: _Score, before: Solution | None = None
) -> Solution:
    """Move one beam at a time to its best neighbour, until none gains.

    `before` is a local optimum that differs little, so only the beams near a change are visited.
    """
    space, codewords, gains = solution.space, list(solution.codewords), solution.gains.copy()
    composite = solution.composite.copy()
    stale = np.ones(len(codewords), bool)
    if before is not None:
        changed = np.abs(composite - before.composite) > TIE * space.ceiling
        stale = np.bincount(solution.serving[changed], minlength=len(codewords)) > 0
    for _ in range(_SWEEPS):
        for k in np.flatnonzero(stale).tolist():
            stale[k], array = False, codewords[k].array
            near = np.flatnonzero(gains[k] >= _NEARLY_SERVED * composite - TIE * space.ceiling)
            local = gains[:, near]
            local[k] = 0
            others = local.max(axis=0)
            serves = gains[k, near] > others + TIE * space.ceiling[near]
            moves = _moves(
                space, codewords[k], near, serves * surrogate.slope(composite[near], near)
            )
            trials = np.maximum(space.array_gains(array, moves, near), others)
            choice = first_best(score(trials, near, composite))
            (codeword,) = as_codewords(array, space.alphabets[array].canonical(moves[choice, None]))
            if codeword not in codewords:
                codewords[k], gains[k] = codeword, space.gains([codeword])[0]
                composite = np.maximum(composite, gains[k])
                composite[near] = trials[choice]
                stale[k] = True
                stale |= (local > _BORDERING * composite[near]).any(axis=1)
    return Solution(space, tuple(codewords), gains)


def _moves(space: Workspace, codeword: Codeword, samples: Index, slopes: Real) -> Index:
    """The codewords (B, L) to try: the beam's own, its neighbours, and gradient steps."""
    alphabet, codes = space.alphabets[codeword.array], np.array(codeword.codes)
    weights = alphabet.weights_of(codes)
    moves = alphabet.neighbours(codes)[:_MOST_NEIGHBOURS]
    rows = space.problem.arrays[codeword.array].response[samples[slopes > 0]]
    rows = (rows * np.sqrt(slopes[slopes > 0])[:, None, None]).reshape(-1, len(codes))
    pull = weights.conj() * ((rows @ weights).conj() @ rows).conj()
    steepest = np.abs(pull.imag).max()
    if steepest <= 1e-6 * np.abs(pull).max():
        return moves
    turned = weights * np.exp(1j * np.outer(_TURNS_RAD, pull.imag / steepest))
    return np.concatenate([moves, alphabet.nearest(turned)])
