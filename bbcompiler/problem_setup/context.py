"""The context of a codebook: everything that its design and its validation need."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bbcompiler.description import Description
from bbcompiler.description.codebooks import CodebookSpec
from bbcompiler.description.source import Key
from bbcompiler.fields import FieldSet, load_fields
from bbcompiler.hardware import BeamMemory, Hardware, load_hardware
from bbcompiler.model import Beam, Excitation
from bbcompiler.model.excitation import input_power_mw, unit_power_weights
from bbcompiler.requirements import (
    Requirement,
    WeightedRegion,
    collect_requirements,
    weighted_region,
)
from bbcompiler.util.diagnostics import Diagnostic, Findings, Position, refuse
from bbcompiler.util.ndtypes import Complex
from bbcompiler.util.reading import InputFile

MAX_GAINS = 1 << 29
"""Beams × directions × cases of one codebook: 4 GiB of gains."""

SAME_WAVE = 1e-3
"""Waves this close, 0.06° or 0.01 dB, differ only by the rounding of a file."""


@dataclass(frozen=True)
class CodebookContext:
    """One codebook's description, fields, hardware, region and requirements."""

    name: str
    description: Description
    field_set: FieldSet
    hardware: Hardware
    region: WeightedRegion
    requirements: tuple[Requirement, ...]

    @property
    def spec(self) -> CodebookSpec:
        return self.description.module.codebooks[self.name]

    @property
    def designs_for_tolerances(self) -> bool:
        return bool(self.spec.tolerances and self.spec.tolerances.design)

    @property
    def arrays(self) -> list[str]:
        """The names of the arrays that the codebook may use."""
        return [array.name for array in self.field_set.arrays]

    @property
    def memory(self) -> BeamMemory:
        return self.hardware.memories[self.name]

    def active_ports(self, array: str) -> int | None:
        """The codebook's `active_ports`, or None where that leaves every port of this array on."""
        count, chains = self.spec.active_ports, self.hardware.beamformers[array].usable_chains
        return count if count and count < max(map(len, chains)) else None

    def ports_on(self, array: str) -> int:
        """Σₗ aₗ² of every beam that the designer can give this array."""
        chains = self.hardware.beamformers[array].usable_chains
        return sum(self.spec.active_ports or len(chain) for chain in chains)

    def input_mw(self, array: str) -> float:
        """The input power of every beam that the designer can give this array."""
        return input_power_mw(self.spec.element_power_dbm, self.ports_on(array))

    def state_weights(self, array: str) -> Complex:
        """The weight (L, S) of each phase state on each port of an array, for 1 W of input."""
        waves = self.hardware.beamformers[array].state_waves
        return unit_power_weights(waves, self.ports_on(array))

    def allows(self, beam: Excitation) -> bool:
        """Whether a beam has amplitudes that the designer could have given it."""
        chains = self.hardware.beamformers[beam.array].usable_chains
        is_on = np.abs(beam.amplitude - 1) <= SAME_WAVE
        return np.count_nonzero(beam.amplitude) == self.ports_on(beam.array) and all(
            is_on[chain].sum() == (self.spec.active_ports or len(chain)) for chain in chains
        )

    def excite(self, beams: Iterable[Beam]) -> list[Excitation]:
        """For beams that are only compared. Beams that ship are decoded from their words."""
        return [self.hardware.beamformers[beam.array].excite(beam) for beam in beams]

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


@dataclass(frozen=True)
class LoadedModule:
    """A description with its fields and its hardware loaded, and a context for each codebook."""

    description: Description
    hardware: Hardware
    contexts: tuple[CodebookContext, ...]
    inputs: tuple[InputFile, ...]
    notes: tuple[Diagnostic, ...]


def load_module(description: Description) -> LoadedModule:
    fields = load_fields(description)
    hardware = load_hardware(description, fields.arrays)
    findings = Findings()
    findings.add(*description.notes, *fields.notes, *hardware.notes)
    contexts = []
    for name, field_set in fields.field_sets.items():
        with findings.attempt():
            position = description.source.at("codebooks", name, "region")
            region = weighted_region(field_set, description.module.codebooks[name].region, position)
            requirements = collect_requirements(description, name, field_set, region, findings)
            contexts.append(
                CodebookContext(name, description, field_set, hardware, region, requirements)
            )
            _check_active_ports(contexts[-1])
    inputs = fields.inputs + hardware.inputs
    return LoadedModule(description, hardware, tuple(contexts), inputs, findings.conclude())


def _check_active_ports(context: CodebookContext) -> None:
    if (count := context.spec.active_ports) is None:
        return
    position = context.at("active_ports")
    for array in context.arrays:
        fewest = min(map(len, context.hardware.beamformers[array].usable_chains))
        if count > fewest:
            message = (
                f"an RF chain of '{array}' has only {fewest} port(s) that can be on, not {count}"
            )
            remedy = "Lower 'active_ports', or leave that array out with 'arrays'."
            raise refuse("out-of-range", message, remedy, position)
    if any(map(context.active_ports, context.arrays)) and not context.memory.off_codes:
        raise refuse(
            "cannot-switch-off",
            f"the board '{context.hardware.board.name}' cannot switch a port off in a stored beam: "
            + context.memory.why_no_off_codes(),
            "Remove 'active_ports'. If your firmware keeps some ports off in all beams, leave them "
            "out with 'ports' on the array.",
            position,
        )
