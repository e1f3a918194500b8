"""The field data as the later stages see it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bbcompiler.fields.near.plane import NearField
from bbcompiler.fields.sphere.grid import Sphere
from bbcompiler.fields.sphere.mesh import mesh_of
from bbcompiler.fields.sphere.resampling import RotatedSphere
from bbcompiler.model.excitation import radiation_matrix
from bbcompiler.model.lobes import Mesh
from bbcompiler.util.diagnostics import Diagnostic
from bbcompiler.util.ndtypes import Complex, Mask, Real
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


@dataclass(frozen=True, eq=False)
class OwnSamples:
    """An array's `response` (M, R, L) on the samples of its files, where all its ports have data.

    Peaks and TRP come from these, since interpolation lowers a sharp beam. `feed_gain` is the
    share of the power that the feed lets through, which the response includes. `towards`
    gives the response (n, R', L) in any directions (n, 3) of the device, and 0 beyond the data.
    """

    frame: RotatedSphere
    response: Complex
    feed_gain: float
    towards: Callable[[Real], Complex]

    def reaches(self, directions: Real) -> Mask:
        """Which of the device's `directions` (n, 3) lie in a cell with data."""
        return self.frame.sphere.grid.nearest(directions @ self.frame.rotation) >= 0

    @cached_property
    def radiation(self) -> Complex:
        return radiation_matrix(self.response, self.frame.sphere.weights)

    @cached_property
    def mesh(self) -> Mesh:
        return mesh_of(self.frame.sphere, self.response)

    @property
    def is_whole(self) -> bool:
        return not self.frame.sphere.lacking


@dataclass(frozen=True)
class Case:
    """A scenario at a frequency. Its mappings are by array.

    `responses` (N, R, L) are as `model.excitation` defines them, with the feed loss included. They
    are zero outside the array's mask (N,) in `masks`, where it has no data.
    """

    scenario: str
    frequency_hz: float
    weight: float
    responses: Mapping[str, Complex]
    masks: Mapping[str, Mask]
    own: Mapping[str, OwnSamples]

    @cached_property
    def has_data(self) -> Mask:
        """The directions (N,) in which some array has data."""
        return np.any(list(self.masks.values()), axis=0)


@dataclass(frozen=True)
class FieldSet:
    """All the field data that one codebook is designed for. The case weights sum to 1.

    `digests` covers all that decides the responses, in parts named for the user to read.
    `near_fields` holds each array's planes, at those of the codebook's frequencies that they have.
    """

    sphere: Sphere
    arrays: tuple[ArrayInfo, ...]
    cases: tuple[Case, ...]
    digests: Mapping[str, str]
    near_fields: Mapping[str, tuple[NearField, ...]] = field(default_factory=dict)

    @property
    def weighted_cases(self) -> list[Case]:
        """The cases that count. One of weight 0 is only reported on."""
        return [case for case in self.cases if case.weight]

    def array(self, name: str) -> ArrayInfo:
        return next(array for array in self.arrays if array.name == name)


@dataclass(frozen=True)
class Fields:
    """The field set of each codebook, the files behind them, and what was assumed or noticed."""

    arrays: tuple[ArrayInfo, ...]
    field_sets: Mapping[str, FieldSet]
    inputs: tuple[InputFile, ...]
    notes: tuple[Diagnostic, ...]
