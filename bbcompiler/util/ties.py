"""Decisions that do not depend on the last bits of a matrix product.

Those bits change with the BLAS kernel and its threads, and symmetric arrays are full of ties.
"""

import numpy as np

from bbcompiler.util.ndtypes import Index, Real

TIE = 1e-9
"""Values whose relative difference is below this are equal."""


def first_best(values: Real) -> Index:
    """Arg-max over the last axis. Near-ties go to the lowest index."""
    best = values.max(axis=-1, keepdims=True)
    return np.argmax(values >= best - TIE * np.abs(best), axis=-1)


def ranked(values: Real) -> Index:
    """The indices of finite `values` (N,), highest first. Near-ties go to the lowest index."""
    scale = np.abs(values).max(initial=0) or 1.0
    return np.argsort(-np.rint(values / scale * 2**26), kind="stable")


def exceeds(value: float, other: float) -> bool:
    """Whether `value` is higher by more than a tie."""
    return value > other + TIE * abs(other)
