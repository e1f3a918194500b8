"""`design_codebook`: a codebook straight from NumPy arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from bbcompiler.api.arguments import MAX_PHASE_BITS, bad, checked, even_states, numbers, response_of
from bbcompiler.description.method import MethodSpec
from bbcompiler.description.requirements import GainLimits
from bbcompiler.description.scalars import Number
from bbcompiler.design import ArrayModel, Problem, design
from bbcompiler.design.gains import beam_gains
from bbcompiler.design.objective import meets
from bbcompiler.design.problem import Constraint, DesignError
from bbcompiler.fields.sphere.grid import unit_vectors
from bbcompiler.model.excitation import LIGHT_M_PER_S, eigenvalue_bound
from bbcompiler.problem_setup.problem import settings_of
from bbcompiler.util.diagnostics import refuse
from bbcompiler.util.ndtypes import Real
from bbcompiler.util.stats import from_db, statistic, to_db


@dataclass(frozen=True)
class DesignedCodebook:
    """Beam k applies `phase_deg[k]` (L,) to the array named `arrays[k]`.

    `gain_dbi` (N,) is the gain of the best beam on each sample, and `upper_bound_dbi` (N,) the
    eigenvalue bound. No codebook of this size has a mean above `certified_mean_dbi`, where that was
    proved on all samples. `passed` tells whether the requirements are met.
    """

    arrays: tuple[str, ...]
    phase_deg: tuple[Real, ...]
    gain_dbi: Real
    upper_bound_dbi: Real
    mean_dbi: float
    median_dbi: float
    certified_mean_dbi: float | None
    passed: bool


class _Arguments(MethodSpec):
    requirements: GainLimits = GainLimits()
    spacing_wavelengths: Annotated[Number, Field(gt=0)] | None = None


def design_codebook(
    fields: ArrayLike | Mapping[str, ArrayLike],
    theta_deg: ArrayLike,
    phi_deg: ArrayLike,
    weights: ArrayLike,
    *,
    beams: int | str,
    phase_bits: int | None,
    method: str = "best",
    options: Mapping[str, Any] | None = None,
    objective: str | Mapping[str, Any] = "mean",
    requirements: Mapping[str, Any] | None = None,
    spacing_wavelengths: float | None = None,
) -> DesignedCodebook:
    """Design for N samples at `theta_deg` and `phi_deg`, which count by their `weights` (N,).

    `fields` is r·E in peak volts for 1 W incident, (N, polarizations, L ports) or (N, L), or a
    mapping from names to several such arrays. A phase is positive for an advance: gain is
    2π/η₀ · Σ over polarizations |Σₗ exp(+j·phaseₗ)·eₗ|² / L.

    `phase_bits=None` stands for continuous phases, which are found to 0.09°. `beams`, `method`,
    `options`, `objective` and the `requirements` min_mean_gain and min_percentile_gain are as in a
    description. The baselines use `spacing_wavelengths`, or else fit it from the fields.
    """
    spec = checked(
        _Arguments,
        beams=beams,
        method=method,
        options=options and dict(options),
        objective=dict(objective) if isinstance(objective, Mapping) else objective,
        requirements=requirements and dict(requirements),
        spacing_wavelengths=spacing_wavelengths,
    )
    problem = _set_up_problem(fields, theta_deg, phi_deg, weights, phase_bits, spec)
    settings = settings_of(spec)
    if phase_bits is None:  # a proof over fine states would say nothing of the phases between
        settings = replace(settings, certificate=False)
    try:
        found = design(problem, settings)
    except DesignError as error:
        raise refuse("cannot-design", error.message, error.remedy) from None

    gain, proof = beam_gains(problem, found.beams).max(axis=0), found.certificate
    bounds = [eigenvalue_bound(a.response, np.abs(a.states[:, 0])) for a in problem.arrays]
    step_deg = 360 / problem.arrays[0].states.shape[1]
    return DesignedCodebook(
        arrays=tuple(beam.array for beam in found.beams),
        phase_deg=tuple(step_deg * np.array(beam.phase_states) for beam in found.beams),
        gain_dbi=to_db(gain),
        upper_bound_dbi=to_db(np.max(bounds, axis=0)),
        mean_dbi=float(to_db(statistic(gain, problem.weights, None))),
        median_dbi=float(to_db(statistic(gain, problem.weights, 50))),
        certified_mean_dbi=proof.reported_bound_dbi if proof else None,
        passed=meets(gain, problem.constraints),
    )


def _set_up_problem(
    fields: ArrayLike | Mapping[str, ArrayLike],
    theta_deg: ArrayLike,
    phi_deg: ArrayLike,
    weights: ArrayLike,
    phase_bits: int | None,
    spec: _Arguments,
) -> Problem:
    given = {"theta_deg": theta_deg, "phi_deg": phi_deg, "weights": weights}
    columns = [numbers(value, name) for name, value in given.items()]
    count = max(column.size for column in columns)
    if any(column.shape not in ((), (count,)) for column in columns):
        message = "theta_deg, phi_deg and weights differ in length, or are not flat"
        raise bad(message, "Give each as N numbers, or as one number for all samples.")
    theta, phi, shares = (np.broadcast_to(column, count) for column in columns)
    if shares.min() < 0 or not shares.any():
        raise bad("the weights are negative, or all zero", "Give each sample its solid angle.")
    shares = shares / shares.sum()

    arrays = []
    for name, value in (fields if isinstance(fields, Mapping) else {"array": fields}).items():
        volts = numbers(value, f"the field of '{name}'", complex)
        if volts.ndim not in (2, 3) or len(volts) != count:
            remedy = f"Make it ({count}, polarizations, ports) or ({count}, ports)."
            raise bad(f"the field of '{name}' has the shape {volts.shape}", remedy)
        ports = volts.shape[-1]
        response = np.ascontiguousarray(response_of(volts).reshape(count, -1, ports))
        states = even_states(ports, MAX_PHASE_BITS if phase_bits is None else phase_bits)
        arrays.append(ArrayModel(response, states, name, spacing_m=spec.spacing_wavelengths))
    if not arrays:
        raise bad("there are no fields", "Give at least one array.")

    return Problem(
        tuple(arrays),
        shares,
        unit_vectors(theta, phi),
        case=np.zeros(count, int),
        frequency_hz=np.full(count, LIGHT_M_PER_S),  # at which a wavelength is one metre
        constraints=tuple(
            Constraint(shares, percent, float(from_db(limit_dbi)))
            for percent, limit_dbi in spec.requirements.gain_limits_dbi().items()
        ),
    )
