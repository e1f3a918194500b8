"""The `requirements` of a codebook."""

from typing import Annotated

from pydantic import Field

from bbcompiler.description.scalars import Dbi, DistinctKeys, Percent
from bbcompiler.description.schema import Section


class RequirementsSpec(Section):
    """What the packed table must achieve before any firmware is written."""

    min_mean_gain_dbi: Dbi | None = Field(None, alias="min_mean_gain")
    """The least mean gain over the region."""
    min_percentile_gain_dbi: Annotated[dict[Percent, Dbi], DistinctKeys] = Field(
        {}, alias="min_percentile_gain"
    )
    """The least gain at each percentile of the region, such as {50: 6.5 dBi}."""
