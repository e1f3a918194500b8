"""The semidefinite relaxation of the single beam: maximize tr(MW) over W ⪰ 0 with diag(W) = 1.

Both solvers take matrices (B, L, L) and return the solutions W (B, L, L).
"""

import warnings
from functools import cache
from typing import Any

import numpy as np

from bbcompiler.design.problem import DesignError
from bbcompiler.util.ndtypes import Complex, Real

_FIRST_BARRIER, _LAST_BARRIER, _BARRIER_DECAY = 1e-1, 1e-7, 0.7
_MAX_SWEEPS = 300
_MAX_PORTS = 64
_CONVERGED = 1e-7


def relax_with_scs(matrices: Complex) -> Complex:
    """One matrix at a time, through cvxpy and SCS."""
    costs, ports = _normalized(matrices), matrices.shape[1]
    program, cost, solution = _program(ports)
    relaxed = np.empty(matrices.shape, complex)
    for index, matrix in enumerate(costs):
        cost.value = np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])
        with warnings.catch_warnings():
            # An inexact W only seeds the randomization, whose draws are judged exactly.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            program.solve(solver="SCS", warm_start=False)
        if solution.value is None:
            raise DesignError(
                f"SCS could not solve a relaxation: {program.status}",
                "Use beam_solver: row_by_row or auto.",
            )
        (a, b), (c, d) = solution.value.reshape(2, ports, 2, ports).swapaxes(1, 2)
        relaxed[index] = a + d + 1j * (c - b)
    return relaxed


def relax_row_by_row(matrices: Complex) -> Complex:
    """All matrices at once, by block coordinate ascent on tr(MW) + σ·log det W with σ falling.

    With the other rows held, the best row has a closed form (Wen et al. 2009, Wai et al. 2011).
    """
    costs = _normalized(matrices)
    ports = costs.shape[1]
    costs[:, range(ports), range(ports)] = 0
    relaxed = np.tile(np.eye(ports, dtype=complex), (len(costs), 1, 1))
    barrier, values = _FIRST_BARRIER, np.zeros(len(costs))
    for _ in range(_MAX_SWEEPS):
        for port in range(ports):
            column = (relaxed @ costs[:, :, port, None])[:, :, 0]
            gamma = np.maximum(np.vecdot(costs[:, :, port], column).real, 0)
            column *= (2 / (np.sqrt(barrier**2 + 4 * gamma) + barrier))[:, None]
            column[:, port] = 1
            relaxed[:, :, port], relaxed[:, port] = column, column.conj()
        before, values = values, np.vecdot(costs, relaxed).real.sum(axis=1)
        if barrier == _LAST_BARRIER and np.all(values - before <= _CONVERGED * ports):
            break
        barrier = max(barrier * _BARRIER_DECAY, _LAST_BARRIER)
    return relaxed


RELAXATIONS = {"sdp": relax_with_scs, "row_by_row": relax_row_by_row}


def relaxation_bound(matrices: Complex, relaxed: Complex) -> Real:
    """A gain (B,) that no unimodular weights exceed, however inexact the solutions W are.

    For any real y, wᴴMw ≤ Σy + L·λmax(M − diag y). At the optimum, y = diag(MW) makes that tr(MW).
    """
    ports = matrices.shape[1]
    duals = np.vecdot(relaxed, matrices).real
    slack = np.linalg.eigvalsh(matrices - duals[:, :, None] * np.eye(ports))[:, -1]
    return duals.sum(axis=1) + ports * slack


def _normalized(matrices: Complex) -> Complex:
    """Scaled to a trace of 1, so that the solvers' tolerances mean the same for any gain."""
    if matrices.shape[1] > _MAX_PORTS:
        raise DesignError(
            f"the relaxation takes at most {_MAX_PORTS} ports, not {matrices.shape[1]}",
            "Use the beam solver auto.",
        )
    trace = np.trace(matrices, axis1=1, axis2=2).real[:, None, None]
    return matrices / np.where(trace > 0, trace, 1)


@cache
def _program(ports: int) -> tuple[Any, Any, Any]:
    """The relaxation over the real and imaginary parts, compiled once for each size."""
    import cvxpy

    cp: Any = cvxpy
    cost = cp.Parameter((2 * ports, 2 * ports))
    solution = cp.Variable((2 * ports, 2 * ports), PSD=True)
    power = cp.diag(solution)
    objective = cp.Maximize(cp.sum(cp.multiply(cost, solution)))
    return cp.Problem(objective, [power[:ports] + power[ports:] == 1]), cost, solution
