"""Read and write the lock file. docs/lock.md describes the format."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from bbcompiler.model import DEFAULT_GAIN, OFF, Beam, Certificate, Codebook
from bbcompiler.util import jsontext
from bbcompiler.util.diagnostics import InputError, Position, refuse
from bbcompiler.util.digest import digest
from bbcompiler.util.reading import MIB, read_text

MAX_BYTES = 64 * MIB
VERSION = 2
DECIMALS = 4
"""The decimals of the figures in dB that a lock records."""

DIRECTIONS, ORIGINAL = "directions", "the beams that it is like"
"""The inputs that give each ID a task of its own."""


@dataclass(frozen=True)
class LockedCodebook:
    """One codebook of a lock, whose phase states count up to `state_counts`, by array.

    `inputs` holds a digest for each named part of what decides the beams. A lock records no drive.
    `seal` is the one that the file had; a lock of version 1 has none.
    """

    inputs: Mapping[str, str]
    state_counts: Mapping[str, int]
    codebook: Codebook
    coverage_dbi: Mapping[str, float]
    seal: str | None = None

    def changed_inputs(self, inputs: Mapping[str, str]) -> list[str]:
        parts = dict.fromkeys([*inputs, *self.inputs])
        return [part for part in parts if inputs.get(part) != self.inputs.get(part)]

    def driven(self, drive_dbm: float | None) -> Codebook:
        """The codebook with this drive on every beam."""
        beams = tuple(replace(beam, drive_dbm=drive_dbm) for beam in self.codebook.beams)
        return replace(self.codebook, beams=beams)

    def content(self) -> dict[str, Any]:
        """As the file holds it."""
        certificate, counts = self.codebook.certificate, set(self.state_counts.values())
        content: dict[str, Any] = {
            "inputs": dict(self.inputs),
            "state_count": min(counts) if len(counts) == 1 else dict(self.state_counts),
            "beams": [_beam_content(k, beam) for k, beam in enumerate(self.codebook.beams)],
            "coverage_dbi": {name: round(db, DECIMALS) for name, db in self.coverage_dbi.items()},
            "certificate": certificate and jsontext.rounded(certificate.figures()),
            "history_dbi": [round(level, DECIMALS) for level in self.codebook.history_dbi],
        }
        if self.codebook.objective_bound_dbi is not None:
            content["objective_bound_dbi"] = self.codebook.objective_bound_dbi
        # The seal ignores the IDs, so that users can put the beams into another order, unless
        # each ID has its task.
        anonymous = {} if self.inputs.keys() & {DIRECTIONS, ORIGINAL} else {"id": 0}
        beams = sorted(digest(beam | anonymous) for beam in content["beams"])
        return content | {"seal": digest(content | {"beams": beams})}

    @property
    def is_sealed(self) -> bool:
        """Whether the codebook has a seal, and is as it was sealed."""
        return self.seal == self.content()["seal"]


@dataclass(frozen=True)
class Lock:
    name: str
    codebooks: Mapping[str, LockedCodebook]

    @property
    def digest(self) -> str:
        """The design digest, which covers all that decides the beams of every codebook."""
        return digest({name: locked.inputs for name, locked in self.codebooks.items()})

    def text(self) -> str:
        codebooks = {name: locked.content() for name, locked in self.codebooks.items()}
        head = {
            "format": "bbcompile-lock",
            "schema": VERSION,
            "name": self.name,
            "digest": self.digest,
        }
        return jsontext.dumps(head | {"codebooks": codebooks})


def _beam_content(beam_id: int, beam: Beam) -> dict[str, Any]:
    content = {"id": beam_id, "array": beam.array, "states": list(beam.phase_states)}
    if set(beam.gain_states) == {DEFAULT_GAIN}:
        return content
    return content | {"gain_states": [None if s == OFF else s for s in beam.gain_states]}


_State = Annotated[int, Field(ge=0)]
_StateCount = Annotated[int, Field(ge=2)]


class _Schema(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, defer_build=True, allow_inf_nan=False)


class _BeamSchema(_Schema):
    id: int
    array: str
    states: tuple[_State, ...]
    gain_states: tuple[_State | None, ...] | None = None

    def value(self) -> Beam:
        gain_states = self.gain_states or (DEFAULT_GAIN,) * len(self.states)
        return Beam(self.array, self.states, tuple(OFF if s is None else s for s in gain_states))


class _CertificateSchema(_Schema):
    bound_dbi: float
    gap_db: float
    samples: int
    subset: bool
    expected_gain: bool

    def value(self) -> Certificate:
        mean_dbi = self.bound_dbi - self.gap_db
        return Certificate(self.bound_dbi, mean_dbi, self.samples, self.subset, self.expected_gain)


class _CodebookSchema(_Schema):
    inputs: dict[str, str]
    state_count: _StateCount | dict[str, _StateCount]
    beams: Annotated[tuple[_BeamSchema, ...], Field(min_length=1)]
    coverage_dbi: dict[str, float] = {}
    certificate: _CertificateSchema | None = None
    history_dbi: tuple[float, ...] = ()
    objective_bound_dbi: float | None = None
    seal: str | None = None

    def value(self) -> LockedCodebook:
        beams = tuple(beam.value() for beam in self.beams)
        certificate = self.certificate.value() if self.certificate else None
        codebook = Codebook(beams, certificate, self.history_dbi, self.objective_bound_dbi)
        counts = self.state_count
        if isinstance(counts, int):
            counts = dict.fromkeys((beam.array for beam in beams), counts)
        return LockedCodebook(self.inputs, counts, codebook, self.coverage_dbi, self.seal)


class _LockSchema(_Schema):
    format: Literal["bbcompile-lock"]
    version: Literal[1, 2] = Field(alias="schema")
    name: str
    digest: str
    codebooks: dict[str, _CodebookSchema]


def default_lock_path(description: Path) -> Path:
    return description.parent / f"{description.stem}.lock.json"


def read_lock(path: Path) -> Lock:
    text = read_text(path, MAX_BYTES).content
    try:
        stored = _LockSchema.model_validate_json(text)
    except ValidationError as error:
        raise _unreadable(error, text, path) from None
    for name, codebook in stored.codebooks.items():
        if [beam.id for beam in codebook.beams] != list(range(len(codebook.beams))):
            raise altered(path, name, "the IDs do not count up from 0")
        counts = codebook.state_count
        if isinstance(counts, dict) and any(beam.array not in counts for beam in codebook.beams):
            raise altered(path, name, "the array of a beam has no state count")
        if stored.version > 1 and codebook.seal is None:
            raise altered(path, name, "the seal is missing")
    return Lock(stored.name, {name: each.value() for name, each in stored.codebooks.items()})


def altered(path: Path, codebook: str, fault: str) -> InputError:
    """The error for a lock that can be read, but cannot be what a build wrote."""
    message = f"the lock was altered: in the codebook '{codebook}', {fault}"
    remedy = (
        "Restore it from version control, or build with --redesign. "
        "Only the order of the beams may be edited, and not with 'directions' or 'like'."
    )
    return refuse("lock-invalid", message, remedy, Position(path))


def _unreadable(error: ValidationError, text: str, path: Path) -> InputError:
    first = error.errors()[0]
    if first["loc"] == ("schema",) and type(first["input"]) is int and first["input"] > VERSION:
        message = (
            f"the lock has format version {first['input']}, and this release reads up to {VERSION}"
        )
        return refuse("lock-version", message, "Upgrade bbcompile.", Position(path))
    remedy = "Restore it from version control, or delete it to design anew."
    if "\n<<<<<<<" in text:
        remedy = "It has merge conflict markers. Keep one side whole, then build again."
    place = ".".join(map(str, first["loc"]))
    message = f"this is not a valid lock: {place}{': ' if place else ''}{first['msg']}"
    return refuse("lock-invalid", message, remedy, Position(path))
