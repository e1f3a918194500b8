"""From continuous phases to the hardware's states."""

from collections.abc import Sequence

import numpy as np

from bbcompiler.design.alphabet import Alphabet, Codeword
from bbcompiler.design.methods.wide.ascent import Beams, Landscape
from bbcompiler.design.methods.wide.smooth import SmoothMerit
from bbcompiler.design.workspace import Solution, Workspace, as_codewords
from bbcompiler.model import OFF
from bbcompiler.util.ndtypes import Complex, Index, Real
from bbcompiler.util.ties import first_best, ranked

_FREE_SHARES = (0.65, 0.42, 0.27, 0.16, 0.08, 0.0)  # of a beam's ports, after each rounding
_ASCENT = (60, 12)  # the sharpness and the steps with which the free ports make up for it
_ROTATIONS = 3
_SCREENING_SAMPLES, _SCREENED_MOVES = 384, 6
_MOST_MOVES, _SWEEPS = 512, 30
_LEAST_RISE = 1e-7
_NO_GAIN = 1e-30


def as_beams(space: Workspace, codewords: Sequence[Codeword]) -> Beams:
    ports = max(len(alphabet.sizes) for alphabet in space.alphabets)
    weights = np.zeros((1, len(codewords), ports), complex)
    for k, codeword in enumerate(codewords):
        own = space.alphabets[codeword.array].weights_of(np.array(codeword.codes))
        weights[0, k, : len(own)] = own
    return Beams(np.array([each.array for each in codewords]), np.abs(weights), np.angle(weights))


def rounded(
    space: Workspace, landscape: Landscape, beams: Beams, random: np.random.Generator
) -> list[Codeword]:
    """Round the phases that lie nearest to a state, let the others make up for it, and repeat.

    A phase common to a chain changes no gain but gives another rounding, so each call differs.
    """
    alphabets = [space.alphabets[array] for array in beams.arrays]
    weights = beams.weights[0]
    views = [row[: len(alphabet.sizes)] for row, alphabet in zip(weights, alphabets, strict=True)]
    for own, alphabet in zip(views, alphabets, strict=True):
        own[:] = _turned(alphabet, own, random)
    free = weights != 0
    for share in _FREE_SHARES:
        for own, is_free, alphabet in zip(views, free, alphabets, strict=True):
            states = alphabet.weights_of(alphabet.nearest(own))
            ports = np.flatnonzero(is_free)
            furthest = ports[ranked(np.abs(np.angle(own * states.conj()))[ports].round(6))]
            fixed = furthest[int(share * np.count_nonzero(own)) :]
            own[fixed], is_free[fixed] = states[fixed], False
        if free.any():
            partly = Beams(beams.arrays, np.abs(weights)[None], np.angle(weights)[None])
            weights[:] = landscape.climb(partly, *_ASCENT, free)[0].weights[0]
    return [
        as_codewords(int(array), alphabet.canonical(alphabet.nearest(own[None])))[0]
        for array, alphabet, own in zip(beams.arrays, alphabets, views, strict=True)
    ]


def _turned(alphabet: Alphabet, weights: Complex, random: np.random.Generator) -> Complex:
    """The weights (L,), with each chain at the best of a few random common phases."""
    weights = weights.copy()
    for chain in map(list, alphabet.chains):
        turns = np.exp(2j * np.pi * random.random(_ROTATIONS))
        turned = np.outer(turns, weights)
        matches = (turned.conj() * alphabet.weights_of(alphabet.nearest(turned))).real
        weights[chain] = turned[first_best(matches[:, chain].sum(axis=1)), chain]
    return weights


def recombined(first: Solution, second: Solution, merit: SmoothMerit, sharpness: float) -> Solution:
    """The better of two roundings of one codebook, with each beam of the other that improves it.

    The least gain is that of the beam which rounded worst, so each beam is worth choosing apart.
    """

    def merit_of(solution: Solution) -> float:
        return float(merit(np.log(solution.composite[None] + _NO_GAIN), sharpness)[0][0])

    if merit_of(second) > merit_of(first) + _LEAST_RISE:
        first, second = second, first
    for k, codeword in enumerate(second.codewords):
        if codeword not in first.codewords and codeword.array == first.codewords[k].array:
            trial = first.replacing({k: codeword})
            first = trial if merit_of(trial) > merit_of(first) + _LEAST_RISE else first
    return first


def polished(solution: Solution, merit: SmoothMerit, sharpness: float) -> Solution:
    """Move one beam at a time to its best neighbour on the real states, until none gains."""
    space, codewords, gains = solution.space, list(solution.codewords), solution.gains.copy()

    def merit_of(composites: Real) -> tuple[Real, Real]:
        return merit(np.log(composites + _NO_GAIN), sharpness)

    (value,), (slopes,) = merit_of(solution.composite[None])
    for _ in range(_SWEEPS):
        before = value
        for k, codeword in enumerate(codewords):
            array, alphabet = codeword.array, space.alphabets[codeword.array]
            others = np.delete(gains, k, axis=0).max(axis=0, initial=_NO_GAIN)
            composite = np.maximum(gains[k], others)
            # Screen the moves on the samples that matter most, as if the merit were Σ gain⁻ᵖ.
            near = ranked(slopes * (gains[k] / composite) ** 8)[:_SCREENING_SAMPLES]
            moves = _moves(alphabet, np.array(codeword.codes))
            ratios = np.maximum(space.array_gains(array, moves, near), others[near])
            harm = (ratios / composite[near]).clip(0.5, 2) ** -sharpness @ slopes[near]
            moves = moves[ranked(-np.log(harm + _NO_GAIN))[:_SCREENED_MOVES]]
            trials = space.array_gains(array, moves)
            values, gradients = merit_of(np.maximum(trials, others))
            best = first_best(values)
            (moved,) = as_codewords(array, alphabet.canonical(moves[best, None]))
            if values[best] > value + _LEAST_RISE and moved not in codewords:
                codewords[k], gains[k] = moved, trials[best]
                value, slopes = values[best], gradients[best]
        if value == before:
            break
    return Solution(space, tuple(codewords), gains)


def _moves(alphabet: Alphabet, codes: Index) -> Index:
    """The codewords (B, L) one phase step away, or with another port on in place of one."""
    swaps = [
        (on, off, code)
        for chain in alphabet.chains
        for off in chain
        if codes[off] == OFF and alphabet.weights[off].any()
        for on in chain
        if codes[on] != OFF
        for code in range(0, alphabet.sizes[off], max(1, alphabet.sizes[off] // 8))
    ]
    swaps = swaps[:: 1 + len(swaps) // _MOST_MOVES]
    swapped = np.tile(codes, (len(swaps), 1))
    for row, (on, off, code) in zip(swapped, swaps, strict=True):
        row[on], row[off] = OFF, code
    return np.concatenate([alphabet.neighbours(codes), swapped])
