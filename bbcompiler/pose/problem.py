"""From a job to the designer's problem."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bbcompiler.description.requirements import TolerancesSpec
from bbcompiler.design.model import Aperture, Capacity, Goal, Problem
from bbcompiler.job import Job
from bbcompiler.ndtypes import Complex, Mask, Real
from bbcompiler.requirements import Requirement
from bbcompiler.stats import from_db


def pose(job: Job, capacities: Sequence[Capacity] = ()) -> Problem:
    """The samples of every case that the objective or a requirement has weight on.

    The designer knows a single gain per sample. Where a requirement is on another quantity than the
    objective, its samples are added once more, scaled to that quantity and with no weight.
    """
    scene, count = job.scene, len(job.scene.cases) * len(job.weights)
    wanted = [(_view(job, need), *goal) for need in job.requirements for goal in _goals(job, need)]
    objective = "expected" if designs_for_tolerances(job) else "gain"
    used = {objective: scene.pooled(job.weights) > 0}
    for view, weights, _, _ in wanted:
        used[view] = used.get(view, np.zeros(count, bool)) | (weights > 0)

    def spread(view: str, weights: Real) -> Real:
        return np.concatenate([weights[mask] * (view == name) for name, mask in used.items()])

    samples = np.concatenate([np.flatnonzero(mask) for mask in used.values()])
    case, direction = np.divmod(samples, len(job.weights))
    views = np.repeat(np.arange(len(used)), [mask.sum() for mask in used.values()])
    return Problem(
        apertures=tuple(_aperture(job, array, used) for array in range(len(scene.arrays))),
        weights=spread(objective, scene.pooled(job.weights)),
        directions=scene.sphere.directions[direction],
        case=np.unique(case + views * len(scene.cases), return_inverse=True)[1],
        frequency_hz=np.array([each.frequency_hz for each in scene.cases])[case],
        capacities=tuple(capacities),
        goals=tuple(Goal(spread(view, a), percent, gain) for view, a, percent, gain in wanted),
    )


def designs_for_tolerances(job: Job) -> bool:
    return bool(job.spec.tolerances and job.spec.tolerances.design)


def _view(job: Job, requirement: Requirement) -> str:
    """EIRP is gain plus a constant, unless the arrays differ in their number of ports."""
    return "eirp" if requirement.quantity == "eirp" and len(set(job.drives)) > 1 else "gain"


def _goals(job: Job, requirement: Requirement) -> Iterator[tuple[Real, float | None, float]]:
    """The weights (C·N,), percentile and linear gain that stand for each scope of a minimum."""
    if requirement.is_maximum:
        return
    gain = float(from_db(requirement.limit - requirement.power_dbm))
    gain /= max(job.drives) if requirement.quantity == "eirp" else 1
    for scope in requirement.scopes:
        percent = requirement.percent
        weights = np.outer(scope.case_weights, scope.weights / scope.weights.sum()).ravel()
        if percent is None:
            yield weights, None, gain / scope.covered
        elif percent >= 100 * (1 - scope.covered):  # or else it lies where there is no data
            yield weights, max(scope.percent_of_data(percent), 0.0), gain


def _aperture(job: Job, array: int, used: dict[str, Mask]) -> Aperture:
    info, states = job.scene.arrays[array], job.radio.state_weights(job.arrays[array])
    parts = []
    for view, mask in used.items():
        for case, chosen in zip(job.scene.cases, mask.reshape(-1, len(job.weights)), strict=True):
            response = case.responses[array] if chosen.all() else case.responses[array][chosen]
            if view == "eirp":
                response = response * math.sqrt(job.drives[array] / max(job.drives))
            elif view == "expected" and job.spec.tolerances:
                response = expected_response(response, states, job.spec.tolerances)
            parts.append(response)
    rows = max(part.shape[1] for part in parts)
    parts = [
        part if part.shape[1] == rows else np.pad(part, ((0, 0), (0, rows - part.shape[1]), (0, 0)))
        for part in parts
    ]
    limits = job.spec.beams_per_array.get(info.name)
    return Aperture(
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
