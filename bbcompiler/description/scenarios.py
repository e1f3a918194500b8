"""The `scenarios` section: other field data for the same arrays, such as in a hand."""

from typing import Annotated

from pydantic import Field

from bbcompiler.description.arrays import ArraySettings
from bbcompiler.description.scalars import Name, Number
from bbcompiler.description.schema import Section

NOMINAL = "nominal"
"""The scenario of the arrays as they are first described."""


class ScenarioSpec(Section):
    """One scenario besides `nominal`."""

    weight: Annotated[Number, Field(ge=0, le=1e6)] = 1.0
    """Its weight in the design, against 1 for `nominal`."""
    arrays: dict[Name, ArraySettings]
    """The arrays that differ, each with the settings that replace its nominal ones."""
