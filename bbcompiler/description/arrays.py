"""The `arrays` and `scenarios` sections: where each array's field data is, and what it means."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from bbcompiler.description.analytic_array import MAX_PORTS, ModelSpec
from bbcompiler.description.rfic import ArrayRficSpec
from bbcompiler.description.scalars import (
    AnyCase,
    Db,
    Degrees,
    Flag,
    Hertz,
    Metres,
    Name,
    Number,
    OneOrMany,
    Point,
    Watts,
)
from bbcompiler.description.schema import Section, invalid

MAX_PLANES = 32

SOURCES = ("fields", "index", "model")
_ONLY_FOR_FILES = (
    "phase_reference",
    "positions",
    "incident_power",
    "distance",
    "frequencies",
    "columns",
    "join",
    "field_unit",
    "correct",
)

PORT_WILDCARD = "{port}"
"""In `fields`, the number or word by which `join` knows the files of one port."""

Part = Literal["polarization", "quantity", "cut", "frequency"]
"""The ways in which one port can be spread over several files."""

Correction = Literal["negate_theta", "negate_phi", "swap_components", "conjugate"]

Check = Literal[
    "position-phase-missing",
    "position-phase-twice",
    "phase-mirrored",
    "power-excess",
    "port-duplicate",
    "port-dead",
    "level-implausible",
    "pole-mismatch",
    "repeat-mismatch",
    "not-finite",
    "samples-missing",
    "sphere-incomplete",
    "origin-mismatch",
    "directivity-only",
    "one-polarization",
    "power-assumed",
    "unit-assumed",
    "frequency-assumed",
    "encoding-assumed",
    "port-order",
    "ports-swapped",
    "ports-repeated",
    "port-split",
    "flux-excess",
    "normal-inward",
    "near-far-mismatch",
    "plane-edge",
    "plane-coarse",
]
"""The findings about field data that a description can acknowledge."""

_Port = Annotated[str, WithJsonSchema({"type": ["integer", "string"]})]
_Ports = Annotated[tuple[_Port, ...], Field(min_length=1, max_length=MAX_PORTS), OneOrMany]
_Path = Annotated[str, Field(min_length=1, max_length=4096)]
_Paths = Annotated[tuple[_Path, ...], Field(min_length=1), OneOrMany]
_Length = Annotated[Metres, Field(gt=0, le=1e6)]
_Power = Annotated[Watts, Field(ge=1e-30, le=1e30)]
_Frequencies = Annotated[tuple[Hertz, ...], Field(min_length=1), OneOrMany]

NOMINAL = "nominal"
"""The scenario of the arrays as they are first described."""


class Turn(Section):
    """A right-handed turn, in degrees, about one axis of the device."""

    x: Degrees = 0.0
    y: Degrees = 0.0
    z: Degrees = 0.0

    @model_validator(mode="after")
    def _check_one_axis(self) -> Self:
        if sum(map(bool, (self.x, self.y, self.z))) > 1:
            remedy = "List them in the order in which they apply: [{x: 90}, {z: 45}]."
            raise invalid("bad-value", "turns about several axes need an order", remedy)
        return self


class ArraySettings(Section):
    """What is said of an array, in `arrays` or in a scenario."""

    fields: _Paths | None = None
    """The field files: a pattern, taken in natural order, or a list."""
    index: _Paths | None = None
    """An HFSS index, which brings files and element positions; or one for each frequency."""
    model: ModelSpec | None = None
    """An analytic array."""
    ports: _Ports | None = None
    """The ports to use and their order, by position from 0 or by name. The default is all."""
    chains: Annotated[tuple[_Ports, ...], Field(min_length=1, max_length=8)] | None = None
    """The ports of each RF chain, by position among the used ports or by name."""
    spacing_m: _Length | None = Field(None, alias="spacing")
    """The element pitch of a linear array."""
    phase_reference: Annotated[Literal["global", "element"], AnyCase] | None = None
    """One phase origin for all ports (the default with `fields`), or each port's own position."""
    positions_m: Annotated[tuple[Point, ...], Field(min_length=1)] | None = Field(
        None, alias="positions"
    )
    """x, y and z of every port of the files, in the files' frame."""
    incident_power_w: _Power | None = Field(None, alias="incident_power")
    """The power that drove each port, where the files do not say. The default is 1 W."""
    distance_m: _Length | None = Field(None, alias="distance")
    """The distance at which fields in V/m hold. The default is 1 m."""
    frequencies_hz: _Frequencies | None = Field(None, alias="frequencies")
    """The frequency of each data set in a file that names none, or of each entry of `fields`."""
    columns: dict[str, str] = {}
    """For tables: a standard column title, and the file's own title for that column."""
    join: Annotated[tuple[Annotated[Part, AnyCase], ...], OneOrMany] = ()
    """How the files of one port differ. They are those with the same `{port}` in `fields`."""
    field_unit: Annotated[Literal["volts", "root_gain"], AnyCase] = "volts"
    """What the fields are where the files leave it open: r·E, or the root of realized gain."""
    correct: Annotated[tuple[Annotated[Correction, AnyCase], ...], OneOrMany] = ()
    """Changes, in order, that take the files' fields into this tool's conventions."""
    rotation: Annotated[tuple[Turn, ...], Field(max_length=16), OneOrMany] = ()
    """The turns, in order, that take the array from the files' frame into the device's."""
    feed_loss_db: Annotated[Db, Field(ge=0)] = Field(0.0, alias="feed_loss")
    """The loss between the beamformer and each port."""
    acknowledge: Annotated[tuple[Annotated[Check, AnyCase], ...], OneOrMany] = ()
    """The codes of findings that you have looked into and accept."""

    def given(self) -> frozenset[str]:
        """The YAML keys that were written out."""
        known = type(self).model_fields
        return frozenset(known[name].alias or name for name in self.model_fields_set)

    @model_validator(mode="after")
    def _check_conflicts(self) -> Self:
        for name, field in type(self).model_fields.items():
            if name in self.model_fields_set and getattr(self, name) is None:
                key = field.alias or name
                raise invalid("missing-value", f"'{key}' is empty", "Fill it in.", key)
        sources = [key for key in SOURCES if getattr(self, key)]
        if len(sources) > 1:
            message = f"'{sources[0]}' and '{sources[1]}' both say where the fields come from"
            raise invalid("key-conflict", message, "Keep one of the two.", sources[1])
        for key in _ONLY_FOR_FILES:
            if self.model and key in self.given():
                remedy = "Move it into 'model'." if key == "positions" else "Remove it."
                raise invalid("key-conflict", f"'{key}' is for field files only", remedy, key)
        if self.index and self.join:
            message = "'join' is for 'fields'; an index names the file of each port"
            raise invalid("key-conflict", message, "Remove 'join'.", "join")
        if len(set(self.correct)) < len(self.correct):
            raise invalid("bad-value", "a correction is listed twice", "List each once.", "correct")
        if self.frequencies_hz and len(set(self.frequencies_hz)) < len(self.frequencies_hz):
            message = "a frequency is listed twice"
            raise invalid("bad-value", message, "List each once.", "frequencies")
        return self


