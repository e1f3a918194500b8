"""Arrays of ideal elements without coupling, evaluated in any direction."""

import math
from collections.abc import Sequence

import numpy as np

from bbcompiler.description.analytic_array import ModelSpec
from bbcompiler.model.excitation import LIGHT_M_PER_S
from bbcompiler.util.ndtypes import Complex, Real

_HALF_WAVE_GAIN = 1.640922  # 4 / Cin(2π)
_PATCH_EXPONENT = 3
_STEPS_DEG = (5.0, 3.0, 2.0, 1.0)


def axes(model: ModelSpec) -> Real:
    """Unit vectors (3, 3): along a row, from row to row, and facing."""
    x, y, z = np.eye(3)
    if model.facing:
        facing = _unit(np.array(model.facing))
        along = _square_to(facing, [np.array(model.along)] if model.along else [x, y])
    else:
        along = _unit(np.array(model.along or x))
        facing = _square_to(along, [z, x])
    return np.array([along, np.cross(facing, along), facing])


def _unit(vector: Real) -> Real:
    return vector / np.linalg.norm(vector)


def _square_to(axis: Real, choices: Sequence[Real]) -> Real:
    """The first of the `choices` that is not along `axis`, made perpendicular to that axis."""
    rests = (_unit(choice) - (_unit(choice) @ axis) * axis for choice in choices)
    return _unit(next(rest for rest in rests if np.linalg.norm(rest) > 1e-3))


def port_positions_m(model: ModelSpec) -> Real:
    """The position (ports, 3) of each port's element. A lattice is centred on the origin."""
    if model.positions_m:
        positions_m = np.array(model.positions_m)
    else:
        assert model.shape is not None
        assert model.spacing_m is not None
        rows, columns = (1, *model.shape)[-2:]
        row_pitch_m, column_pitch_m = model.spacing_m[0], model.spacing_m[-1]
        if columns == 1:  # a line runs along `along`, whichever way its shape is written
            rows, columns, column_pitch_m = 1, rows, row_pitch_m
        row, column = np.indices((rows, columns)).reshape(2, -1)
        along, across, _ = axes(model)
        positions_m = np.outer((column - (columns - 1) / 2) * column_pitch_m, along)
        positions_m += np.outer((row - (rows - 1) / 2) * row_pitch_m, across)
    return np.repeat(positions_m, model.polarizations, axis=0)


def default_step_deg(model: ModelSpec, frequency_hz: float) -> float:
    """The coarsest usual step that puts three samples across the narrowest beam."""
    extent_m = np.ptp(port_positions_m(model) @ axes(model).T, axis=0).max()
    beamwidth_deg = 51 / (extent_m * frequency_hz / LIGHT_M_PER_S + 0.5)
    return next((step for step in _STEPS_DEG if 3 * step <= beamwidth_deg), _STEPS_DEG[-1])


def response_of(
    model: ModelSpec, ports: Sequence[int], directions: Real, frequency_hz: float
) -> Complex:
    """The response (N, R, L) of these ports, in units of √gain, for R polarizations."""
    element = _element(model, directions @ axes(model).T)
    wavenumber = 2 * math.pi * frequency_hz / LIGHT_M_PER_S
    result = np.empty((len(directions), model.polarizations, len(ports)), complex)
    positions_m = port_positions_m(model)
    for column, port in enumerate(ports):
        advance = np.exp(1j * wavenumber * (directions @ positions_m[port]))
        result[:, :, column] = element[:, :, port % model.polarizations] * advance[:, None]
    return result


def _element(model: ModelSpec, local: Real) -> Real:
    """The field (N, R, R) of each port of one element, in a basis aligned with its first port."""
    along, across, facing = local.T
    count = model.polarizations
    if model.element == "dipole":
        return _crossed_dipoles(along, across, facing)[:, :count, :count]
    if model.element == "patch":
        gain = (_PATCH_EXPONENT + 1) * ((1 + facing).clip(0) / 2) ** _PATCH_EXPONENT
    elif model.element == "isotropic":
        gain = np.ones(len(local))
    else:
        gain = np.hypot(across, facing) ** float(model.element.removeprefix("sin^"))
    return np.sqrt(gain)[:, None, None] * np.eye(count)


def _crossed_dipoles(along: Real, across: Real, facing: Real) -> Real:
    """Half-wave dipoles on two axes. Off the principal planes their fields are not orthogonal."""
    sines = np.hypot([across, along], facing).clip(1e-12)
    on_axis = sines < 1e-6
    peaks = np.where(on_axis, 0, np.cos(np.pi / 2 * np.array([along, across])) / sines)
    first, second = math.sqrt(_HALF_WAVE_GAIN) * peaks
    overlap = (-along * across / sines.prod(axis=0)).clip(-1, 1)
    rows = [[first, second * overlap], [np.zeros_like(first), second * np.sqrt(1 - overlap**2)]]
    return np.moveaxis(np.array(rows), -1, 0)
