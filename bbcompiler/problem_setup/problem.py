"""From a job to the designer's problem."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bbcompiler.description.method import MethodSpec
from bbcompiler.description.requirements import TolerancesSpec
from bbcompiler.design import Settings
from bbcompiler.design.problem import ArrayModel, Capacity, Constraint, Problem
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.requirements import Requirement
from bbcompiler.util.ndtypes import Complex, Mask, Real
from bbcompiler.util.stats import from_db


def set_up_problem(context: CodebookContext, capacities: Sequence[Capacity] = ()) -> Problem:
    """The samples of every case that the objective or a requirement has weight on.

    The designer knows a single gain per sample. Where a requirement is on another quantity than the
    objective, its samples are added once more, scaled to that quantity and with no weight.
    """
    field_set, count = context.field_set, len(context.field_set.cases) * len(context.weights)
    wanted = [
        (_view(context, need), *constraint)
        for need in context.requirements
        for constraint in _constraints(context, need)
    ]
    objective = "expected" if designs_for_tolerances(context) else "gain"
    used = {objective: field_set.pooled(context.weights) > 0}
    for view, weights, _, _ in wanted:
        used[view] = used.get(view, np.zeros(count, bool)) | (weights > 0)

    def spread(view: str, weights: Real) -> Real:
        return np.concatenate([weights[mask] * (view == name) for name, mask in used.items()])

    samples = np.concatenate([np.flatnonzero(mask) for mask in used.values()])
    case, direction = np.divmod(samples, len(context.weights))
    views = np.repeat(np.arange(len(used)), [mask.sum() for mask in used.values()])
    return Problem(
        arrays=tuple(_array_model(context, array, used) for array in range(len(field_set.arrays))),
        weights=spread(objective, field_set.pooled(context.weights)),
        directions=field_set.sphere.directions[direction],
        case=np.unique(case + views * len(field_set.cases), return_inverse=True)[1],
        frequency_hz=np.array([each.frequency_hz for each in field_set.cases])[case],
        capacities=tuple(capacities),
        constraints=tuple(
            Constraint(spread(view, a), percent, gain) for view, a, percent, gain in wanted
        ),
    )


def designs_for_tolerances(context: CodebookContext) -> bool:
    return bool(context.spec.tolerances and context.spec.tolerances.design)


def _view(context: CodebookContext, requirement: Requirement) -> str:
    """EIRP is gain plus a constant, unless the arrays differ in their number of ports."""
    return "eirp" if requirement.quantity == "eirp" and len(set(context.drives)) > 1 else "gain"


def _constraints(
    context: CodebookContext, requirement: Requirement
) -> Iterator[tuple[Real, float | None, float]]:
    """The weights (C·N,), percentile and linear gain that stand for each scope of a minimum."""
    if requirement.is_maximum:
        return
    gain = float(from_db(requirement.limit - requirement.power_dbm))
    gain /= max(context.drives) if requirement.quantity == "eirp" else 1
    for region in requirement.regions:
        percent = requirement.percent
        weights = np.outer(region.case_weights, region.weights / region.weights.sum()).ravel()
        if percent is None:
            yield weights, None, gain / region.covered
        elif percent >= 100 * (1 - region.covered):  # or else it lies where there is no data
            yield weights, max(region.percent_of_data(percent), 0.0), gain


def _array_model(context: CodebookContext, array: int, used: dict[str, Mask]) -> ArrayModel:
    info, states = (
        context.field_set.arrays[array],
        context.hardware.state_weights(context.arrays[array]),
    )
    parts = []
    for view, mask in used.items():
        for case, chosen in zip(
            context.field_set.cases, mask.reshape(-1, len(context.weights)), strict=True
        ):
            response = case.responses[array] if chosen.all() else case.responses[array][chosen]
            if view == "eirp":
                response = response * math.sqrt(context.drives[array] / max(context.drives))
            elif view == "expected" and context.spec.tolerances:
                response = expected_response(response, states, context.spec.tolerances)
            parts.append(response)
    rows = max(part.shape[1] for part in parts)
    parts = [
        part if part.shape[1] == rows else np.pad(part, ((0, 0), (0, rows - part.shape[1]), (0, 0)))
        for part in parts
    ]
    limits = context.spec.beams_per_array.get(info.name)
    return ArrayModel(
        parts[0] if len(parts) == 1 else np.concatenate(parts),
        states,
        name=info.name,
        chains=info.chains,
        spacing_m=info.spacing_m,
        min_beams=limits.min if limits else 0,
    )


def expected_response(response: Complex, states: Complex, tolerances: TolerancesSpec) -> Complex:
    """A response (N, R + 1, L) whose gain is the expected gain under random port errors.

    The errors scale the off-diagonal of M by |E[ε]|² and its diagonal by E[|ε|²]. What the diagonal
    has in excess is the same for every beam, so one more row on a single port carries it.
    """
    gain_variance = (tolerances.gain_rms_db * math.log(10) / 20) ** 2
    coherent = math.exp(gain_variance - math.radians(tolerances.phase_rms_deg) ** 2)
    total = math.exp(2 * gain_variance)
    port_power = np.mean(np.abs(states) ** 2, axis=1)
    excess = (total - coherent) * (np.abs(response) ** 2).sum(axis=1) @ port_power
    row = np.zeros_like(response[:, :1])
    row[:, 0, np.argmax(port_power)] = np.sqrt(excess / port_power.max())
    return np.concatenate([response * math.sqrt(coherent), row], axis=1)


def settings_of(spec: MethodSpec) -> Settings:
    beams = None if spec.beams == "auto" else spec.beams
    settings = Settings(spec.method, beams, **spec.options.model_dump())
    if spec.objective == "mean":
        return settings
    return replace(
        settings,
        percentiles=tuple(sorted(spec.objective.percentiles.items())),
        mean_allowance_db=spec.objective.mean_allowance_db,
    )
