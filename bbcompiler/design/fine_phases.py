"""Searching as if the phase shifters were all but continuous.

On coarse states K-Means stops once no beam gains by a whole step, long before the beams have slid
into their best places together. On fine states they slide on, and are rounded only at the end.
"""

from dataclasses import replace

import numpy as np

from bbcompiler.design.alphabet import Alphabet
from bbcompiler.design.candidates import filled
from bbcompiler.design.kmeans import settle
from bbcompiler.design.single_beam import automatic, best_beams
from bbcompiler.design.workspace import Table, Workspace, as_beams

_FINE_STATES = 512


def refined(table: Table) -> Table:
    """The table on evenly spaced fine states, with each port at its mean magnitude."""
    space = table.space
    phasors = np.exp(2j * np.pi * np.arange(_FINE_STATES) / _FINE_STATES)
    finer = {
        coarse: Alphabet.of(np.outer(np.abs(coarse.weights).mean(axis=1), phasors), coarse.chains)
        for coarse in dict.fromkeys(space.alphabets)
    }
    fine = replace(space, alphabets=tuple(finer[coarse] for coarse in space.alphabets))
    return restated(table, fine)


def restated(table: Table, space: Workspace) -> Table:
    """Each beam refitted to its samples, in a workspace that differs only in its alphabets."""
    beams = []
    for k, beam in enumerate(table.beams):
        guess = table.space.alphabets[beam.array].weights_of(np.array([beam.states]))
        matrices = table.space.cluster_matrices(beam.array, table.serving, [k])
        codes = best_beams(space.alphabets[beam.array], matrices, automatic, guess)
        beams += as_beams(beam.array, codes)
    return settle(space.table(filled(space, beams, len(beams))))
