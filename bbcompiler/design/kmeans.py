"""The paper's K-Means: assign samples to beams, refit each beam, repeat."""

import numpy as np

from bbcompiler.design.gains import beam_gains, first_best
from bbcompiler.design.greedy import design_greedy
from bbcompiler.design.model import Beam, Design, Problem, Settings
from bbcompiler.design.single_beam import best_beams
from bbcompiler.ndtypes import Index

_MAX_ROUNDS = 100
_LEAST_IMPROVEMENT = 1e-9


def design_kmeans(problem: Problem, settings: Settings) -> Design:
    beams = list(design_greedy(problem, settings).beams)
    history = []
    for _ in range(_MAX_ROUNDS):
        gains = beam_gains(problem, beams)
        history.append(float(gains.max(axis=0) @ problem.weights))
        serving = first_best(gains.T)
        refitted = _refit(problem, beams, serving)
        own_weights = (serving == np.arange(len(beams))[:, None]) * problem.weights
        change = ((beam_gains(problem, refitted) - gains) * own_weights).sum(axis=1)
        # The mean only rises if an update that is no better than its beam is rejected.
        better = np.flatnonzero(change > _LEAST_IMPROVEMENT * history[-1])
        if not len(better):
            break
        for k in better:
            beams[k] = refitted[k]
    return Design(tuple(sorted(beams)), tuple(history))


def _refit(problem: Problem, beams: list[Beam], serving: Index) -> list[Beam]:
    """For each beam, the best beam of the same array for the samples that it serves."""
    refitted = list(beams)
    for index, aperture in enumerate(problem.apertures):
        mine = [k for k, beam in enumerate(beams) if beam.array == index]
        if not mine:
            continue
        scaled = aperture.response * np.sqrt(problem.weights)[:, None, None]
        clusters = [scaled[serving == k].reshape(-1, scaled.shape[2]) for k in mine]
        matrices = np.stack([rows.conj().T @ rows for rows in clusters])
        for k, states in zip(mine, best_beams(aperture, matrices).tolist(), strict=True):
            refitted[k] = Beam(index, tuple(states))
    return refitted
