"""Searching for what K-Means cannot raise: percentiles, and goals beside the objective.

Each round shakes the table and climbs a smooth stand-in for the aim, in which every goal has a
multiplier that grows while it is missed. Only the exact merit decides what is kept.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from bbcompiler.design.candidates import Pool, search_candidates, strongest_beams
from bbcompiler.design.model import Beam, Goal, Progress
from bbcompiler.design.objective import objective
from bbcompiler.design.search import shaken
from bbcompiler.design.single_beam import automatic
from bbcompiler.design.ties import TIE, exceeds, first_best, ranked
from bbcompiler.design.utility import Aim, Utility
from bbcompiler.design.workspace import Table, Workspace, as_beams
from bbcompiler.ndtypes import Index, Real

_Score = Callable[[Real, Index, Real], Real]
"""Scores (B,) the gains (B, n) of some samples (n,), where the rest have a composite gain (N,)."""

_WORK = 2e7  # rounds × samples × (beams + ports), at an effort of 1
_FEWEST_ROUNDS, _MOST_ROUNDS = 12, 160
_POLISHES = 8  # rounds that climb the exact merit, which is slow
_UNSHAKEN_EVERY = 4
_WIDTHS = (0.01, 0.15)  # of the stand-in's ramps: wide ones see far, narrow ones are true
_SWEEPS = 4
_BORDERING = 0.97  # a beam this near to serving a moved beam's sample may want to move too
_NEARLY_SERVED = 0.6  # a small move wins no sample whose gain is below this share of the best
_TURNS_RAD = np.geomspace(0.03, 1.0, 7)
_MOST_NEIGHBOURS = 96
_EXTREME_SAMPLES = 64
_ALL_CODEWORDS = 512  # so few are all offered
_RAISE, _LOWER, _MULTIPLIERS = 1.6, 0.7, (1e-3, 1e2)
_MEAN_SHARE = 0.05  # of the stand-in for a percentile objective, so that idle beams fill holes


def steer(
    space: Workspace, starts: Sequence[Iterable[Beam]], aim: Aim, effort: float, progress: Progress
) -> tuple[Table, list[float]]:
    """The table of the highest merit found, and its objective after each round."""
    weights, random = space.weights, np.random.default_rng(1)
    merit = partial(aim.merit, weights=weights, scale=float(space.ceiling @ weights) or 1.0)
    merits = np.array([merit(space.table(beams).composite[None])[0] for beams in starts])
    best = table = space.table(starts[int(first_best(merits))])
    highest = merits.max()
    limits = [_reachable(space, table, goal) for goal in aim.limits(weights)]
    pool = _pool(space, table, limits)
    multipliers = np.full(len(limits), 0.1)
    ports = max(len(alphabet.sizes) for alphabet in space.alphabets)
    affordable = _WORK / (len(weights) * (len(table.beams) + ports))
    rounds = max(2, round(effort * np.clip(affordable, _FEWEST_ROUNDS, _MOST_ROUNDS)))

    history = []
    for done in range(rounds):
        progress("Steering", done / rounds)
        terms = [*_objective_terms(aim, weights), *zip(limits, multipliers, strict=True)]
        width = float(np.exp(random.uniform(*np.log(_WIDTHS))))
        utility = Utility.around(table.composite, terms, width)
        if done % _UNSHAKEN_EVERY:
            trial = shaken(table, pool, utility.worth, random)
            trial = _climbed(trial, utility, _stand_in(utility), table)
        else:
            trial = _climbed(table, utility, _stand_in(utility))
        if exceeds(*utility.worth(np.stack([trial.composite, table.composite]))):
            table = trial
        missed = aim.shortfalls(table.composite[None], weights)[0] > 0
        multipliers = np.clip(multipliers * np.where(missed, _RAISE, _LOWER), *_MULTIPLIERS)
        if (rounds - 1 - done) % max(2, rounds // _POLISHES) == 0:
            trial = _climbed(table, utility, _exact(merit))
        if exceeds(value := merit(trial.composite[None])[0], highest):
            best, highest = trial, value
        history.append(float(objective(best.composite[None], weights, aim.percentiles)[0]))
    best = _climbed(best, utility, _exact(merit))
    history.append(float(objective(best.composite[None], weights, aim.percentiles)[0]))
    return best, history


def _objective_terms(aim: Aim, weights: Real) -> list[tuple[Goal, float]]:
    total = sum(share for _, share in aim.percentiles)
    terms = [(Goal(weights, percent, 0.0), share / total) for percent, share in aim.percentiles]
    return [(Goal(weights, None, 0.0), _MEAN_SHARE if terms else 1.0), *terms]


def _reachable(space: Workspace, table: Table, goal: Goal) -> Goal:
    """A goal for the peak becomes one for the sample that is nearest to meeting it."""
    if goal.percent != 100:
        return goal
    samples = np.sort(ranked(space.ceiling * (goal.weights > 0))[:_EXTREME_SAMPLES])
    samples = samples[goal.weights[samples] > 0]
    part = space.subset(samples, np.ones(len(samples)))
    peaks = part.gains(strongest_beams(space, samples, automatic)).max(axis=0)
    able = samples[peaks >= min(goal.gain, peaks.max() * (1 - TIE))]
    weights = np.zeros(len(goal.weights))
    weights[able[first_best(table.composite[able])]] = 1
    return Goal(weights, 0, goal.gain)


def _pool(space: Workspace, table: Table, limits: list[Goal]) -> Pool:
    """Beams towards everywhere and towards the samples furthest below each goal."""
    beams = search_candidates(space.weighted, len(table.beams))
    for goal in limits:
        counted = np.flatnonzero(goal.weights)
        lowest = counted[ranked(-table.composite[counted])[:_EXTREME_SAMPLES]]
        beams += strongest_beams(space, lowest, automatic)
    for array, alphabet in enumerate(space.alphabets):
        if alphabet.count <= _ALL_CODEWORDS // len(space.alphabets):
            beams += as_beams(array, alphabet.codewords(np.arange(alphabet.count)))
    return Pool.of(space, beams)


def _stand_in(utility: Utility) -> _Score:
    return lambda gains, samples, composite: utility.worth(gains, samples)


def _exact(merit: Callable[[Real], Real]) -> _Score:
    def score(gains: Real, samples: Index, composite: Real) -> Real:
        composites = np.tile(composite, (len(gains), 1))
        composites[:, samples] = gains
        return merit(composites)

    return score


def _climbed(table: Table, utility: Utility, score: _Score, before: Table | None = None) -> Table:
    """Move one beam at a time to its best neighbour. `before` is at rest and differs little."""
    space, beams, gains = table.space, list(table.beams), table.gains.copy()
    composite = table.composite.copy()
    stale = np.ones(len(beams), bool)
    if before is not None:
        changed = np.abs(composite - before.composite) > TIE * space.ceiling
        stale = np.bincount(table.serving[changed], minlength=len(beams)) > 0
    for _ in range(_SWEEPS):
        for k in np.flatnonzero(stale).tolist():
            stale[k], array = False, beams[k].array
            near = np.flatnonzero(gains[k] >= _NEARLY_SERVED * composite - TIE * space.ceiling)
            local = gains[:, near]
            local[k] = 0
            others = local.max(axis=0)
            serves = gains[k, near] > others + TIE * space.ceiling[near]
            moves = _moves(space, beams[k], near, serves * utility.slope(composite[near], near))
            trials = np.maximum(space.array_gains(array, moves, near), others)
            choice = first_best(score(trials, near, composite))
            (beam,) = as_beams(array, space.alphabets[array].canonical(moves[choice, None]))
            if beam not in beams:
                beams[k], gains[k] = beam, space.gains([beam])[0]
                composite = np.maximum(composite, gains[k])
                composite[near] = trials[choice]
                stale[k] = True
                stale |= (local > _BORDERING * composite[near]).any(axis=1)
    return Table(space, tuple(beams), gains)


def _moves(space: Workspace, beam: Beam, samples: Index, slopes: Real) -> Index:
    """Codewords (B, L): the beam's own, its neighbours, and steps up the gradient of its phases."""
    alphabet, codes = space.alphabets[beam.array], np.array(beam.states)
    weights = alphabet.weights_of(codes)
    moves = alphabet.neighbours(codes)[:_MOST_NEIGHBOURS]
    rows = space.problem.apertures[beam.array].response[samples[slopes > 0]]
    rows = (rows * np.sqrt(slopes[slopes > 0])[:, None, None]).reshape(-1, len(codes))
    pull = weights.conj() * ((rows @ weights).conj() @ rows).conj()
    steepest = np.abs(pull.imag).max()
    if steepest <= 1e-6 * np.abs(pull).max():
        return moves
    turned = weights * np.exp(1j * np.outer(_TURNS_RAD, pull.imag / steepest))
    return np.concatenate([moves, alphabet.nearest(turned)])