def _spell_axis(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    return value.strip().lower().replace("−", "-").removeprefix("+")


class PlaneSpec(Section):
    """A plane on which power density is evaluated, and the near fields of the ports on it."""

    fields: _Paths
    """The files of E and H, in the order of the far fields' ports: a pattern, or a list."""
    normal: Annotated[
        Literal["x", "-x", "y", "-y", "z", "-z"],
        BeforeValidator(_spell_axis),
        WithJsonSchema({"enum": [sign + axis for axis in "xyz" for sign in ("", "+", "-")]}),
    ]
    """The axis of the files' frame that points away from the device, such as -y."""
    frequencies_hz: _Frequencies | None = Field(None, alias="frequencies")
    """For files that name none: their frequency, or that of each entry of `fields`."""
    incident_power_w: _Power | None = Field(None, alias="incident_power")
    """The power that drove each port. The default is that of the far fields."""
    conjugate: Flag = False
    """Whether the files have the time factor exp(−jωt)."""

    @model_validator(mode="after")
    def _check_frequencies(self) -> Self:
        if len(self.frequencies_hz or self.fields) not in (1, len(self.fields)):
            remedy = "Give one frequency for all files, or one for each entry of 'fields'."
            message = "the frequencies are not as many as the entries of 'fields'"
            raise invalid("bad-value", message, remedy, "frequencies")
        return self


class ArraySpec(ArraySettings):
    """One antenna array. Only one array is active at a time."""

    near_fields: Annotated[dict[Name, PlaneSpec], Field(max_length=MAX_PLANES)] = {}
    """The planes on which the array's power density is evaluated, by a name of your choice."""
    # Left out of dumps, so that the digests of the array's fields do not cover it.
    rfic: ArrayRficSpec = Field(ArrayRficSpec(), exclude=True)
    """Keys of the top-level `rfic`, for this array alone."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if not any(getattr(self, key) for key in SOURCES):
            remedy = "Add 'fields', 'index' or 'model'."
            raise invalid("missing-key", "the array has no fields", remedy)
        return self

    def changed_by(self, scenario: ArraySettings) -> "ArraySpec":
        """This array with a scenario's own settings in the place of the nominal ones."""
        own = {name: getattr(scenario, name) for name in scenario.model_fields_set}
        cleared = dict.fromkeys(SOURCES) if any(own.get(key) for key in SOURCES) else {}
        return self.model_copy(update=cleared | own)


class ScenarioSpec(Section):
    """One scenario besides `nominal`."""

    weight: Annotated[Number, Field(ge=0, le=1e6)] = 1.0
    """Its weight in the design, against 1 for `nominal`."""
    arrays: dict[Name, ArraySettings]
    """The arrays that differ, each with the settings that replace its nominal ones."""
