"""Set up what goes beyond coverage with phases alone: tapers, masks, exposure and tasks."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bbcompiler.design.problem import ArrayModel, Capacity, MaskedPattern, Problem, Task
from bbcompiler.fields.sphere.grid import angles_deg, unit_vectors
from bbcompiler.model import Beam, PortStates
from bbcompiler.model.excitation import gains, serving_levels
from bbcompiler.problem_setup.context import CodebookContext, Related
from bbcompiler.problem_setup.problem import (
    Quantity,
    array_model,
    at_frequency,
    set_up_problem,
    waves_by_frequency,
)
from bbcompiler.requirements.masks import KeepOut
from bbcompiler.util.ndtypes import Complex, Index, Real
from bbcompiler.util.stats import from_db
from bbcompiler.util.ties import first_best

_RING_POINTS = 12
_AS_HIGH = 1.0003  # along the ridge of a conical beam, the gain stays the same


def with_shaping(context: CodebookContext, problem: Problem) -> Problem:
    """The problem with the codebook's tapers, its masks and its exposure limit."""
    arrays = tuple(_shaped(context, array) for array in problem.arrays)
    return replace(problem, arrays=arrays, error_rms=context.mask_error_rms)


def pointing_problem(
    context: CodebookContext,
    capacities: Sequence[Capacity],
    aims: Real,
    arrays: Sequence[Sequence[int]],
    earlier: Mapping[int, Beam],
) -> Problem:
    """A task for each of the `aims` (K, 3), which the `arrays` with these indices may serve.

    Its samples are that direction in each weighted case.
    """
    cases = context.field_set.weighted_cases
    weights, quantity = np.array([case.weight for case in cases]), Quantity.maximized_in(context)
    models = tuple(
        array_model(
            context,
            array,
            ((case.own[array.name].towards(aims), case.frequency_hz, quantity) for case in cases),
        )
        for array in context.field_set.arrays
    )
    case, count = np.repeat(np.arange(len(cases)), len(aims)), len(aims)
    problem = Problem(
        models,
        weights[case] / count,
        np.tile(aims, (len(cases), 1)),
        case,
        np.array([each.frequency_hz for each in cases])[case],
        tuple(capacities),
        drive_dbm=context.spec.element_power_dbm,
        for_eirp=context.designs_for_eirp,
        tasks=tuple(
            Task(k + count * np.arange(len(cases)), weights, tuple(own), earlier.get(k))
            for k, own in enumerate(arrays)
        ),
    )
    return with_shaping(context, problem)


def pinned(context: CodebookContext, problem: Problem, aims: Real, error_deg: float) -> Problem:
    """The pointing problem of one array a task, in which each peak must lie near its aim (K, 3).

    A symmetric lobe peaks within an angle of the aim if it is no higher at twice that angle.
    """
    turns = np.linspace(0, 2 * np.pi, _RING_POINTS, endpoint=False)
    theta_deg, phi_deg = angles_deg(aims)
    along = unit_vectors(theta_deg + 90, phi_deg), unit_vectors(0 * theta_deg + 90, phi_deg + 90)
    sideways = np.cos(turns)[:, None, None] * along[0] + np.sin(turns)[:, None, None] * along[1]
    radius_rad, free = np.radians(2 * error_deg), np.full(_RING_POINTS + 1, np.inf)
    points = np.concatenate([aims[None], np.cos(radius_rad) * aims + np.sin(radius_rad) * sideways])
    tasks = []
    for task, own_points in zip(problem.tasks, points.swapaxes(0, 1), strict=True):
        array = context.arrays[task.arrays[0]]
        rings = (
            (
                at_frequency(context, array, c.own[array].towards(own_points), c.frequency_hz),
                c.frequency_hz,
            )
            for c in context.field_set.weighted_cases
        )
        masks = tuple(MaskedPattern(*ring, None, _AS_HIGH, free, free) for ring in rings)
        tasks.append(replace(task, masks=masks))
    return replace(problem, tasks=tuple(tasks))


def following_problem(
    context: CodebookContext, original: Related, earlier: Mapping[int, Beam]
) -> Problem:
    """A task for each beam of the `original`: its cell, on its array.

    This is BC-SC-Max of Mo et al., arXiv:2112.12296. A beam that serves no direction is followed
    over its whole pattern, as in their Sim-Max.
    """
    problem = set_up_problem(replace(context, requirements=()))
    gain = np.hstack(
        [gains(c.responses, original.beams, c.frequency_hz) for c in context.field_set.cases]
    )
    gain = gain[:, context.region.shares() > 0]
    serving = first_best(serving_levels(gain, original.beams, original.by_eirp).T)
    tasks = []
    for k, beam in enumerate(original.beams):
        weights = problem.weights * ((serving == k) if k in serving else gain[k] + 1e-30)
        samples, array = np.flatnonzero(weights), context.arrays.index(beam.array)
        tasks.append(Task(samples, weights[samples], (array,), earlier.get(k)))
    return with_shaping(context, replace(problem, tasks=tuple(tasks)))


def _shaped(context: CodebookContext, array: ArrayModel) -> ArrayModel:
    array = replace(array, masks=tuple(_masked_patterns(context, array.name)))
    scale, drive_dbm = math.sqrt(context.ports_on(array.name)), context.spec.element_power_dbm
    if context.exposure and context.designs_for_exposure and drive_dbm is not None:
        back_off = context.exposure.back_off(array.name, drive_dbm, scale)
        array = replace(array, back_off=back_off, max_imbalance=context.exposure.max_imbalance)
    if not context.spec.amplitude:
        return array
    states = context.memory.port_states(array.name)
    return replace(
        array,
        tapers=PortStates(states.waves / scale, states.amplitudes),
        waves_by_frequency=waves_by_frequency(context, array.name, tapers=True),
    )


def _masked_patterns(context: CodebookContext, array: str) -> Iterator[MaskedPattern]:
    masks = context.masks
    owns = {case.own[array]: case.frequency_hz for case in context.field_set.weighted_cases}
    to_gain = {"gain": 1.0, "eirp": 1 / context.input_mw(array)}

    def pattern(response: Complex, hz: float, zones: Mapping[KeepOut, Index]) -> MaskedPattern:
        limits = {quantity: np.full(len(response), np.inf) for quantity in to_gain}
        for zone, samples in zones.items():
            limit = from_db(zone.limit) * to_gain[zone.quantity]
            np.minimum.at(limits[zone.quantity], samples, limit)
        response = at_frequency(context, array, response, hz)
        return MaskedPattern(response, hz, None, None, limits["gain"], limits["eirp"])

    sidelobe = None if masks.max_sidelobe_db is None else float(from_db(masks.max_sidelobe_db))
    for own, hz in owns.items() if masks else ():
        on_grid = pattern(own.response, hz, {zone: zone.samples[own] for zone in masks.keep_outs})
        yield replace(on_grid, mesh=own.mesh, max_sidelobe=sidelobe)
        for zone in masks.keep_outs:
            if len(edge := zone.edges[own]):
                yield pattern(edge, hz, {zone: np.arange(len(edge))})
