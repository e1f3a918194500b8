"""The top level of a module description."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from bbcompiler.description.arrays import NOMINAL, ArraySpec, ScenarioSpec
from bbcompiler.description.codebooks import CodebookSpec
from bbcompiler.description.outputs import OutputsSpec
from bbcompiler.description.requirements import Band
from bbcompiler.description.rfic import RficSpec
from bbcompiler.description.scalars import Integer, Name, OneOrMany
from bbcompiler.description.schema import Section, invalid

MAX_ARRAYS = 64
MAX_SCENARIOS = 64
MAX_CODEBOOKS = 64

_CODEBOOK_MACROS = ("beam_count", "bank", "steps_before", "steps_after")


def _check_version(version: int) -> int:
    if version != 1:
        remedy = "Write 'schema: 1', or upgrade bbcompile."
        raise invalid("schema-version", f"this release does not know schema {version}", remedy)
    return version


SchemaVersion = Annotated[Integer, AfterValidator(_check_version)]


def _check_module_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_.-]*", name):
        remedy = "Start with a letter, and go on with letters, digits, '_', '-' or '.'."
        raise invalid("bad-name", f"'{name}' cannot name files and C symbols", remedy)
    return name


def c_name(name: str) -> str:
    """A user's name as a lower-case part of a C identifier."""
    spelled = "".join(c if c.isascii() or not c.isalnum() else f"u{ord(c):04x}" for c in name)
    return "_".join(re.findall("[a-z0-9]+", spelled.lower())) or name.encode().hex()


def _check_c_names(entries: dict[str, Any]) -> dict[str, Any]:
    seen: dict[str, str] = {}
    for name in entries:
        if (first := seen.setdefault(c_name(name), name)) != name:
            message = f"'{first}' and '{name}' would both be '{c_name(name)}' in C"
            raise invalid("name-clash", message, "Rename one of them.", name)
    return entries


_DistinctInC = AfterValidator(_check_c_names)


class ModuleSpec(Section):
    """A mmWave module: its arrays, its beamformer and the codebooks to design."""

    version: SchemaVersion = Field(alias="schema")
    """The version of this file format."""
    name: Annotated[Name, AfterValidator(_check_module_name)]
    """Names the output files and prefixes every C symbol."""
    rfic: RficSpec = RficSpec()
    """For all arrays. It may be left out if each array names its own board."""
    arrays: Annotated[
        dict[Name, ArraySpec], Field(min_length=1, max_length=MAX_ARRAYS), _DistinctInC
    ]
    scenarios: Annotated[dict[Name, ScenarioSpec], Field(max_length=MAX_SCENARIOS)] = {}
    codebooks: Annotated[
        dict[Name, CodebookSpec], Field(min_length=1, max_length=MAX_CODEBOOKS), _DistinctInC
    ]
    supported_bands: Annotated[tuple[Band, ...], OneOrMany] = ()
    """All the FR2 bands of the device. With several, the multi-band relaxations apply."""
    outputs: OutputsSpec = OutputsSpec()

    @model_validator(mode="after")
    def _check_macros(self) -> Self:
        """In the header, NAME_ARRAY_BANK could be an array's macro or a codebook's."""
        macros = {f"{c_name(book)}_{end}" for book in self.codebooks for end in _CODEBOOK_MACROS}
        for array in self.arrays:
            if f"array_{c_name(array)}" in macros:
                message = f"'{array}' would get the same macro in C as a codebook"
                raise invalid("name-clash", message, "Rename one of them.", "arrays", array)
        return self

    def scenario_weights(self, codebook: str) -> dict[str, float]:
        """The weights of a codebook's scenarios, nominal first. That is 0 unless chosen."""
        weights = {NOMINAL: 1.0} | {name: spec.weight for name, spec in self.scenarios.items()}
        chosen = self.codebooks[codebook].scenarios or tuple(weights)
        return {NOMINAL: 0.0} | {name: weight for name, weight in weights.items() if name in chosen}
