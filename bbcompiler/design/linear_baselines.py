"""The paper's two model-based codebooks, for linear arrays with equal shares of the beams.

The paper's weights are the conjugates of those that the hardware applies, hence the minus signs.
"""

from collections.abc import Callable

import numpy as np

from bbcompiler.design.model import Beam, Design, Progress, Settings
from bbcompiler.design.objective import objective
from bbcompiler.design.spacing import pitch_wavelengths
from bbcompiler.design.workspace import Workspace, as_beams
from bbcompiler.ndtypes import Index, Real

_Phases = Callable[[Index, int, float, int], Real]
"""Phases (K, L) in turns, from the ports' places, K, the pitch in wavelengths and the states."""


def benchmark_beams(space: Workspace, size: int) -> list[Beam]:
    """Steering vectors towards evenly spaced cosines from the array's axis."""

    def phases(places: Index, count: int, pitch: float, states: int) -> Real:
        cosines = (2 * np.arange(count) + 1) / count - 1
        return -pitch * np.outer(cosines, places)

    return _progressive(space, size, phases)


def ieee802153c_beams(space: Workspace, size: int) -> list[Beam]:
    """The codebook of IEEE 802.15.3c, as generalized from 2 bits to any number of states."""

    def phases(places: Index, count: int, pitch: float, states: int) -> Real:
        twice_slopes = (2 * np.arange(count) + count) % (2 * count)
        return -(np.outer(twice_slopes, places) * states // (2 * count)) / states

    return _progressive(space, size, phases)


BASELINES = {"benchmark": benchmark_beams, "ieee802153c": ieee802153c_beams}


def design_baseline(space: Workspace, size: int, settings: Settings, progress: Progress) -> Design:
    space = space.weighted
    table = space.table(BASELINES[settings.method](space, size))
    value = objective(table.composite[None], space.weights, settings.percentiles)[0]
    return Design(table.beams, (float(value),))


def _progressive(space: Workspace, size: int, phases: _Phases) -> list[Beam]:
    # An array that radiates nothing here has no pitch to find, and gets only the beams it must.
    dead = space.bounds.max(axis=1) == 0
    shares = space.quota.shares(-np.arange(size) - size * dead[:, None].astype(float), size)
    beams: list[Beam] = []
    for array in np.flatnonzero(shares).tolist():
        alphabet = space.alphabets[array]
        pitch = 0.5 if dead[array] else pitch_wavelengths(space, array)
        places = np.empty(len(alphabet.sizes), int)
        for chain in alphabet.chains:
            places[list(chain)] = range(len(chain))
        turns = phases(places, shares[array], pitch, alphabet.weights.shape[1])
        codes = alphabet.canonical(alphabet.nearest(np.exp(2j * np.pi * turns)))
        # Coarse states can round two beams to one; the second then takes a free codeword.
        for beam in as_beams(array, codes):
            beams.append(space.unused(beam, beams))
    return beams
