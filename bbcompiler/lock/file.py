"""The lock file's format."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from bbcompiler.diagnostics import Position, refuse
from bbcompiler.files.reading import MIB, read_text

MAX_BYTES = 64 * MIB


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, defer_build=True, allow_inf_nan=False)


class LockedBeam(_Stored):
    id: int
    array: str
    states: tuple[Annotated[int, Field(ge=0)], ...]


class Entry(_Stored):
    """One codebook. `inputs` holds a digest for each named part of what decides its beams."""

    inputs: dict[str, str]
    state_count: Annotated[int, Field(ge=2)]
    beams: Annotated[tuple[LockedBeam, ...], Field(min_length=1)]
    history_dbi: tuple[float, ...] = ()
    coverage_dbi: dict[str, float] = {}

    def changed_inputs(self, inputs: Mapping[str, str]) -> list[str]:
        parts = dict.fromkeys([*inputs, *self.inputs])
        return [part for part in parts if inputs.get(part) != self.inputs.get(part)]


class Lock(_Stored):
    format: Literal["bbcompile-lock"]
    version: Literal[1] = Field(alias="schema")
    name: str
    digest: str
    codebooks: dict[str, Entry]


def default_lock_path(description: Path) -> Path:
    return description.with_name(f"{description.stem}.lock.json")


def read_lock(path: Path) -> Lock:
    text = read_text(path, MAX_BYTES).content
    try:
        return Lock.model_validate_json(text)
    except ValidationError as error:
        first = error.errors()[0]
        remedy = "Restore it from version control, or delete it to design anew."
        if first["loc"] == ("schema",) and first["type"] == "literal_error":
            remedy = "A later release wrote it. Upgrade bbcompile."
        elif "\n<<<<<<<" in text:
            remedy = "It has merge conflict markers. Keep one side whole, then build again."
        place = ".".join(map(str, first["loc"]))
        message = f"this is not a valid lock: {place}{': ' if place else ''}{first['msg']}"
        raise refuse("lock-invalid", message, remedy, Position(path)) from None
