"""A finished design: all that the emitters and the gate may read."""

from dataclasses import dataclass
from functools import cached_property

from bbcompiler.description import Description
from bbcompiler.description.codebooks import CodebookSpec
from bbcompiler.diagnostics import Diagnostic
from bbcompiler.digest import digest
from bbcompiler.fields import Scene
from bbcompiler.files.reading import InputFile
from bbcompiler.lock import Entry
from bbcompiler.rfic import Radio, Table
from bbcompiler.validate import Validation


@dataclass(frozen=True)
class Codebook:
    name: str
    spec: CodebookSpec
    scene: Scene
    entry: Entry
    table: Table
    validation: Validation


@dataclass(frozen=True)
class Compiled:
    """`changes` says, a line each, why and how this design differs from the earlier lock."""

    description: Description
    radio: Radio
    codebooks: tuple[Codebook, ...]
    inputs: tuple[InputFile, ...]
    notes: tuple[Diagnostic, ...]
    changes: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.description.module.name

    @property
    def passed(self) -> bool:
        return all(codebook.validation.passed for codebook in self.codebooks)

    @cached_property
    def digest(self) -> str:
        """The design digest: of all that decides the beams of every codebook."""
        return digest({codebook.name: codebook.entry.inputs for codebook in self.codebooks})
