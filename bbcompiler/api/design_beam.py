"""`design_beam`: the paper's single-beam solvers, on NumPy arrays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bbcompiler.api.arguments import bad, even_states, numbers, response_of
from bbcompiler.design.alphabet import Alphabet
from bbcompiler.design.gains import gram_matrices, quadratic
from bbcompiler.design.problem import DesignError
from bbcompiler.design.single_beam.continuous import (
    coordinate_descent,
    phases_only,
    principal_vectors,
    randomize,
)
from bbcompiler.design.single_beam.relaxation import RELAXATIONS, relaxation_bound
from bbcompiler.design.single_beam.solvers import SOLVERS, beams_towards, from_relaxation
from bbcompiler.model.excitation import eigenvalue_bound, unit_power_weights
from bbcompiler.util.diagnostics import refuse, suggest
from bbcompiler.util.ndtypes import Complex, Real
from bbcompiler.util.parallel import own_threads
from bbcompiler.util.stats import to_db


@dataclass(frozen=True)
class DesignedBeam:
    """`phase_deg` (..., L) reaches `gain_dbi` (...). Port 0 has the phase 0.

    No weights exceed `eigenvalue_bound_dbi`, and none of equal magnitudes exceed
    `relaxation_bound_dbi`, which the solvers `sdp` and `row_by_row` give.
    """

    phase_deg: Real
    gain_dbi: Real
    eigenvalue_bound_dbi: Real
    relaxation_bound_dbi: Real | None


def design_beam(fields: ArrayLike, *, phase_bits: int | None, solver: str = "auto") -> DesignedBeam:
    """The phases of the highest gain for `fields` (..., R, L), each of a batch on its own.

    The fields are r·E in peak volts for 1 W incident on each of L ports. The R rows add in power:
    two polarizations, or those of many directions, each times the root of its weight. Gain is
    2π/η₀ · Σ over rows |Σₗ exp(+j·phaseₗ)·eₗ|² / L. `phase_bits=None` is for continuous phases.

    The solvers are `eigen` (the phases of the eigenvector), `coordinate` (descent from there),
    `sdp` and `row_by_row` (relaxation, randomization, descent), `exact` and `auto`.
    """
    volts = np.atleast_2d(numbers(fields, "fields", complex))
    known = ["eigen", *(name for name in SOLVERS if name != "exact" or phase_bits is not None)]
    if solver not in known:
        raise bad(f"there is no solver '{solver}' for these phases", suggest(str(solver), known))
    # The continuous solvers work on phasors of magnitude 1, so the rows take the normalization.
    ports = volts.shape[-1]
    rows = unit_power_weights(response_of(volts), ports).reshape(-1, *volts.shape[-2:])
    matrices = gram_matrices(rows)
    try:
        with own_threads():
            relaxed = RELAXATIONS[solver](matrices) if solver in RELAXATIONS else None
            if phase_bits is None:
                weights = _continuous(matrices, relaxed, solver)
            else:
                weights = _discrete(rows, relaxed, solver, phase_bits)
    except DesignError as error:
        raise refuse("cannot-design", error.message, error.remedy) from None

    def in_db(gain: Real) -> Real:
        return to_db(gain).reshape(volts.shape[:-2])

    phase_deg = np.angle(weights * weights[:, :1].conj(), deg=True).round(9) % 360
    return DesignedBeam(
        phase_deg.reshape(*volts.shape[:-2], -1),
        in_db(quadratic(matrices, weights[:, None])),
        in_db(eigenvalue_bound(rows, np.ones(ports))),
        None if relaxed is None else in_db(relaxation_bound(matrices, relaxed)),
    )


def _continuous(matrices: Complex, relaxed: Complex | None, solver: str) -> Complex:
    start = principal_vectors(matrices) if relaxed is None else randomize(matrices, relaxed)
    return phases_only(start) if solver == "eigen" else coordinate_descent(matrices, start)


def _discrete(rows: Complex, relaxed: Complex | None, solver: str, phase_bits: int) -> Complex:
    alphabet = Alphabet.of(phases_only(even_states(rows.shape[2], phase_bits)))
    if relaxed is not None:
        return alphabet.weights_of(from_relaxation(alphabet, gram_matrices(rows), relaxed))
    return alphabet.weights_of(beams_towards(alphabet, rows, SOLVERS.get(solver)))
