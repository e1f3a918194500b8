"""The context of a codebook: everything that its design and its validation need."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bbcompiler.description import Description
from bbcompiler.description.codebooks import CodebookSpec
from bbcompiler.description.source import Key
from bbcompiler.exposure import Exposure
from bbcompiler.fields import FieldSet
from bbcompiler.fields.sphere.grid import unit_vectors
from bbcompiler.hardware import BeamMemory, Hardware
from bbcompiler.hardware.beamformer import Beamformer
from bbcompiler.model import Beam, Excitation
from bbcompiler.model.excitation import input_power_mw, unit_power_weights
from bbcompiler.requirements import (
    Requirement,
    WeightedRegion,
)
from bbcompiler.requirements.masks import Masks
from bbcompiler.util.diagnostics import Position, refuse
from bbcompiler.util.ndtypes import Complex, Mask, Real

MAX_GAINS = 1 << 29
"""Beams × directions × cases of one codebook: 4 GiB of gains."""

SAME_WAVE = 1e-3
"""Waves this close, 0.06° or 0.01 dB, differ only by the rounding of a file."""


@dataclass(frozen=True)
class Related:
    """The beams of a codebook that another refers to, and whether they serve `by_eirp`."""

    beams: tuple[Excitation, ...]
    by_eirp: bool


@dataclass(frozen=True)
class CodebookContext:
    """One codebook's description, fields, hardware, region and requirements.

    A codebook with `like` gets that one, its `original`, once it is designed. A context that
    `is_plain` designs for gain, whatever the codebook maximizes.
    """

    name: str
    description: Description
    field_set: FieldSet
    hardware: Hardware
    region: WeightedRegion
    requirements: tuple[Requirement, ...]
    masks: Masks
    exposure: Exposure | None
    original: Related | None = None
    is_plain: bool = False

    @property
    def spec(self) -> CodebookSpec:
        return self.description.module.codebooks[self.name]

    @property
    def designs_for_tolerances(self) -> bool:
        return bool(self.spec.tolerances and self.spec.tolerances.design)

    @property
    def serves_by_eirp(self) -> bool:
        return self.spec.maximize == "eirp" or self.exposure is not None

    @property
    def designs_for_eirp(self) -> bool:
        return (self.spec.maximize == "eirp" and not self.is_plain) or self.designs_for_exposure

    @property
    def designs_for_exposure(self) -> bool:
        """Only the search for coverage knows of the limit, and not under masks or across a band of
        true time delays.
        """
        squints = any(
            b.phases.is_delay and b.frequencies_hz for b in map(self.beamformer, self.arrays)
        )
        can = self.spec.method == "best" and not (self.spec.has_fixed_ids or self.masks or squints)
        return bool(self.exposure and self.exposure.designs and can and not self.is_plain)

    @property
    def arrays_differ(self) -> bool:
        """Whether the arrays differ in their input power at one drive."""
        return len(set(map(self.ports_on, self.arrays))) > 1

    @property
    def certifies_eirp(self) -> bool:
        """Whether the objective is an EIRP that is not just the gain plus a constant."""
        return self.designs_for_exposure or (self.designs_for_eirp and self.arrays_differ)

    @property
    def mask_error_rms(self) -> float:
        """The relative size of the port errors that the design leaves room for under the masks."""
        errors = self.spec.tolerances
        if not (errors and (errors.design or self.spec.requirements.min_yield_percent)):
            return 0.0
        return math.hypot(
            math.radians(errors.phase_rms_deg), errors.gain_rms_db * math.log(10) / 20
        )

    @property
    def arrays(self) -> list[str]:
        """The names of the arrays that the codebook may use."""
        return [array.name for array in self.field_set.arrays]

    @property
    def memory(self) -> BeamMemory:
        return self.hardware.memories[self.name]

    @cached_property
    def aims(self) -> Real:
        """The unit vectors (K, 3) of the codebook's `directions`."""
        return unit_vectors(*np.transpose(self.spec.aims_deg))

    @cached_property
    def reach(self) -> Mask:
        """Whether each array has data in each of the `aims` (A, K), in every weighted case."""
        cases = self.field_set.weighted_cases
        reached = [[case.own[array].reaches(self.aims) for array in self.arrays] for case in cases]
        return np.all(reached, axis=0)

    def beamformer(self, array: str) -> Beamformer:
        return self.memory.beamformers[array]

    def active_ports(self, array: str) -> int | None:
        """The codebook's `active_ports`, or None where that leaves every port of this array on."""
        count, chains = self.spec.active_ports, self.beamformer(array).usable_chains
        return count if count and count < max(map(len, chains)) else None

    def ports_on(self, array: str) -> int:
        """Σₗ aₗ² of every beam without a taper that the designer can give this array."""
        chains = self.beamformer(array).usable_chains
        return sum(self.spec.active_ports or len(chain) for chain in chains)

    def input_mw(self, array: str) -> float:
        """The input power of those beams, at the codebook's `element_power`."""
        return input_power_mw(self.spec.element_power_dbm, self.ports_on(array))

    @property
    def full_input_mw(self) -> float:
        """The highest `input_mw`. The designer gives an EIRP as a gain at this input."""
        return max(map(self.input_mw, self.arrays))

    def state_weights(self, array: str) -> Complex:
        """The weight (L, S) of each phase state on each port of an array, for 1 W of input."""
        waves = self.beamformer(array).state_waves
        return unit_power_weights(waves, self.ports_on(array))

    def allows(self, beam: Excitation) -> bool:
        """Whether a beam has amplitudes that the designer could have given it."""
        chains = self.beamformer(beam.array).usable_chains
        is_on = np.abs(beam.amplitude - 1) <= SAME_WAVE
        is_on = beam.amplitude > 0 if self.spec.amplitude else is_on
        return np.count_nonzero(beam.amplitude) == self.ports_on(beam.array) and all(
            is_on[chain].sum() == (self.spec.active_ports or len(chain)) for chain in chains
        )

    def excite(self, beams: Iterable[Beam]) -> list[Excitation]:
        """For beams that are only compared. Beams that ship are decoded from their words."""
        return [self.memory.excite(beam) for beam in beams]

    def for_mean_gain(self) -> "CodebookContext":
        """The context of the plain codebooks that this one is compared with."""
        return replace(self, requirements=(), is_plain=True)

    def check_size(self, beams: int) -> None:
        """Raise `InputError` if the gains of so many beams are too many to hold."""
        directions, cases = len(self.region.weights), len(self.field_set.cases)
        if beams * directions * cases > MAX_GAINS:
            message = (
                f"{beams} beams × {directions} directions × {cases} cases "
                f"exceed the limit of {MAX_GAINS}"
            )
            remedy = "Use fewer beams, a coarser grid, or fewer frequencies or scenarios."
            raise refuse("grid-too-large", message, remedy, self.at("beams"))

    def at(self, *keys: Key) -> Position:
        return self.description.source.at("codebooks", self.name, *keys)
