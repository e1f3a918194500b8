"""Greedy, the paper's Algorithm 4: add the candidate that helps most, one beam at a time."""

from collections.abc import Callable, Iterator

import numpy as np

from bbcompiler.design.alphabet import Codeword
from bbcompiler.design.methods.candidates import Pool, fibonacci_candidates, filled
from bbcompiler.design.objective import Percentiles, objective
from bbcompiler.design.problem import Settings
from bbcompiler.design.single_beam.solvers import SOLVERS
from bbcompiler.design.workspace import Result, Workspace
from bbcompiler.util.diagnostics import Progress
from bbcompiler.util.ndtypes import Mask, Real
from bbcompiler.util.parallel import blocks
from bbcompiler.util.ties import TIE, first_best

Allowed = Callable[[list[int]], Mask]
"""Given the candidates chosen so far, marks those (P,) that may come next."""

_MOST_POOL_VALUES = 1 << 27
_MOST_SORTED_VALUES = 1 << 27  # over all steps of a percentile criterion
_LEAST_SAMPLES = 2048
_BATCH_VALUES = 1 << 16
_ROUGH = 1e-4  # more than the relative error of a sum in single precision
_MEAN_SHARE = 1e-4  # the mean's weight beside percentiles; it breaks ties among candidates


def design_greedy(space: Workspace, size: int, settings: Settings, progress: Progress) -> Result:
    space = space.weighted
    solution = space.solution(greedy_codewords(space, size, settings, progress))
    composites = np.maximum.accumulate(solution.gains, axis=0)
    history = objective(composites, space.weights, settings.percentiles)
    return Result(solution.codewords, tuple(history.tolist()))


def greedy_codewords(
    space: Workspace, size: int, settings: Settings, progress: Progress
) -> list[Codeword]:
    """The beams in the order of their choice."""
    progress("Making candidates", 0.0)
    solver = SOLVERS[settings.beam_solver] if settings.candidates == "iterative" else None
    candidates = fibonacci_candidates(space, size, solver)
    progress("Choosing beams", 0.0)
    return choose(space, candidates, size, settings.percentiles)


def choose(
    space: Workspace, candidates: list[Codeword], size: int, percentiles: Percentiles = ()
) -> list[Codeword]:
    """Choose `size` codewords, from the candidates for as long as one of them helps."""
    values = _MOST_SORTED_VALUES // size if percentiles else _MOST_POOL_VALUES
    space = space.thinned(max(_LEAST_SAMPLES, values // len(candidates)), bool(percentiles))
    pool = Pool.of(space, candidates)
    allowed = within_quota(space, pool, size)
    if percentiles:
        rows = _select_by_percentiles(pool.gains, space.weights, percentiles, allowed)
    else:
        rows = select(pool.gains, space.weights, allowed)
    return filled(space, (pool.codewords[row] for row in rows), size)


def within_quota(space: Workspace, pool: Pool, size: int) -> Allowed:
    def allowed(chosen: list[int]) -> Mask:
        return space.quota.open_arrays((pool.codewords[row] for row in chosen), size)[pool.arrays]

    return allowed


def select(
    gains: Real, weights: Real, allowed: Allowed, covered: Real | None = None
) -> Iterator[int]:
    """The rows of `gains` (P, N) that each raise the mean most, above the gain `covered` (N,).

    What a row adds can only fall as others are chosen, so its last figure is a bound, and only rows
    whose bound could still win are measured again. This is Minoux's lazy greedy (1978).
    """
    covered = np.zeros(len(weights), gains.dtype) if covered is None else covered
    rough_weights = weights.astype(gains.dtype)
    batch = max(4, _BATCH_VALUES // len(weights))
    adds = (gains @ rough_weights).astype(float)
    chosen: list[int] = []
    while (open_rows := allowed(chosen)).any():
        base = float(covered @ weights)
        queue = np.flatnonzero(open_rows)
        queue = queue[np.argsort(-adds[queue], kind="stable")]
        least, done = 2 * TIE * base, 0  # what a row must add to be able to win
        while done < len(queue) and adds[queue[done]] > least:
            rows = queue[done : done + batch]
            excess = gains[rows]
            np.maximum(excess, covered, out=excess)
            adds[rows] = np.subtract(excess, covered, out=excess) @ rough_weights
            least, done = max(least, adds[rows].max() * (1 - _ROUGH) - 2 * TIE * base), done + batch
        # Single precision finds the few rows that can win, and double precision decides.
        finalists = np.sort(queue[adds[queue] > least])
        if not len(finalists):
            return
        means = np.maximum(gains[finalists], covered) @ weights
        chosen.append(int(finalists[first_best(means)]))
        covered = np.maximum(covered, gains[chosen[-1]])
        yield chosen[-1]


def _select_by_percentiles(
    gains: Real, weights: Real, percentiles: Percentiles, allowed: Allowed
) -> Iterator[int]:
    covered = np.zeros(len(weights), gains.dtype)
    unused = np.ones(len(gains), bool)
    chosen: list[int] = []
    while len(rows := np.flatnonzero(allowed(chosen) & unused)):
        scores = np.empty(len(rows))
        for block in blocks(len(rows), len(weights), _BATCH_VALUES):
            composites = np.maximum(gains[rows[block]], covered)
            scores[block] = objective(composites, weights, percentiles)
            scores[block] += _MEAN_SHARE * (composites @ weights)
        chosen.append(int(rows[first_best(scores)]))
        unused[chosen[-1]] = False
        covered = np.maximum(covered, gains[chosen[-1]])
        yield chosen[-1]
