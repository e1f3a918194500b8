"""Choose the narrow beams that a wide beam lists as its children."""

import math
from itertools import combinations

import numpy as np

from bbcompiler.util.ndtypes import Real
from bbcompiler.util.ties import TIE, exceeds, first_best, ranked

_MOST_TRIED_VALUES = 1 << 26


def choose_children(levels: Real, weights: Real, most: int | None) -> tuple[int, ...]:
    """For the linear `levels` (K, n) of the narrow beams on a parent's cell, with `weights` (n,).

    These are all the beams that win somewhere, or else `most` beams of the least mean loss in dB.
    That choice is exact where all can be tried, and else greedy with exchanges. The child that
    serves the largest part of the cell comes first.
    """
    best = levels.max(axis=0)
    chosen = np.flatnonzero(((levels >= best * (1 - TIE)) & (best > 0)).any(axis=1)).tolist()
    if most and len(chosen) > most:
        ratios = np.log(np.maximum(levels / best.clip(1e-300), 1e-30))
        is_small = math.comb(len(levels), most) * most * len(weights) <= _MOST_TRIED_VALUES
        chosen = (_exact if is_small else _greedy)(ratios, weights, most)
    if not chosen:
        return (0,)  # no narrow beam radiates here, and a list is never empty
    served = np.bincount(first_best(levels[chosen].T), weights, len(chosen))
    return tuple(chosen[k] for k in ranked(served.astype(float)))


def _exact(ratios: Real, weights: Real, most: int) -> list[int]:
    lists = [list(each) for each in combinations(range(len(ratios)), most)]
    return lists[first_best(np.array([ratios[each].max(axis=0) @ weights for each in lists]))]


def _greedy(ratios: Real, weights: Real, most: int) -> list[int]:
    def best_beside(others: list[int]) -> tuple[int, float]:
        merits = np.maximum(ratios, ratios[others].max(axis=0, initial=-np.inf)) @ weights
        merits[others] = merits.min() - 1
        return int(best := first_best(merits)), float(merits[best])

    chosen: list[int] = []
    while len(chosen) < most:
        beam, merit = best_beside(chosen)
        chosen.append(beam)
    unchanged = 0
    while unchanged < most:  # the oldest child is offered for exchange, and goes to the back
        oldest, *others = chosen
        beam, new_merit = best_beside(others)
        if exceeds(new_merit, merit):
            oldest, merit, unchanged = beam, new_merit, 0
        chosen, unchanged = [*others, oldest], unchanged + 1
    return sorted(chosen)
