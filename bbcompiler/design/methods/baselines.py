"""The paper's two model-based codebooks, for linear arrays with equal shares of the beams.

Both need the array's pitch, which is fitted from the fields where it is not given. The paper's
weights are the conjugates of those that the hardware applies, hence the minus signs.
"""

from collections.abc import Callable

import numpy as np

from bbcompiler.design.alphabet import Codeword
from bbcompiler.design.objective import objective
from bbcompiler.design.problem import DesignError, Settings
from bbcompiler.design.workspace import Result, Workspace, as_codewords
from bbcompiler.model.excitation import LIGHT_M_PER_S
from bbcompiler.util.diagnostics import Progress
from bbcompiler.util.ndtypes import Complex, Index, Real
from bbcompiler.util.ties import first_best

_Phases = Callable[[Index, int, float, int], Real]
"""Gives phases (K, L) in turns from the ports' places, K, the pitch in λ and the state count."""

_SAMPLES = 1500
_WIDEST_PITCH = 2.0  # wavelengths
_GRID = np.linspace(-1, 1, 17)
_ZOOMS = 5
_LEAST_COHERENCE = 0.7
_LEAST_PITCH = 0.05
_LEAST_SPREAD = 0.01  # the variance of the directions along their widest axis


def benchmark_codewords(space: Workspace, size: int) -> list[Codeword]:
    """Steering vectors towards evenly spaced cosines from the array's axis."""

    def phases(places: Index, count: int, pitch: float, states: int) -> Real:
        cosines = (2 * np.arange(count) + 1) / count - 1
        return -pitch * np.outer(cosines, places)

    return _progressive(space, size, phases)


def ieee802153c_codewords(space: Workspace, size: int) -> list[Codeword]:
    """The codebook of IEEE 802.15.3c, as generalized from 2 bits to any number of states."""

    def phases(places: Index, count: int, pitch: float, states: int) -> Real:
        twice_slopes = (2 * np.arange(count) + count) % (2 * count)
        return -(np.outer(twice_slopes, places) * states // (2 * count)) / states

    return _progressive(space, size, phases)


BASELINES = {"benchmark": benchmark_codewords, "ieee802153c": ieee802153c_codewords}


def design_baseline(space: Workspace, size: int, settings: Settings, progress: Progress) -> Result:
    space = space.weighted
    solution = space.solution(BASELINES[settings.method](space, size))
    value = objective(solution.composite[None], space.weights, settings.percentiles)[0]
    return Result(solution.codewords, (float(value),))


def _progressive(space: Workspace, size: int, phases: _Phases) -> list[Codeword]:
    # An array that radiates nothing here has no pitch to find, and gets only the beams it must.
    dead = space.bounds.max(axis=1) == 0
    shares = space.quota.shares(-np.arange(size) - size * dead[:, None].astype(float), size)
    codewords: list[Codeword] = []
    for array in np.flatnonzero(shares).tolist():
        alphabet = space.alphabets[array]
        pitch = 0.5 if dead[array] else pitch_wavelengths(space, array)
        places = np.empty(len(alphabet.sizes), int)
        for chain in alphabet.chains:
            places[list(chain)] = range(len(chain))
        turns = phases(places, shares[array], pitch, alphabet.weights.shape[1])
        codes = alphabet.canonical(alphabet.nearest(np.exp(2j * np.pi * turns)))
        # Coarse states can round two beams to one; the second then takes a free codeword.
        for codeword in as_codewords(array, codes):
            codewords.append(space.unused(codeword, codewords))
    return codewords


def pitch_wavelengths(space: Workspace, array: int) -> float:
    """The pitch at the mean frequency. Raises `DesignError` unless the array is linear and even."""
    array_model = space.problem.arrays[array]
    frequency_hz = np.average(space.problem.frequency_hz, weights=space.weights)
    if array_model.spacing_m is not None:
        return float(array_model.spacing_m * frequency_hz / LIGHT_M_PER_S)
    chains = space.alphabets[array].chains
    behind = [port for chain in chains for port in chain[:-1]]
    ahead = [port for chain in chains for port in chain[1:]]
    if not behind:
        return 0.0

    problem = space.thinned(_SAMPLES).problem
    response = problem.arrays[array].response
    # From one port to the next, the field turns by 2π·(step · direction), the step in wavelengths.
    turns = np.vecdot(response.mT[:, behind], response.mT[:, ahead]).T * problem.weights
    directions = problem.directions * (problem.frequency_hz / frequency_hz)[:, None]
    centred = problem.directions - problem.weights @ problem.directions
    spread = np.linalg.eigvalsh(centred.T * problem.weights @ centred)[-1]
    step = _fit_step(turns[len(turns) // 2], directions)
    aligned = np.abs(turns @ np.exp(-2j * np.pi * directions @ step))
    is_linear = np.all(aligned > _LEAST_COHERENCE * np.abs(turns).sum(axis=1))
    pitch = round(float(np.linalg.norm(step)), 3)
    if not is_linear or pitch < _LEAST_PITCH or spread < _LEAST_SPREAD:
        raise DesignError(
            "the baselines need evenly spaced linear arrays, and the fields of "
            f"'{array_model.name}' do not show one",
            "If it is one, list its ports in order and give its spacing; else use another method.",
        )
    return pitch


def _fit_step(turns: Complex, directions: Real) -> Real:
    """The step (3,) between elements that best explains the phase turns (N,), by grid search."""
    step, reach = np.zeros(3), _WIDEST_PITCH
    for _ in range(_ZOOMS):
        axes = step[:, None] + reach * _GRID
        x, y, z = np.exp(-2j * np.pi * axes[:, :, None] * directions.T[:, None])
        fits = np.abs((x[:, None] * y) @ (z * turns).T).ravel()
        steps = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
        # A single cut says nothing across its plane; the shortest step that fits is taken.
        step = steps[first_best(fits * (1 - 1e-4 * np.vecdot(steps, steps)))]
        reach /= 4
    return step
