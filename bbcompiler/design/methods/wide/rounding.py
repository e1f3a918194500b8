"""From continuous phases to the hardware's states."""

from collections.abc import Iterator, Sequence

import numpy as np

from bbcompiler.design.alphabet import Alphabet, Codeword
from bbcompiler.design.methods.wide.ascent import Beams
from bbcompiler.design.methods.wide.samples import Samples
from bbcompiler.design.workspace import Solution, Workspace, as_codewords
from bbcompiler.model import OFF
from bbcompiler.util.ndtypes import Complex, Index, Real
from bbcompiler.util.ties import first_best, ranked

_FREE_SHARES = (0.65, 0.42, 0.27, 0.16, 0.08, 0.0)  # of a beam's ports, after each rounding
_ASCENT = (60, 12)  # the sharpness and the steps with which the free ports make up for it
_ROTATIONS = 3
_LEAST_SCREENING_SAMPLES, _MOST_SCREENING_SAMPLES, _SCREENED_MOVES = 128, 384, 4
_MOST_SWAPS = 512
_SWEEPS, _MOVES_PER_TURN = 3, 12
_LEAST_STAKE = 0.01  # a beam with less than this part of an equal share of the gradient stays
_LEAST_RISE = 1e-6


def as_beams(space: Workspace, codewords: Sequence[Codeword]) -> Beams:
    ports = max(len(alphabet.sizes) for alphabet in space.alphabets)
    weights = np.zeros((1, len(codewords), ports), complex)
    for k, codeword in enumerate(codewords):
        own = space.alphabets[codeword.array].weights_of(np.array(codeword.codes))
        weights[0, k, : len(own)] = own
    return Beams(np.array([each.array for each in codewords]), np.abs(weights), np.angle(weights))


def rounded(samples: Samples, beams: Beams, random: np.random.Generator) -> list[Codeword]:
    """Round the phases that lie nearest to a state, let the others make up for it, and repeat.

    A phase common to a chain changes no gain but gives another rounding, so each call differs.
    """
    alphabets = [samples.space.alphabets[array] for array in beams.arrays]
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
            weights[:] = samples.landscape.climb(partly, *_ASCENT, free)[0].weights[0]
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


def recombined(samples: Samples, first: Solution, second: Solution, sharpness: float) -> Solution:
    """The better of two roundings of one codebook, with each beam of the other that improves it.

    The least gain is that of the beam which rounded worst, so each beam is worth choosing apart.
    """
    merit, other = (samples.merit_of(each.composite, sharpness) for each in (first, second))
    if other > merit + _LEAST_RISE:
        first, second, merit = second, first, other
    codewords, gains = list(first.codewords), first.gains.copy()
    for k, others in enumerate(_best_of_others(gains)):
        offer = second.codewords[k]
        if offer not in codewords and offer.array == codewords[k].array:
            offered = samples.merit_of(np.maximum(others, second.gains[k]), sharpness)
            if offered > merit + _LEAST_RISE:
                codewords[k], gains[k], merit = offer, second.gains[k], offered
    return Solution(samples.space, tuple(codewords), gains)


def polished(samples: Samples, start: Sequence[Codeword], sharpness: float) -> list[Codeword]:
    """On the real states, each beam in turn moves to its best neighbour for as long as it gains."""
    space, merit, floor, codewords = samples.space, samples.merit, samples.floor, list(start)
    gains = space.gains(codewords) + floor
    screening = max(_LEAST_SCREENING_SAMPLES, len(floor) // len(codewords))
    (value,), (slopes,) = merit(np.log(gains.max(axis=0)[None]), sharpness)
    for _ in range(_SWEEPS):
        before = value
        for k, others in enumerate(_best_of_others(gains)):
            array, alphabet = codewords[k].array, space.alphabets[codewords[k].array]
            for _ in range(_MOVES_PER_TURN):
                # Screen the moves on the samples that matter most, as if the merit were Σ gain⁻ᵖ.
                composite = np.maximum(gains[k], others)
                stakes = slopes * (gains[k] / composite) ** 8
                if stakes.sum() < _LEAST_STAKE / len(codewords):
                    break
                near = ranked(stakes)[: min(screening, _MOST_SCREENING_SAMPLES)]
                moves = _moves(alphabet, np.array(codewords[k].codes))
                trials = np.maximum(space.array_gains(array, moves, near), others[near])
                harm = (trials / composite[near]).clip(0.5, 2) ** -sharpness @ slopes[near]
                moves = moves[ranked(-np.log(harm + 1e-30))[:_SCREENED_MOVES]]
                trials = space.array_gains(array, moves) + floor
                values, gradients = merit(np.log(np.maximum(trials, others)), sharpness)
                best = first_best(np.exp((values - value).clip(-1, 50)))
                (moved,) = as_codewords(array, alphabet.canonical(moves[best, None]))
                if values[best] <= value + _LEAST_RISE or moved in codewords:
                    break
                codewords[k], gains[k] = moved, trials[best]
                value, slopes = values[best], gradients[best]
        if value == before:
            break
    return codewords


def _best_of_others(gains: Real) -> Iterator[Real]:
    """For each row of the gains (K, N), the maximum (N,) of the others.

    The caller may change a row before it asks for the next.
    """
    later, sooner = np.maximum.accumulate(gains[:0:-1])[::-1], np.zeros(gains.shape[1])
    for k in range(len(gains)):
        yield np.maximum(sooner, later[k]) if k < len(later) else sooner
        sooner = np.maximum(sooner, gains[k])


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
    swaps = swaps[:: 1 + len(swaps) // _MOST_SWAPS]
    swapped = np.tile(codes, (len(swaps), 1))
    for row, (on, off, code) in zip(swapped, swaps, strict=True):
        row[on], row[off] = OFF, code
    return np.concatenate([alphabet.neighbours(codes), swapped])
