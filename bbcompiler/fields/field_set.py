"""The field data as the later stages see it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bbcompiler.fields.sphere.grid import Sphere
from bbcompiler.util.diagnostics import Diagnostic
from bbcompiler.util.ndtypes import Complex, Real
from bbcompiler.util.reading import InputFile


@dataclass(frozen=True)
class ArrayInfo:
    """An array and the names of its ports, in order.

    `spacing_m` is the pitch of a linear array, where that is known. `chains` groups the ports by RF
    chain where there are several.
    """

    name: str
    ports: tuple[str, ...]
    spacing_m: float | None = None
    chains: tuple[tuple[int, ...], ...] = ()

    @property
    def ports_by_chain(self) -> tuple[tuple[int, ...], ...]:
        """Like `chains`, but also for an array with a single chain."""
        return self.chains or (tuple(range(len(self.ports))),)


@dataclass(frozen=True)
class Case:
    """A scenario at a frequency.

    `responses` holds, by array, a response (N, R, L) as `model.excitation` defines it. The feed
    loss is included.
    """

    scenario: str
    frequency_hz: float
    weight: float
    responses: Mapping[str, Complex]


@dataclass(frozen=True)
class FieldSet:
    """All the field data that one codebook is designed for. The case weights sum to 1.

    `digests` covers all that decides the responses, in parts named for the user to read.
    """

    sphere: Sphere
    arrays: tuple[ArrayInfo, ...]
    cases: tuple[Case, ...]
    digests: Mapping[str, str]

    def array(self, name: str) -> ArrayInfo:
        return next(array for array in self.arrays if array.name == name)

    def pooled(self, weights: Real) -> Real:
        """Weights (N,) on the sphere as weights (C·N,) on the samples of one case after another."""
        return np.outer([case.weight for case in self.cases], weights).ravel()


@dataclass(frozen=True)
class Fields:
    """The field set of each codebook, the files behind them, and what was assumed or noticed."""

    arrays: tuple[ArrayInfo, ...]
    field_sets: Mapping[str, FieldSet]
    inputs: tuple[InputFile, ...]
    notes: tuple[Diagnostic, ...]
