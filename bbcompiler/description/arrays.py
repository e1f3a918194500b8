"""The `arrays` section: where the field data of each array is."""

from typing import Annotated

from pydantic import Field

from bbcompiler.description.scalars import Metres, OneOrMany
from bbcompiler.description.schema import Section


class ArraySpec(Section):
    """One antenna array. Only one array is active at a time."""

    fields: Annotated[tuple[str, ...], Field(min_length=1), OneOrMany]
    """One field file per port: a pattern, taken in natural order, or a list."""
    spacing_m: Annotated[Metres, Field(gt=0)] | None = Field(None, alias="spacing")
    """The element pitch of a linear array."""
