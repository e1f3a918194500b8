"""The `codebooks` section."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from bbcompiler.description.analytic_array import MAX_PORTS
from bbcompiler.description.directions import Direction, Directions
from bbcompiler.description.exposure import ExposureSpec
from bbcompiler.description.method import MethodSpec
from bbcompiler.description.region import Region
from bbcompiler.description.requirements import RequirementsSpec, TolerancesSpec
from bbcompiler.description.rfic import CodeName, Slot
from bbcompiler.description.scalars import AnyCase, Dbm, Flag, Hertz, Integer, Name, OneOrMany
from bbcompiler.description.schema import Section, invalid
from bbcompiler.model import MAX_BEAMS

MAX_FREQUENCIES = 64

INHERITED = ("frequencies_hz", "arrays", "scenarios", "region", "beams")
"""What a codebook takes from the one that it is `like`."""

_SEARCH_KEYS = ("method", "objective")


class BeamLimits(Section):
    """How many of the beams one array may have."""

    min: Annotated[Integer, Field(ge=0)] = 0
    max: Annotated[Integer, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.max is not None and self.max < self.min:
            raise invalid("out-of-range", "'max' is less than 'min'", "Raise it.", "max")
        return self


class CodebookSpec(MethodSpec):
    """One set of beams: for a band, a direction of the link, or a use."""

    frequencies_hz: Annotated[
        tuple[Hertz, ...], Field(min_length=1, max_length=MAX_FREQUENCIES), OneOrMany
    ] = Field(default_factory=tuple, alias="frequencies")
    """The frequencies that the one codebook must serve."""
    directions: Directions | None = None
    """In place of `beams`: beam k points at the k-th pair of θ and φ."""
    like: Name | None = None
    """In place of `beams`: a codebook whose IDs, arrays, cases and region this one takes."""
    arrays: Annotated[tuple[Name, ...], Field(min_length=1), OneOrMany] | None = None
    """The arrays that it may use. The default is all."""
    scenarios: Annotated[tuple[Name, ...], Field(min_length=1), OneOrMany] | None = None
    """The scenarios that it is designed for. The default is all."""
    region: Region = Region()
    """The directions to cover. The default is the whole sphere."""
    bank: CodeName | None = None
    """The board's bank that stores it, such as tx or rx. The default is the board's first."""
    first_slot: Slot | None = None
    """The slot of its first beam on each chip. The default is the one after earlier codebooks."""
    beams_per_array: dict[Name, BeamLimits] = {}
    """The least and the most beams of single arrays."""
    active_ports: Annotated[Integer, Field(ge=1, le=MAX_PORTS)] | None = None
    """How many ports of each RF chain are on in each beam. The default is all."""
    amplitude: Flag = False
    """Whether the designer may use the board's gain states."""
    maximize: Annotated[Literal["gain", "eirp"], AnyCase] = "gain"
    """What decides the beam that serves a direction, and what the objective is about."""
    children: Name | None = None
    """A codebook of narrower beams. Each beam here lists those of them to try next."""
    max_children: Annotated[Integer, Field(ge=1, le=MAX_BEAMS)] | None = None
    """The longest that such a list may be."""
    element_power_dbm: Dbm | None = Field(None, alias="element_power")
    """The power incident on each active port. It turns gain into EIRP."""
    exposure: ExposureSpec | None = None
    """A limit on power density, which lowers each beam's drive. It implies `maximize: eirp`."""
    requirements: RequirementsSpec = RequirementsSpec()
    tolerances: TolerancesSpec | None = None

    @field_validator("frequencies_hz")
    @classmethod
    def _check_distinct(cls, frequencies_hz: tuple[float, ...]) -> tuple[float, ...]:
        for index, frequency_hz in enumerate(frequencies_hz):
            if frequency_hz in frequencies_hz[:index]:
                message = f"{frequency_hz / 1e9:g} GHz is listed twice"
                raise invalid("bad-value", message, "List each frequency once.", index)
        return tuple(sorted(frequencies_hz))

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        """A codebook has a size, or directions, or is like another."""
        given = {key for key in self.model_fields_set if getattr(self, key) is not None}
        for key in ("frequencies_hz", "beams"):
            if key not in given and not self.like and not (key == "beams" and self.directions):
                name = _yaml_key(key)
                raise invalid("missing-key", f"the key '{name}' is missing", f"Add '{name}' here.")
        if self.like:
            self._refuse(given, "like", *INHERITED, "directions", "beams_per_array")
        elif self.directions:
            self._refuse(given, "directions", "beams")
        if self.has_fixed_ids:
            changed = {key for key in _SEARCH_KEYS if key in self.settings()}
            self._refuse(changed, "like" if self.like else "directions", *_SEARCH_KEYS)
        elif self.method != "best" and self.amplitude:
            message = f"the method {self.method} sets phases alone"
            raise invalid("option-unused", message, "Use the method best.", "amplitude")
        if self.max_children and not self.children:
            message = "'max_children' has no effect without 'children'"
            raise invalid("option-unused", message, "Add that, or remove this.", "max_children")
        if self.requirements.max_pointing_error_deg and not self.directions:
            message, remedy = "only pointed beams have a pointing error", "Give 'directions'."
            raise invalid("option-unused", message, remedy, "requirements", "max_pointing_error")
        return self

    @model_validator(mode="after")
    def _check_exposure(self) -> Self:
        if self.exposure and self.element_power_dbm is None:
            message = "'exposure' needs the drive that the amplifiers can give"
            raise invalid("missing-key", message, "Add 'element_power', such as 8 dBm.", "exposure")
        if self.exposure and self.maximize == "gain" and "maximize" in self.model_fields_set:
            message = "under 'exposure' the beam of the highest EIRP serves"
            remedy = "Remove 'maximize'. To design for gain, write 'design: false' in 'exposure'."
            raise invalid("option-unused", message, remedy, "maximize")
        return self

    @staticmethod
    def _refuse(given: set[str], kind: str, *keys: str) -> None:
        for name in (_yaml_key(key) for key in keys if key in given):
            message = f"'{kind}' already decides what '{name}' would"
            raise invalid("option-unused", message, f"Remove '{name}'.", name)

    @property
    def has_fixed_ids(self) -> bool:
        """Whether each ID has a task of its own: a direction, or the cell of another beam."""
        return bool(self.directions or self.like)

    @property
    def aims_deg(self) -> tuple[Direction, ...]:
        """The `directions` of a loaded description, which has read their file."""
        return self.directions if isinstance(self.directions, tuple) else ()


def _yaml_key(field: str) -> str:
    return CodebookSpec.model_fields[field].alias or field
