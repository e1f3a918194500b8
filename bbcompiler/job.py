"""One codebook, with everything that its design and its validation need."""

from dataclasses import dataclass

from bbcompiler.description import Description
from bbcompiler.description.codebooks import CodebookSpec
from bbcompiler.description.source import Key
from bbcompiler.diagnostics import Diagnostic, Findings, Position
from bbcompiler.fields import Scene, load_fields
from bbcompiler.files.reading import InputFile
from bbcompiler.ndtypes import Real
from bbcompiler.requirements import Requirement, collect_requirements, region_scope
from bbcompiler.rfic import Memory, Radio, load_radio


@dataclass(frozen=True)
class Job:
    """`weights` (N,) are the shares of the region among the directions that have data."""

    name: str
    description: Description
    scene: Scene
    radio: Radio
    weights: Real
    requirements: tuple[Requirement, ...]

    @property
    def spec(self) -> CodebookSpec:
        return self.description.module.codebooks[self.name]

    @property
    def memory(self) -> Memory:
        return self.radio.memories[self.name]

    @property
    def arrays(self) -> list[int]:
        """For each array of the scene, its index among all the arrays of the module."""
        return [self.radio.index(array.name) for array in self.scene.arrays]

    @property
    def drives(self) -> list[int]:
        """For each array of the scene, its input in units of `element_power`: its active ports."""
        return [self.radio.active_ports(array) for array in self.arrays]

    def at(self, *keys: Key) -> Position:
        return self.description.source.at("codebooks", self.name, *keys)


@dataclass(frozen=True)
class Module:
    """A description with its fields and its radio loaded."""

    description: Description
    radio: Radio
    jobs: tuple[Job, ...]
    inputs: tuple[InputFile, ...]
    notes: tuple[Diagnostic, ...]


def load_module(description: Description) -> Module:
    fields = load_fields(description)
    radio = load_radio(description, fields.arrays)
    findings = Findings()
    findings.add(*description.notes, *fields.notes, *radio.notes)
    jobs = []
    for name, scene in fields.scenes.items():
        with findings.attempt():
            position = description.source.at("codebooks", name, "region")
            shares = region_scope(
                scene, description.module.codebooks[name].region, position
            ).weights
            requirements = collect_requirements(description, name, scene, findings)
            jobs.append(Job(name, description, scene, radio, shares / shares.sum(), requirements))
    inputs = fields.inputs + radio.inputs
    return Module(description, radio, tuple(jobs), inputs, findings.conclude())
