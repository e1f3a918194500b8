"""Turn a codebook's context into the designer's problem and settings."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from bbcompiler.description.method import MethodSpec
from bbcompiler.description.requirements import TolerancesSpec
from bbcompiler.design import Settings
from bbcompiler.design.problem import ArrayModel, Capacity, Constraint, Problem
from bbcompiler.fields import ArrayInfo
from bbcompiler.fields.assemble import MAX_VALUES
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.requirements import Requirement
from bbcompiler.util.diagnostics import refuse
from bbcompiler.util.ndtypes import Complex, Mask, Real
from bbcompiler.util.stats import from_db

_Quantity = Literal["gain", "eirp", "expected gain"]


def set_up_problem(context: CodebookContext, capacities: Sequence[Capacity] = ()) -> Problem:
    """The samples of every case on which the objective or a requirement has weight.

    The designer knows a single gain per sample. Where a requirement is on another quantity than the
    objective, its samples are added once more, scaled to that quantity and with no weight.
    """
    field_set, directions = context.field_set, len(context.region.weights)
    minima = [
        (_quantity(context, requirement), constraint)
        for requirement in context.requirements
        for constraint in _constraints(context, requirement)
    ]
    objective: _Quantity = "expected gain" if context.designs_for_tolerances else "gain"
    pooled = context.region.shares()
    used = {objective: pooled > 0}
    for quantity, constraint in minima:
        used[quantity] = used.get(quantity, np.zeros(len(pooled), bool)) | (constraint.weights > 0)

    def on_samples(quantity: _Quantity, weights: Real) -> Real:
        return np.concatenate([weights[mask] * (quantity == own) for own, mask in used.items()])

    samples = np.concatenate([np.flatnonzero(mask) for mask in used.values()])
    case, direction = np.divmod(samples, directions)
    copy = np.repeat(np.arange(len(used)), [mask.sum() for mask in used.values()])
    return Problem(
        arrays=tuple(_array_model(context, array, used) for array in field_set.arrays),
        weights=on_samples(objective, pooled),
        directions=field_set.sphere.directions[direction],
        case=np.unique(case + copy * len(field_set.cases), return_inverse=True)[1],
        frequency_hz=np.array([each.frequency_hz for each in field_set.cases])[case],
        capacities=tuple(capacities),
        constraints=tuple(
            replace(each, weights=on_samples(quantity, each.weights)) for quantity, each in minima
        ),
        drive_dbm=context.spec.element_power_dbm,
        expected_gain=context.designs_for_tolerances,
    )


def _quantity(context: CodebookContext, requirement: Requirement) -> _Quantity:
    """EIRP is gain plus a constant, unless the arrays differ in their input power."""
    differ = len(set(map(context.ports_on, context.arrays))) > 1
    return "eirp" if requirement.quantity == "eirp" and differ else "gain"


def _constraints(context: CodebookContext, requirement: Requirement) -> Iterator[Constraint]:
    """One constraint for each region of a minimum, with weights (C·N,) on the samples of all cases.

    An EIRP becomes the gain that gives it on the array with the highest input power.
    """
    if requirement.is_maximum:
        return
    gain = float(from_db(requirement.limit + requirement.loss_db))
    gain /= max(map(context.input_mw, context.arrays)) if requirement.quantity == "eirp" else 1
    for region in requirement.regions:
        percent = requirement.percent
        weights = region.shares(percent)
        if percent is None:
            yield Constraint(weights, None, gain / region.covered)
        elif percent >= 100 * (1 - region.covered):  # or else it lies where there is no data
            yield Constraint(weights, max(region.percent_of_data(percent), 0.0), gain)


def _array_model(
    context: CodebookContext, array: ArrayInfo, used: Mapping[_Quantity, Mask]
) -> ArrayModel:
    """`used` marks the samples (C·N,) that each quantity is needed on."""
    cases, states = context.field_set.cases, context.state_weights(array.name)
    input_share = context.ports_on(array.name) / max(map(context.ports_on, context.arrays))
    parts = []
    for quantity, mask in used.items():
        for case, chosen in zip(cases, mask.reshape(len(cases), -1), strict=True):
            response = case.responses[array.name][slice(None) if chosen.all() else chosen]
            if quantity == "eirp":
                response = response * math.sqrt(input_share)
            elif quantity == "expected gain" and context.spec.tolerances:
                per_port = context.active_ports(array.name) is not None
                if per_port:
                    _check_size(context, response.size * len(cases) * len(array.ports))
                response = expected_response(response, states, context.spec.tolerances, per_port)
            parts.append(response)
    rows = max(part.shape[1] for part in parts)
    parts = [
        part if part.shape[1] == rows else np.pad(part, ((0, 0), (0, rows - part.shape[1]), (0, 0)))
        for part in parts
    ]
    limits = context.spec.beams_per_array.get(array.name)
    return ArrayModel(
        parts[0] if len(parts) == 1 else np.concatenate(parts),
        states,
        name=array.name,
        chains=array.chains,
        spacing_m=array.spacing_m,
        min_beams=limits.min if limits else 0,
        active_ports=context.active_ports(array.name),
    )


def expected_response(
    response: Complex, states: Complex, tolerances: TolerancesSpec, per_port: bool = False
) -> Complex:
    """A response with more rows, whose gain is the expected gain under random port errors ε.

    The errors scale the off-diagonal of M by |E[ε]|² and its diagonal by E[|ε|²]. Where all ports
    are always on, the diagonal's excess is the same for every beam, so one more row carries it.
    Otherwise it takes a row `per_port`.
    """
    gain_variance = (tolerances.gain_rms_db * math.log(10) / 20) ** 2
    coherent = math.exp(gain_variance - math.radians(tolerances.phase_rms_deg) ** 2)
    excess = (math.exp(2 * gain_variance) - coherent) * (np.abs(response) ** 2).sum(axis=1)
    if per_port:
        rows = np.sqrt(excess)[:, :, None] * np.eye(len(states))
    else:
        port_power = np.mean(np.abs(states) ** 2, axis=1)
        rows = np.zeros((len(response), 1, len(states)))
        rows[:, 0, np.argmax(port_power)] = np.sqrt(excess @ port_power / port_power.max())
    return np.concatenate([response * math.sqrt(coherent), rows], axis=1)


def _check_size(context: CodebookContext, values: int) -> None:
    if values > MAX_VALUES:
        message = "this array is too large to design for tolerances with 'active_ports'"
        remedy = "Remove 'design' here, or use a coarser grid or fewer cases."
        raise refuse("grid-too-large", message, remedy, context.at("tolerances", "design"))


def settings_of(spec: MethodSpec) -> Settings:
    beams = None if spec.beams == "auto" else spec.beams
    settings = Settings(spec.method, beams, **spec.options.model_dump())
    if spec.objective == "mean":
        return settings
    if spec.objective == "min":
        return replace(settings, percentiles=((0.0, 1.0),), mean_allowance_db=math.inf)
    return replace(
        settings,
        percentiles=tuple(sorted(spec.objective.percentiles.items())),
        mean_allowance_db=spec.objective.mean_allowance_db,
    )
