"""A region of the sphere."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from bbcompiler.description.scalars import Degrees
from bbcompiler.description.schema import Section, invalid
from bbcompiler.ndtypes import Mask, Real

_EDGE_DEG = 1e-6  # a sample on the edge of a box is inside it
_Theta = Annotated[Degrees, Field(ge=0, le=180)]
_Phi = Annotated[Degrees, Field(ge=-360, le=360)]


class Region(Section):
    """A box in θ and φ, edges included."""

    theta_deg: tuple[_Theta, _Theta] = Field((0.0, 180.0), alias="theta")
    """From and to, in degrees from the +z axis."""
    phi_deg: tuple[_Phi, _Phi] = Field((0.0, 360.0), alias="phi")
    """From and to, in degrees, turning from +x towards +y. [330, 30] crosses the seam."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        low, high = self.theta_deg
        if low > high:
            raise invalid(
                "bad-value", "theta runs backwards", f"Write [{high:g}, {low:g}].", "theta"
            )
        return self

    def contains(self, theta_deg: Real, phi_deg: Real) -> Mask:
        """Which of these directions lie in the region."""
        low, high = self.theta_deg
        start, stop = self.phi_deg
        width = stop - start if stop >= start else (stop - start) % 360
        in_theta = np.abs(theta_deg - (low + high) / 2) <= (high - low) / 2 + _EDGE_DEG
        return in_theta & ((phi_deg - start + _EDGE_DEG) % 360 <= width + 2 * _EDGE_DEG)
