"""The lock file's format."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from bbcompiler.util import jsontext
from bbcompiler.util.diagnostics import Position, refuse
from bbcompiler.util.digest import digest
from bbcompiler.util.reading import MIB, read_text

MAX_BYTES = 64 * MIB


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, defer_build=True, allow_inf_nan=False)


class LockedBeam(_Stored):
    id: int
    array: str
    states: tuple[Annotated[int, Field(ge=0)], ...]


class LockedCertificate(_Stored):
    """No table of this size has a mean gain above the bound, on this many samples.

    They are all the samples unless `subset` is set. With `expected_gain`, the bound and the gap are
    for the expected gain under the tolerances.
    """

    bound_dbi: float
    gap_db: float
    samples: int
    subset: bool
    expected_gain: bool


class Entry(_Stored):
    """One codebook. `inputs` holds a digest for each named part of what decides its beams."""

    inputs: dict[str, str]
    state_count: Annotated[int, Field(ge=2)]
    beams: Annotated[tuple[LockedBeam, ...], Field(min_length=1)]
    coverage_dbi: dict[str, float] = {}
    certificate: LockedCertificate | None = None
    history_dbi: tuple[float, ...] = ()

    @property
    def certified_mean_dbi(self) -> float | None:
        """The certificate's bound, if it holds for the very mean that validation reports."""
        proof = self.certificate
        return None if not proof or proof.subset or proof.expected_gain else proof.bound_dbi

    def changed_inputs(self, inputs: Mapping[str, str]) -> list[str]:
        parts = dict.fromkeys([*inputs, *self.inputs])
        return [part for part in parts if inputs.get(part) != self.inputs.get(part)]


class Lock(_Stored):
    format: Literal["bbcompile-lock"]
    version: Literal[1] = Field(alias="schema")
    name: str
    digest: str
    codebooks: dict[str, Entry]

    @classmethod
    def of(cls, name: str, codebooks: dict[str, Entry]) -> Self:
        """Its digest is the design digest: of all that decides the beams of every codebook."""
        inputs = digest({codebook: entry.inputs for codebook, entry in codebooks.items()})
        return cls(format="bbcompile-lock", schema=1, name=name, digest=inputs, codebooks=codebooks)

    def text(self) -> str:
        return jsontext.dumps(self.model_dump(by_alias=True))


def default_lock_path(description: Path) -> Path:
    return description.parent / f"{description.stem}.lock.json"


def read_lock(path: Path) -> Lock:
    text = read_text(path, MAX_BYTES).content
    try:
        return Lock.model_validate_json(text)
    except ValidationError as error:
        first = error.errors()[0]
        remedy = "Restore it from version control, or delete it to design anew."
        if first["loc"] == ("schema",) and first["type"] == "literal_error":
            message = f"the lock has format version {first['input']}, and this release reads 1"
            raise refuse("lock-version", message, "Upgrade bbcompile.", Position(path)) from None
        if "\n<<<<<<<" in text:
            remedy = "It has merge conflict markers. Keep one side whole, then build again."
        place = ".".join(map(str, first["loc"]))
        message = f"this is not a valid lock: {place}{': ' if place else ''}{first['msg']}"
        raise refuse("lock-invalid", message, remedy, Position(path)) from None
