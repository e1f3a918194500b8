"""The keys of a codebook that say how to search for its beams."""

from typing import Annotated, Literal

from pydantic import Field

from bbcompiler.description.scalars import AnyCase, Integer
from bbcompiler.description.schema import Section

MAX_BEAMS = 4096


class MethodSpec(Section):
    """The size of a codebook and its design method."""

    beams: Annotated[Integer, Field(ge=1, le=MAX_BEAMS)]
    """How many beams in all; the designer shares them among the arrays."""
    method: Annotated[Literal["best", "greedy", "kmeans"], AnyCase] = "best"
    """The design method."""

    def method_settings(self) -> dict[str, object]:
        """The settings of these keys alone, without those that a subclass adds."""
        return self.settings(*(type(self).model_fields.keys() - MethodSpec.model_fields.keys()))
