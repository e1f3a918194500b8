"""Win back some of what rounding costs a refitted beam, where only its mean gain matters.

A locked beam is already rounded, and its refit is rounded again. So the nearest states need not be
a unit's best ones. This is one step of Lloyd's algorithm: each beam keeps the cell that it serves
in the design, and its ports move while that raises its mean gain there.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bbcompiler.compiler.result import PackedCodebook
from bbcompiler.model import OFF, Beam
from bbcompiler.model.excitation import radiation_matrix
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.util.ndtypes import Complex, Index
from bbcompiler.util.ties import first_best

_MOST_PORTS = 64  # larger arrays have large matrices, and little to gain from any one port
_LEAST_RISE = 1e-7  # of the matrix's trace: far above rounding noise


class Polish:
    """For the beams that the `design` itself put at a maximum of their cell's mean gain.

    Any other beam was shaped for something else, and stays as the refit left it.
    """

    def __init__(self, design: PackedCodebook) -> None:
        context, beams = design.context, design.codebook.beams
        self._cells: dict[str, tuple[Index, Complex]] = {}
        for array in context.field_set.arrays if _is_for_mean_gain(context) else ():
            ids = np.flatnonzero([beam.array == array.name for beam in beams])
            if len(ids) and len(array.ports) <= _MOST_PORTS:
                forms = _cell_forms(design, array.name, ids)
                own = [beams[k] for k in ids]
                is_top = np.equal(_climbed(context, own, forms), [b.phase_states for b in own])
                if (stays := is_top.all(axis=1)).any():
                    self._cells[array.name] = ids[stays], forms[stays]

    def __call__(self, unit: CodebookContext, refitted: Sequence[Beam]) -> tuple[Beam, ...]:
        beams = list(refitted)
        for ids, forms in self._cells.values():
            for k, states in zip(ids, _climbed(unit, [beams[k] for k in ids], forms), strict=True):
                beams[k] = replace(beams[k], phase_states=tuple(states.tolist()))
        return tuple(beams)


def _is_for_mean_gain(context: CodebookContext) -> bool:
    spec = context.spec
    is_bound = spec.has_fixed_ids or spec.amplitude or context.masks or context.exposure
    return spec.objective == "mean" and not is_bound


def _cell_forms(design: PackedCodebook, array: str, ids: Index) -> Complex:
    """Matrices M (K, F, L, L): the mean gain in a beam's cell goes as Σ wᴴMw over frequencies."""
    context, cases = design.context, design.validation.cases
    frequencies_hz, ports = context.spec.frequencies_hz, len(context.field_set.array(array).ports)
    forms = np.zeros((len(ids), len(frequencies_hz), ports, ports), complex)
    for coverage, shares in zip(
        cases, context.region.shares().reshape(len(cases), -1), strict=True
    ):
        band, response = frequencies_hz.index(coverage.case.frequency_hz), coverage.case.responses
        for form, k in zip(forms, ids, strict=True):
            cell = coverage.serving == k
            form[band] += radiation_matrix(response[array][cell], shares[cell])
    return forms / np.einsum("kfll->k", forms).real.clip(1e-300)[:, None, None, None]


def _climbed(context: CodebookContext, beams: Sequence[Beam], forms: Complex) -> Index:
    """The phase states (K, L) at which no single port can raise its beam's mean gain."""
    beamformer = context.beamformer(beams[0].array)
    if beamformer.frequencies_hz:
        offered = np.array([beamformer.state_waves_at(hz) for hz in context.spec.frequencies_hz])
    else:
        offered, forms = beamformer.state_waves[None], forms.sum(axis=1, keepdims=True)
    states = np.array([beam.phase_states for beam in beams])
    is_on = np.not_equal([beam.gain_states for beam in beams], OFF)
    offered = offered * is_on[:, None, :, None]  # (K, F, L, S)
    own = np.einsum("kfll->kfl", forms).real[..., None]
    for _ in range(2 * states.shape[1]):
        waves = np.take_along_axis(offered, states[:, None, :, None], axis=-1)
        changes = offered - waves
        rises = (changes.conj() * (2 * forms @ waves + own * changes)).real.sum(axis=1)
        rises = rises.reshape(len(beams), -1)
        if not len(moving := np.flatnonzero(rises.max(axis=1) > _LEAST_RISE)):
            break
        ports, moved = np.divmod(first_best(rises[moving]), offered.shape[-1])
        states[moving, ports] = moved
    return states
