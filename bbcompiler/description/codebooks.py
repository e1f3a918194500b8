"""The `codebooks` section."""

from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from bbcompiler.description.analytic_array import MAX_PORTS
from bbcompiler.description.method import MethodSpec
from bbcompiler.description.region import Region
from bbcompiler.description.requirements import RequirementsSpec, TolerancesSpec
from bbcompiler.description.rfic import CodeName
from bbcompiler.description.scalars import Dbm, Hertz, Integer, Name, OneOrMany
from bbcompiler.description.schema import Section, invalid

MAX_FREQUENCIES = 64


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
    ] = Field(alias="frequencies")
    """The frequencies that the one codebook must serve."""
    arrays: Annotated[tuple[Name, ...], Field(min_length=1), OneOrMany] | None = None
    """The arrays that it may use. The default is all."""
    scenarios: Annotated[tuple[Name, ...], Field(min_length=1), OneOrMany] | None = None
    """The scenarios that it is designed for. The default is all."""
    region: Region = Region()
    """The directions to cover. The default is the whole sphere."""
    bank: CodeName | None = None
    """The board's bank that stores it, such as tx or rx. The default is the board's first."""
    beams_per_array: dict[Name, BeamLimits] = {}
    """The least and the most beams of single arrays."""
    active_ports: Annotated[Integer, Field(ge=1, le=MAX_PORTS)] | None = None
    """How many ports of each RF chain are on in each beam. The default is all."""
    children: Name | None = None
    """A codebook of narrower beams. Each beam here lists those of them to try next."""
    element_power_dbm: Dbm | None = Field(None, alias="element_power")
    """The power incident on each active port. It turns gain into EIRP."""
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
