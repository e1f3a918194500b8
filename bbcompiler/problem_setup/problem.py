"""Turn a codebook's context into the designer's problem and settings."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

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
from bbcompiler.util.ndtypes import Complex, Real
from bbcompiler.util.stats import from_db


class Quantity(NamedTuple):
    """What the gain on a sample stands for: an EIRP or not, and its expectation or not."""

    is_eirp: bool
    is_expected: bool = False

    @classmethod
    def maximized_in(cls, context: CodebookContext) -> "Quantity":
        return cls(
            context.designs_for_eirp and context.arrays_differ, context.designs_for_tolerances
        )


Part = tuple[Complex, float, Quantity]
"""The response (n, R, L) on some samples, their frequency in Hz, and what they stand for."""


def set_up_problem(context: CodebookContext, capacities: Sequence[Capacity] = ()) -> Problem:
    """The samples of every case on which the objective or a requirement has weight.

    The designer knows a single gain per sample. Where a requirement is on another quantity than the
    objective, its samples are added once more, scaled to that quantity and with no weight.
    The problem is one of phases alone; `shaping.with_shaping` adds the tapers and the masks.
    """
    field_set, directions = context.field_set, len(context.region.weights)
    minima = [
        (_quantity(context, requirement), constraint)
        for requirement in context.requirements
        for constraint in _constraints(context, requirement)
    ]
    objective = Quantity.maximized_in(context)
    pooled = context.region.shares()
    used = {objective: pooled > 0}
    for quantity, constraint in minima:
        used[quantity] = used.get(quantity, np.zeros(len(pooled), bool)) | (constraint.weights > 0)

    def on_samples(quantity: Quantity, weights: Real) -> Real:
        return np.concatenate([weights[mask] * (quantity == own) for own, mask in used.items()])

    samples = np.concatenate([np.flatnonzero(mask) for mask in used.values()])
    case, direction = np.divmod(samples, directions)
    copy = np.repeat(np.arange(len(used)), [mask.sum() for mask in used.values()])

    def parts(array: str) -> Iterator[Part]:
        for quantity, mask in used.items():
            for each, chosen in zip(field_set.cases, mask.reshape(-1, directions), strict=True):
                response = each.responses[array][slice(None) if chosen.all() else chosen]
                yield response, each.frequency_hz, quantity

    return Problem(
        arrays=tuple(array_model(context, array, parts(array.name)) for array in field_set.arrays),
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
        for_eirp=context.designs_for_eirp,
    )


def _quantity(context: CodebookContext, requirement: Requirement) -> Quantity:
    """EIRP is gain plus a constant, unless the arrays differ in their input power."""
    return Quantity(requirement.quantity == "eirp" and context.arrays_differ)


def _constraints(context: CodebookContext, requirement: Requirement) -> Iterator[Constraint]:
    """One constraint for each region of a minimum, with weights (C·N,) on the samples of all cases.

    An EIRP becomes the gain that gives it on the array with the highest input power.
    """
    if requirement.is_maximum or (context.designs_for_exposure and requirement.quantity == "gain"):
        return  # the search for exposure sees every gain times its beam's back-off
    gain = float(from_db(requirement.limit + requirement.loss_db))
    on_eirp = requirement.quantity == "eirp"
    gain /= context.full_input_mw if on_eirp else 1
    for region in requirement.regions:
        percent = requirement.percent
        weights = region.shares(percent)
        if percent is None:
            yield Constraint(weights, None, gain / region.covered, on_eirp)
        elif percent >= 100 * (1 - region.covered):  # or else it lies where there is no data
            yield Constraint(weights, max(region.percent_of_data(percent), 0.0), gain, on_eirp)


def array_model(context: CodebookContext, array: ArrayInfo, wanted: Iterable[Part]) -> ArrayModel:
    """The array on the samples of the `wanted` parts, one after another."""
    cases, states = context.field_set.cases, context.state_weights(array.name)
    input_share = context.input_mw(array.name) / context.full_input_mw
    parts = []
    for given, frequency_hz, quantity in wanted:
        response = at_frequency(context, array.name, given, frequency_hz)
        if quantity.is_eirp:
            response = response * math.sqrt(input_share)
        if quantity.is_expected and context.spec.tolerances:
            per_port = context.active_ports(array.name) is not None or context.spec.amplitude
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
        waves_by_frequency=waves_by_frequency(context, array.name, tapers=False),
    )


def at_frequency(context: CodebookContext, array: str, response: Complex, hz: float) -> Complex:
    """The response with the factor that the hardware adds to each port at this frequency."""
    has_factors = context.beamformer(array).frequencies_hz
    return response * _port_factors(context, array, hz) if has_factors else response


def waves_by_frequency(context: CodebookContext, array: str, tapers: bool) -> dict[float, Complex]:
    """The weights (L, G, S) less those factors; none if the factors are all that differs."""
    beamformer, scale = context.beamformer(array), math.sqrt(context.ports_on(array))

    def waves(hz: float | None) -> Complex:
        return (
            beamformer.port_states(hz).waves if tapers else beamformer.state_waves_at(hz)[:, None]
        )

    found = {
        hz: waves(hz) / _port_factors(context, array, hz)[:, None, None]
        for hz in beamformer.frequencies_hz
    }
    middle = waves(None) if found else 0
    differs = any(np.abs(each - middle).max() > 1e-9 for each in found.values())
    return {hz: each / scale for hz, each in found.items() if differs}


def _port_factors(context: CodebookContext, array: str, frequency_hz: float) -> Complex:
    """The mean change (L,) of each port's waves from the middle frequency."""
    beamformer = context.beamformer(array)
    there, middle = beamformer.state_waves_at(frequency_hz), beamformer.state_waves
    levels = [np.linalg.norm(each, axis=1) + 1e-150 for each in (there, middle)]
    return np.exp(1j * np.angle(np.vecdot(middle, there).round(12))) * levels[0] / levels[1]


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
        message = (
            "this array is too large to design for tolerances unless all ports are at full gain"
        )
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
