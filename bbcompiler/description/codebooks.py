"""The `codebooks` section."""

from typing import Annotated

from pydantic import Field, field_validator

from bbcompiler.description.method import MethodSpec
from bbcompiler.description.region import Region
from bbcompiler.description.requirements import RequirementsSpec
from bbcompiler.description.scalars import Hertz, Name, OneOrMany
from bbcompiler.description.schema import invalid

MAX_FREQUENCIES = 64


class CodebookSpec(MethodSpec):
    """One table of beams: for a band, a direction of the link, or a use."""

    frequencies_hz: Annotated[
        tuple[Hertz, ...], Field(min_length=1, max_length=MAX_FREQUENCIES), OneOrMany
    ] = Field(alias="frequencies")
    """The frequencies that the one table must serve."""
    arrays: Annotated[tuple[Name, ...], Field(min_length=1), OneOrMany] | None = None
    """The arrays that it may use. The default is all."""
    scenarios: Annotated[tuple[Name, ...], Field(min_length=1), OneOrMany] | None = None
    """The scenarios that it is designed for. The default is all."""
    region: Region = Region()
    """The directions to cover. The default is the whole sphere."""
    requirements: RequirementsSpec = RequirementsSpec()

    @field_validator("frequencies_hz")
    @classmethod
    def _check_distinct(cls, frequencies_hz: tuple[float, ...]) -> tuple[float, ...]:
        for index, frequency_hz in enumerate(frequencies_hz):
            if frequency_hz in frequencies_hz[:index]:
                message = f"{frequency_hz / 1e9:g} GHz is listed twice"
                raise invalid("bad-value", message, "List each frequency once.", index)
        return tuple(sorted(frequencies_hz))
