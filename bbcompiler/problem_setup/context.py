"""One codebook, with everything that its design and its validation need."""

from dataclasses import dataclass

from bbcompiler.description import Description
from bbcompiler.description.codebooks import CodebookSpec
from bbcompiler.description.source import Key
from bbcompiler.fields import FieldSet, load_fields
from bbcompiler.hardware import BeamMemory, Hardware, load_hardware
from bbcompiler.requirements import Requirement, collect_requirements, weighted_region
from bbcompiler.util.diagnostics import Diagnostic, Findings, Position
from bbcompiler.util.ndtypes import Real
from bbcompiler.util.reading import InputFile


@dataclass(frozen=True)
class CodebookContext:
    """`weights` (N,) are the shares of the region among the directions that have data."""

    name: str
    description: Description
    field_set: FieldSet
    hardware: Hardware
    weights: Real
    requirements: tuple[Requirement, ...]

    @property
    def spec(self) -> CodebookSpec:
        return self.description.module.codebooks[self.name]

    @property
    def memory(self) -> BeamMemory:
        return self.hardware.memories[self.name]

    @property
    def arrays(self) -> list[int]:
        """For each array of the scene, its index among all the arrays of the module."""
        return [self.hardware.index(array.name) for array in self.field_set.arrays]

    @property
    def drives(self) -> list[int]:
        """For each array of the scene, its input in units of `element_power`: its active ports."""
        return [self.hardware.active_ports(array) for array in self.arrays]

    def at(self, *keys: Key) -> Position:
        return self.description.source.at("codebooks", self.name, *keys)


@dataclass(frozen=True)
class LoadedModule:
    """A description with its fields and its radio loaded."""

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
            shares = weighted_region(
                field_set, description.module.codebooks[name].region, position
            ).weights
            requirements = collect_requirements(description, name, field_set, findings)
            contexts.append(
                CodebookContext(
                    name, description, field_set, hardware, shares / shares.sum(), requirements
                )
            )
    inputs = fields.inputs + hardware.inputs
    return LoadedModule(description, hardware, tuple(contexts), inputs, findings.conclude())
