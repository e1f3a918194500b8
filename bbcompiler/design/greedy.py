"""Algorithm 4: add the candidate that helps most, one beam at a time."""

import numpy as np

from bbcompiler.design.gains import beam_gains, first_best
from bbcompiler.design.model import Beam, Design, Problem, Settings
from bbcompiler.design.single_beam import best_beams
from bbcompiler.ndtypes import Real

CANDIDATE_DIRECTIONS = 363


def design_greedy(problem: Problem, settings: Settings) -> Design:
    assert settings.beams is not None
    pool = _candidates(problem, max(CANDIDATE_DIRECTIONS, 2 * settings.beams))
    gains = beam_gains(problem, pool)
    covered = np.zeros(len(problem.weights))
    chosen: list[int] = []
    history = []
    for _ in range(min(settings.beams, len(pool))):
        means = np.maximum(gains, covered) @ problem.weights
        means[chosen] = -1
        chosen.append(int(first_best(means)))
        covered = np.maximum(covered, gains[chosen[-1]])
        history.append(float(means[chosen[-1]]))
    return Design(tuple(sorted(pool[index] for index in chosen)), tuple(history))


def _candidates(problem: Problem, count: int) -> list[Beam]:
    """The best beam of each array towards the samples nearest to a Fibonacci grid."""
    targets = np.unique(first_best(fibonacci_grid(count) @ problem.directions.T))
    pool = set()
    for index, aperture in enumerate(problem.apertures):
        response = aperture.response[targets]
        states = best_beams(aperture, response.conj().transpose(0, 2, 1) @ response)
        pool |= {Beam(index, tuple(row)) for row in states.tolist()}
    return sorted(pool)


def fibonacci_grid(count: int) -> Real:
    """Unit vectors (count, 3), spread evenly over the sphere."""
    index = np.arange(count)
    z = 1 - (2 * index + 1) / count
    phi = index * np.pi * (3 - np.sqrt(5))
    return np.stack([np.sqrt(1 - z**2) * np.cos(phi), np.sqrt(1 - z**2) * np.sin(phi), z], -1)
