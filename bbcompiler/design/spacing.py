"""The pitch of a linear array, as given or as its fields show it."""

import numpy as np

from bbcompiler.design.model import DesignError
from bbcompiler.design.ties import first_best
from bbcompiler.design.workspace import Workspace
from bbcompiler.ndtypes import Complex, Real

_LIGHT_M_S = 299_792_458.0
_SAMPLES = 1500
_WIDEST_PITCH = 2.0  # wavelengths
_GRID = np.linspace(-1, 1, 17)
_ZOOMS = 5
_LEAST_COHERENCE = 0.7
_LEAST_PITCH = 0.05
_LEAST_SPREAD = 0.01  # the variance of the directions along their widest axis


def pitch_wavelengths(space: Workspace, array: int) -> float:
    """The pitch at the mean frequency. Raises `DesignError` unless the array is linear and even."""
    aperture = space.problem.apertures[array]
    frequency_hz = np.average(space.problem.frequency_hz, weights=space.weights)
    if aperture.spacing_m is not None:
        return float(aperture.spacing_m * frequency_hz / _LIGHT_M_S)
    chains = space.alphabets[array].chains
    behind = [port for chain in chains for port in chain[:-1]]
    ahead = [port for chain in chains for port in chain[1:]]
    if not behind:
        return 0.0

    problem = space.thinned(_SAMPLES).problem
    response = problem.apertures[array].response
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
            f"the baselines need evenly spaced linear arrays, and the fields of '{aperture.name}' "
            "do not show one",
            "If it is one, list its ports in order and give its spacing; else use another method.",
        )
    return pitch


def _fit_step(turns: Complex, directions: Real) -> Real:
    """The step (3,) that best explains the turns (N,), by ever finer grids."""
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
